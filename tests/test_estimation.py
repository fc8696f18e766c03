"""The scripts that estimate the adaptive model's parameters, and score them."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from sktime_coda.models.adaptive._model import LifeTableModel
from sktime_coda.models.adaptive.parameters import ESTIMATED_FILE, AdaptiveParameters

BENCHMARKS = Path(__file__).parents[1] / "examples" / "benchmarks"
pytestmark = pytest.mark.once


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


@pytest.fixture
def sources(us, merge_ages):
    """Three countries in five-year periods, of 1950-2005."""
    y = merge_ages(us.loc[1950::5], [0, 1, *range(5, 101, 5)])
    tables = {(name, "male"): y**power for name, power in [("A", 1), ("B", 0.9)]}
    return {"un": tables | {("C", "male"): y**1.1}, "world": {}, "unusual": {}}


def test_the_search_finds_the_mean_and_spread_of_normal_outcomes(script):
    scoring = script("_scoring")
    observed = np.random.default_rng(0).normal(0.5, 1.5, 20_000)
    quantiles = np.tile(norm.ppf(scoring.LEVELS), (len(observed), 1))
    slopes = np.array([np.ones_like(quantiles), quantiles])
    weights = np.full(len(observed), 1 / len(observed))
    step = scoring.best_step(np.zeros(2), quantiles, slopes, observed, weights, 0)
    assert_allclose(step, [0.5, 0.5], atol=0.04)


@pytest.mark.parametrize("step", [1, 5])
def test_the_quick_quantiles_are_those_of_the_real_paths(
    script, monkeypatch, small, step
):
    module = script("_quantiles")
    monkeypatch.setattr(module, "N_PATHS", 3999)
    monkeypatch.setattr(module, "RANKS", np.array([399, 3599]))
    y = small.iloc[::step]
    case = script("_backtests").Case("", "", "", y.loc[:1993], y.loc[1994:])
    quick, real = (
        module.case_quantiles(case, 0, [AdaptiveParameters()], kind)[0]
        for kind in (module.MarginalModel, LifeTableModel)
    )
    assert len(quick) == module.observed(case).size
    assert (np.abs(quick - real) < 0.08 * np.diff(real)).all()


def test_a_country_that_is_left_out_has_no_say(script, sources):
    estimate = script("estimate")
    unknowns = np.zeros(len(estimate.PRIORS))
    problem = estimate.Problem(sources, estimate.BEFORE_SPLIT, n_jobs=1)
    (quantiles,) = problem.quantiles([unknowns], ["B"])
    slopes = np.tile(np.diff(quantiles[:, ::4]), (len(unknowns), 1, 5))

    def record(sources, left_out):
        problem = estimate.Problem(sources, estimate.BEFORE_SPLIT, n_jobs=1)
        return problem.record(problem.improve(unknowns, slopes / 9, left_out), left_out)

    changed = sources["un"]["B", "male"].copy()
    changed.loc[1985:, :40] *= 3
    other = sources | {"un": sources["un"] | {("B", "male"): changed}}
    assert record(other, ["B"]) == record(sources, ["B"])
    assert record(other, []) != record(sources, [])


def test_the_shipped_and_held_out_sets_are_the_scripts(script):
    unknowns = script("_unknowns")
    estimated = unknowns.to_values(np.zeros(len(unknowns.PRIORS)))
    fields = ["name", "low_standard", "high_standard", *estimated]
    held_out = json.loads((BENCHMARKS / "held_out.json").read_text())
    for values in json.loads(ESTIMATED_FILE.read_text()), *held_out.values():
        assert list(values) == fields
    assert held_out["earlier years"]["name"].endswith("to 1989")
    assert len({values["name"] for values in held_out.values()}) == 6
