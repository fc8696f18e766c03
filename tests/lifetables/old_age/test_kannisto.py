import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit

from sktime_coda.lifetables._old_age._kannisto import (
    smooth_counts,
    smooth_rates,
    smoothing_age,
)

AGES = np.arange(70, 111)
TRUTH = expit(-2.9 + 0.125 * (AGES + 0.5 - 80))
OLD = (AGES >= 80) & (AGES < 110)


def sample(size, seed=0, years=1):
    exposures = np.tile(size * np.exp(-np.cumsum(TRUTH)), (years, 1))
    deaths = np.random.default_rng(seed).poisson(exposures * TRUTH).astype(float)
    return deaths, exposures


def test_fit_is_the_poisson_maximum_likelihood_for_a_nation():
    deaths, exposures = sample(3e5)

    def rates(theta):
        return expit(theta[0] + theta[1] * (AGES[OLD] + 0.5 - 80))

    def loss(theta):
        return np.sum(
            exposures[0, OLD] * rates(theta) - deaths[0, OLD] * np.log(rates(theta))
        )

    best = minimize(loss, [-2, 0.1], method="Nelder-Mead", options={"xatol": 1e-9}).x
    mx = smooth_counts(deaths, exposures, AGES, np.array([80]))
    np.testing.assert_allclose(mx[0, OLD], rates(best), rtol=2e-4)


def test_smoothing_starts_at_few_deaths_between_80_and_95():
    deaths = np.full((3, len(AGES)), 101.0)
    deaths[0, AGES == 88] = 100
    deaths[1] = 3
    assert smoothing_age(deaths, AGES).tolist() == [88, 80, 95]


def test_younger_ages_keep_their_observed_rates():
    deaths, exposures = sample(3e5)
    changed = smooth_counts(deaths, exposures, AGES) != deaths / exposures
    assert AGES[changed[0]].tolist() == list(range(95, 110))


@given(size=st.sampled_from([3, 30, 300]), seed=st.integers(0, 999))
def test_tiny_populations_get_rising_rates_below_one(size, seed):
    deaths, exposures = sample(size, seed, years=4)
    exposures[:, AGES > 99] = 0
    mx = smooth_counts(deaths, exposures, AGES)[:, OLD]
    assert ((mx > 0) & (mx < 1)).all()
    assert (np.diff(mx) >= 0).all()


def test_years_are_fitted_on_their_own():
    deaths, exposures = sample(1e3, years=3)
    deaths[1] = np.nan
    mx = smooth_counts(deaths, exposures, AGES)
    assert np.isnan(mx[1]).all()
    np.testing.assert_allclose(mx[2:], smooth_counts(deaths[2:], exposures[2:], AGES))


def test_rates_are_replaced_only_in_years_with_a_wild_one():
    mx = np.tile(TRUTH, (4, 1))
    mx[1, AGES > 103] = np.nan
    mx[2, AGES == 108] = 6.0
    mx[3, AGES == 106] = 0.0
    smooth = smooth_rates(mx, AGES)
    assert (smooth[0] == TRUTH).all()
    assert (smooth[:, AGES < 95] == mx[:, AGES < 95]).all()
    np.testing.assert_allclose(smooth[:, OLD], np.tile(TRUTH[OLD], (4, 1)), rtol=0.01)


def test_table_without_old_ages_is_returned_as_it_is():
    mx = np.array([[0.01, 0.0, 0.2]])
    assert (smooth_rates(mx, np.array([0, 40, 80])) == mx).all()
