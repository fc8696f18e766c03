import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sktime.forecasting.trend import TrendForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError

from sktime_coda import CoDaDFMForecaster
from sktime_coda.evaluation import EmpiricalCoverageProbability, backtest, compare
from sktime_coda.evaluation._significance import judge, slow_waves
from sktime_coda.lifetables import life_expectancy

BENCHMARK = Path(__file__).parents[2] / "examples" / "benchmarks" / "significance.py"
simulate = runpy.run_path(str(BENCHMARK))["simulate"]


def walks(n_models=3, n_populations=2, seed=0, **options):
    rng = np.random.default_rng(seed)
    return simulate(rng, "apart", n_models, n_populations, **options)


@pytest.mark.once
@pytest.mark.parametrize(
    ("kind", "n_models", "n_populations"),
    [("apart", 2, 1), ("lasting", 2, 5), ("apart", 4, 3)],
)
def test_equal_models_are_seldom_told_apart_and_a_drift_is_found(
    kind, n_models, n_populations
):
    rng, design = np.random.default_rng(0), (kind, n_models, n_populations)
    equal = [compare(simulate(rng, *design)) for _ in range(100)]
    assert np.mean([not table["in_best_set"].all() for table in equal]) <= 0.1
    drifting = [compare(simulate(rng, *design, drift=2)).iloc[-1] for _ in range(30)]
    assert np.mean([row["p_value"] < 0.05 for row in drifting]) >= 0.8
    if kind == "apart":
        rows = pd.concat(equal)
        assert ((rows["ecp_lower"] < 0.8) & (rows["ecp_upper"] > 0.8)).mean() >= 0.9
        assert (rows["ecp_upper"] - rows["ecp_lower"]).mean() < 0.5


@pytest.mark.once
def test_the_interval_holds_a_known_ratio():
    bounds = []
    for seed in range(60):
        losses = walks(2, 2, seed)
        losses["interval_score"] *= np.where(losses["model"], 3, 1)
        bounds.append(compare(losses, 0).loc[1, ["lower", "upper"]].tolist())
    lower, upper = np.transpose(bounds)
    assert np.mean((lower < 3) & (upper > 3)) >= 0.9
    assert np.median(upper / lower) < 3


def test_one_pair_is_students_test():
    waves = np.random.default_rng(0).normal(0, 0.01, (2, 7))
    error = np.sqrt(np.mean((waves[0] - waves[1]) ** 2))
    found = judge(np.array([0, 2 * error]), waves, np.full(2, 1e-9), None, 0.05)
    assert found.p_value[1] == pytest.approx(2 * stats.t.sf(2, 7), abs=0.01)
    reach = np.log(found.upper[1] / found.lower[1]) / 2
    assert reach == pytest.approx(stats.t.isf(0.025, 7) * error, rel=0.04)


def test_waves_give_the_variance_of_a_sum_of_overlapping_terms():
    steps = np.random.default_rng(0).normal(size=(4000, 23))
    terms = steps[:, 2:] + steps[:, 1:-1] + steps[:, :-2]
    each = np.mean(slow_waves(terms, 7) ** 2, axis=0) / terms.sum(axis=1).var()
    assert each[:4] == pytest.approx(1, abs=0.1)
    assert 1 < each.mean() < 1.25  # on the safe side


@given(seed=st.integers(0, 10**6), baseline=st.sampled_from([None, 1]))
def test_the_columns_agree_whatever_the_units_and_the_order(seed, baseline):
    losses = walks(seed=seed, drift=1)
    table = compare(losses, baseline)
    near = losses.query("horizon <= 3").groupby(["model", "population", "horizon"])
    means = near["interval_score"].mean().groupby(["model", "population"]).mean()
    scores = means.groupby("model").agg(stats.gmean)
    assert_allclose(table["ratio"], scores / scores[table.attrs["baseline"]])
    assert (table["lower"] <= table["ratio"]).all()
    assert (table["ratio"] <= table["upper"]).all()
    assert table["in_best_set"][scores.idxmin()]
    clear = table[abs(table["p_value"] - 0.05) > 0.001]
    excludes_one = (clear["lower"] > 1) | (clear["upper"] < 1)
    assert excludes_one.equals(clear["p_value"] < 0.05)

    changed = losses.sample(frac=1, random_state=0).sort_values("model", kind="stable")
    changed["interval_score"] *= 1000.0 ** changed["population"]
    assert_frame_equal(compare(changed, baseline), table)


def test_copies_of_a_population_add_no_evidence():
    one = walks(n_populations=1, drift=1)
    copies = pd.concat([one.assign(population=number) for number in range(10)])
    assert_frame_equal(compare(copies), compare(one))


