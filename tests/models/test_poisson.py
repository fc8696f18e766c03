"""Poisson counts as normal observations, against sums over the distribution."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm, poisson

from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._history import make_history
from sktime_coda.models._poisson import likeliest_mean
from sktime_coda.models.adaptive._counts import Counts, as_log_rates, read_counts
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

PARAMS, LEXIS = AdaptiveParameters(), Lexis(np.arange(101.0), 1.0)


@pytest.mark.parametrize("count", [0, 1, 7, 5000])
def test_the_likeliest_mean_is_the_posterior_mode(count):
    def loss(log_mean):
        return -poisson.logpmf(count, np.exp(log_mean)) - norm.logpdf(log_mean, 1, 0.5)

    found = likeliest_mean(np.array(count), np.array(np.e), 0.25)
    assert np.log(found) == pytest.approx(minimize_scalar(loss).x, abs=1e-5)


@pytest.mark.parametrize("mean", [0.2, 1, 5, 50])
def test_the_logs_of_few_deaths_are_unbiased_and_have_their_variance(mean):
    people = np.full((500, 100), 100.0 * mean)
    rates = np.random.default_rng(0).poisson(people / 100) / people
    counts = Counts(rates, people, people, 1 / people, np.ones(100, dtype=bool))
    standard = np.full(100, np.log(0.03))
    logs, variances = as_log_rates(
        counts, standard, np.ones(500, dtype=bool), LEXIS, PARAMS
    )
    assert np.average(logs, weights=1 / variances) == pytest.approx(
        np.log(0.01), abs=0.03
    )
    assert np.mean(1 / variances) == pytest.approx(mean, rel=0.05)


@pytest.mark.parametrize("people", [100, 3000, 1e6])
def test_the_size_of_a_population_is_found_from_its_table(law, people):
    y, usable = law(np.zeros((40, 1)), people), np.ones(40, dtype=bool)
    history = make_history(y.to_numpy(), usable, keep_zeros=False)
    found = read_counts(history, LEXIS, usable, PARAMS).exposures
    assert np.median(found[-1, :75]) == pytest.approx(people, rel=0.2)