def test_populations_of_different_decades_that_disagree_are_noise():
    parts = [walks(2, 1, seed).assign(population=seed) for seed in range(4)]
    for number, (part, factor) in enumerate(zip(parts, [9, 1, 9, 0.5], strict=True)):
        part[["origin", "year"]] += 30 * number
        part["interval_score"] *= factor ** part["model"]
    assert compare(pd.concat(parts))["in_best_set"].all()


def test_twins_tie():
    one = walks(1).query("population == 0")
    twin = one.assign(model=1, interval_score=one["interval_score"] * (1 + 1e-12))
    table = compare(pd.concat([one, twin]))
    assert table["in_best_set"].all() and (table["p_value"] > 0.99).all()


def test_a_gap_that_a_seed_could_make_is_no_difference():
    one = walks(1)
    other = one.assign(model=1, interval_score=1.01 * one["interval_score"])
    losses = pd.concat([one, other])
    assert compare(losses.assign(n_paths=1000))["in_best_set"].all()
    assert not compare(losses.assign(n_paths=100_000))["in_best_set"].all()


def test_a_coverage_that_never_varied_is_still_uncertain():
    row = compare(walks().assign(ecp=1.0)).iloc[0]
    level = 1 - 2 * stats.norm.sf(stats.t.isf(0.025, 8))
    expected = stats.binomtest(8, 8).proportion_ci(level, "wilson")
    assert_allclose(row[["ecp_lower", "ecp_upper"]].tolist(), expected)


@pytest.mark.parametrize(
    ("n_origins", "every", "judged"),
    [
        (6, 1, "1"),
        (11, 1, "1, 2"),
        (20, 1, "1 to 3"),
        (51, 1, "1 to 10"),
        (40, 5, "1 to 5"),
    ],
)
def test_the_horizons_that_are_judged(n_origins, every, judged):
    losses = walks(n_origins=n_origins).query(f"origin % {every} == 0")
    assert set(compare(losses)["horizons"]) == {judged}


def test_chosen_horizons():
    losses = walks()
    found = compare(losses, horizons=[2])
    assert_allclose(found["ratio"], compare(losses.query("horizon == 2"))["ratio"])
    assert_frame_equal(compare(losses, horizons=3), compare(losses))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ("origin < 5", {}, "Too few origins.* 6 .* there are 5"),
        ("horizon == 10", {}, "Too few origins.* horizon 10 there are 2"),
        ("model != 1 or year != 9", {}, "different years.*model 1, .*year 9"),
        ("model < 0", {}, "rows of the table losses"),
        (lambda rows: pd.concat([rows, rows]), {}, "two rows for model 0"),
        (lambda rows: rows.assign(interval_score=np.inf), {}, "infinite.* model 0"),
        (lambda rows: rows.assign(interval_score=0.0), {}, "always zero"),
        ("model >= 0", {"horizons": 10}, "can judge only 1 to 3"),
        ("model >= 0", {"baseline": "DFM"}, r"baseline='DFM'.*\[0, 1, 2\]"),
        ("model >= 0", {"score": "ecp"}, "score='ecp'.*'interval_score'"),
        ("model >= 0", {"coverage": 0.9}, r"coverage=0.9 .*\[0.8\]"),
        ("model >= 0", {"alpha": 0.95}, "alpha=0.95"),
    ],
)
def test_refusals(change, options, message):
    losses = walks().query(change) if isinstance(change, str) else change(walks())
    with pytest.raises(ValueError, match=message):
        compare(losses, **options)


@pytest.mark.parametrize("index", [None, pd.period_range("1968", periods=40, freq="Y")])
def test_a_backtests_own_comparison(small, index):
    y = small.iloc[:, -4:].set_axis(small.index if index is None else index)
    models = {
        "DFM": CoDaDFMForecaster(n_bootstrap=40, random_state=0),
        "flat": TrendForecaster(),
    }
    scoring = [EmpiricalCoverageProbability(), MeanAbsoluteError()]
    options = {"scoring": scoring, "measures": {"e70": life_expectancy}}
    result = backtest(models, y, test_size=6, **options)
    table = result.compare("DFM")
    errors = result.by_horizon.query("horizon == 1")["MeanAbsoluteError"].to_numpy()
    assert table.loc["flat", "ratio"] == pytest.approx(errors[-1] / errors[0])
    errors = result.summary["MeanAbsoluteError"].to_numpy()
    assert table["ratio_all_horizons"].iloc[1] == pytest.approx(errors[-1] / errors[0])
    assert table["ecp_lower"].isna().tolist() == [False, True]

    table = result.compare("DFM", measure="e70", score="absolute_error")
    errors = result.measures_by_horizon.query("horizon == 1")["absolute_error"].values
    assert table.loc["flat", "ratio"] == pytest.approx(errors[-1] / errors[0])
    for options, message in [
        ({"score": "crps"}, "no crps for model 'flat'.*CLRTransformer"),
        ({"score": "EmpiricalCoverageProbability"}, "counts as better"),
        ({"measure": "e0"}, "measure='e0' was not scored"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.compare(**options)
