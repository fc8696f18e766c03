"""The DFM and LC as published, against R, the paper's study and closed forms."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.naive import NaiveForecaster
from statsmodels.tsa.stattools import kpss

from sktime_coda import CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.evaluation import backtest
from sktime_coda.simplex import clr

BOTH = pytest.mark.parametrize("kind", [CoDaDFMForecaster, CoDaLCForecaster])
QUICK = {"score_forecaster": "drift", "n_bootstrap": 200, "random_state": 0}


def australia(data_dir, sex):
    return read_life_table(data_dir / f"hmd/AUS.{sex[0]}ltper_1x1.txt")


@pytest.mark.parametrize("sex", ["female", "male"])
def test_decomposition_matches_r(data_dir, sex):
    """The references come from ftsa 6.6; see the data folder's README."""
    model = CoDaDFMForecaster.as_published(score_forecaster="drift").fit(
        australia(data_dir, sex)
    )
    folder = data_dir / "reference"
    r = pd.read_csv(folder / "aus_decomposition.csv", index_col=[0, 1])["value"][sex]
    ours = [model.bandwidth_, *model.eigenvalues_]
    ours += [model.residual_bandwidth_, *model.residual_eigenvalues_]
    assert_allclose(ours, r.filter(like="stage"), rtol=1e-6)
    assert_allclose(model.independence_test_[0], r["independence_statistic"], 1e-6)
    scores = pd.read_csv(folder / "aus_scores.csv").filter(regex=f"^{sex}")
    assert_allclose(model.scores_.join(model.residual_scores_), scores, 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("model", "scores", "count", "sex", "tolerance"),
    [
        ("DFM", "drift", 6, "f", 0.02),
        ("DFM", "drift", 1, "m", 0.02),
        ("DFM", "arima", 6, "m", 0.03),
        ("LC", "drift", 1, "m", 0.03),
    ],
)
def test_table_1_matches_an_independent_implementation(
    data_dir, model, scores, count, sex, tolerance
):
    options = {"n_components": count, "score_forecaster": scores, "random_state": 0}
    forecaster = CoDaLCForecaster.as_published(n_bootstrap=500, **options)
    if model == "DFM":
        forecaster = CoDaDFMForecaster.as_published(
            n_residual_components=count, **options
        )
    result = backtest(forecaster, australia(data_dir, sex), progress=False)
    table = pd.read_csv(data_dir / "reference/table1.csv", index_col=[0, 1, 2, 3])
    expected = table.sort_index().loc[(model, "AUS", sex, count), scores]
    assert_allclose(result.summary["ecp"], expected, atol=tolerance)


@pytest.mark.parametrize(
    "kind", [CoDaDFMForecaster.as_published, CoDaDFMForecaster, CoDaLCForecaster]
)
def test_coverage_under_a_known_factor_model(simulate, kind):
    model = kind(n_bootstrap=500, random_state=0)
    y = pd.concat({seed: simulate(seed) for seed in range(20)})
    result = backtest(model, y, test_size=2, progress=False).by_horizon
    ecp = result.query("horizon == 1").groupby("coverage")["ecp"].mean()
    assert_allclose(ecp, [0.8, 0.95], atol=0.05)


@BOTH
def test_full_rank_drift_is_a_straight_line_in_clr_space(small, kind):
    model = kind.as_published(
        n_components=11, score_forecaster="drift", n_bootstrap=2
    ).fit(small)
    curves = clr(small.to_numpy())
    expected = softmax(curves[-1] + 7 * (curves[-1] - curves[0]) / 39)
    assert_allclose(model.predict([7]).iloc[0], 1e5 * expected)


def test_draws_are_the_forecast_plus_a_past_error_of_that_horizon(small):
    y = pd.DataFrame({"young": small[0], "rest": 1e5 - small[0]})
    model = CoDaDFMForecaster.as_published(
        score_forecaster="drift", n_bootstrap=20_000
    ).fit(y)
    z = np.log(y["young"] / y["rest"]).to_numpy()
    errors = [z[t + 3] - z[t] - 3 * (z[t] - z[0]) / t for t in range(5, 37)]
    draws = model.predict_samples([1, 3]).xs(2010, level=1)
    found = np.log(draws["young"] / draws["rest"]) - z[-1] - 3 * (z[-1] - z[0]) / 39
    values, counts = np.unique(found.round(9), return_counts=True)
    assert_allclose(values, np.sort(errors), atol=1e-8)
    assert_allclose(counts / 20_000, 1 / 32, rtol=0.2)


@pytest.fixture
def speeding_up():
    """Two parts whose log-ratio rises ever faster, so that a drift always lags."""
    ratio = np.exp(0.0005 * np.arange(40) ** 2)
    return pd.DataFrame({"a": ratio, "b": 1})


def errors(model, step):
    point, paths = model.predict([step]), model.predict_samples([step])
    return np.log(paths["a"] / paths["b"]) - np.log(point["a"] / point["b"]).item()


def test_symmetric_errors_are_the_past_ones_with_either_sign(speeding_up):
    options = QUICK | {"n_bootstrap": 20_000, "score_errors": "symmetric"}
    found = errors(CoDaDFMForecaster.as_published(**options).fit(speeding_up), 3)
    past = [0.0005 * 3 * (t + 3) for t in range(5, 37)]  # of a drift, on a parabola
    assert_allclose(np.unique(found.abs().round(9)), past, atol=1e-8)
    assert (found > 0).mean() == pytest.approx(0.5, abs=0.01)


def test_the_extension_widens_the_errors_but_not_their_bias(speeding_up):
    model = CoDaDFMForecaster.as_published(**QUICK | {"n_bootstrap": 5000}).fit(
        speeding_up
    )
    last, beyond = errors(model, 17), errors(model, 68)  # 17 has 18 errors
    assert beyond.mean() == pytest.approx(last.mean(), rel=0.02)
    assert beyond.std() == pytest.approx(2 * last.std(), rel=0.03)


def test_the_test_decides_on_the_second_stage(us):
    def stage_two(y, **options):
        model = CoDaDFMForecaster.as_published(
            n_components=2, score_forecaster="drift", **options
        )
        return len(model.fit(y).residual_components_)

    independent = pd.DataFrame(np.random.default_rng(0).dirichlet([50] * 15, 80))
    assert (stage_two(us), stage_two(us, second_stage=False)) == (6, 0)
    assert (stage_two(independent), stage_two(independent, second_stage=True)) == (0, 6)


@pytest.mark.parametrize("kind", [CoDaDFMForecaster.as_published, CoDaDFMForecaster])
def test_an_sktime_score_model_gives_what_the_compiled_one_does(small, kind):
    y, counts = small.tail(15), {"n_components": 1, "n_residual_components": 1}
    results = [
        kind(score_forecaster=scores, random_state=0, **counts)
        .fit(y)
        .predict_interval([1, 9])
        for scores in ("drift", NaiveForecaster("drift"))
    ]
    assert_frame_equal(*results)


@BOTH
@pytest.mark.parametrize("is_default", [False, True])
@pytest.mark.filterwarnings("ignore")
def test_statsmodels_scores(small, kind, is_default, check_intervals):
    scores = StatsModelsARIMA(order=(1, 1, 0), trend="t")
    make = kind if is_default else kind.as_published
    model = make(n_components=1, score_forecaster=scores, n_bootstrap=10)
    lower, upper = check_intervals(model.fit(small.tail(12)).predict_interval([1, 4]))
    assert (lower < upper).all(axis=None)


def test_fixed_parameters_give_narrower_bands(us):
    def width(refit):
        model = CoDaDFMForecaster.as_published(refit_scores=refit, random_state=0).fit(
            us.loc[1940:]
        )
        return model.predict_var([10]).sum(axis=1).item()

    assert 0 < width(False) < width(True)


@BOTH
def test_bands_keep_growing_beyond_the_past_errors(us, kind):
    model = kind.as_published(score_forecaster="drift", random_state=0).fit(us.tail(59))
    paths = model.predict_samples([10, 25, 50, 80])
    spread = pd.DataFrame(clr(paths.to_numpy()), paths.index).groupby("year").std()
    assert (np.diff(spread.mean(axis=1)) > 0.01).all()


@BOTH
def test_jump_off_moves_points_and_samples_by_the_last_residual(us, kind):
    options = {"n_components": 1, "score_forecaster": "drift", "random_state": 0}
    fit, actual = (
        kind.as_published(jump_off=j, **options).fit(us) for j in ("fit", "actual")
    )

    def shift(method):
        first, second = (clr(getattr(m, method)([3]).values) for m in (fit, actual))
        return (second - first).mean(axis=0)

    residual = fit.residuals_.iloc[-1]
    assert_allclose(shift("predict"), residual, atol=1e-9)
    assert_allclose(shift("predict_samples"), residual, atol=0.1 * residual.abs().max())


@pytest.mark.parametrize("resample", ["cell", "year"])
def test_lee_carter_simulates_the_innovations(simulate, resample):
    y = simulate(0, noise=1e-3)
    model = CoDaLCForecaster.as_published(
        n_components=2, score_forecaster="drift", resample=resample, random_state=0
    ).fit(y)
    draws = clr(model.predict_samples([9]).to_numpy())
    expected = 3 * np.diff(clr(y.to_numpy()), axis=0).std(axis=0)
    assert_allclose(draws.std(axis=0), expected, rtol=0.1)


def test_summary(us):
    us.loc[1950, 10] = 0
    with pytest.warns(UserWarning, match="Replaced 1 zeros"):
        model = CoDaDFMForecaster.as_published(shock_years=[1918]).fit(us)
    for part in [
        "Zeros replaced: 1",
        "interpolated: 1918",
        f"bandwidth {model.bandwidth_:.3f}",
        "Independence test",
        "nonstationary",
        "variance explained",
        model.score_models_[-1],
    ]:
        assert part in model.summary()


@pytest.mark.filterwarnings("ignore")
def test_the_summary_calls_scores_nonstationary_where_statsmodels_does(us):
    model = CoDaDFMForecaster.as_published(
        n_components=20, score_forecaster="drift"
    ).fit(us)
    expected = []
    for _, score in pd.concat([model.scores_, model.residual_scores_], axis=1).items():
        statistic, _, _, critical = kpss(score, nlags=4)
        expected.append(str(statistic > critical["5%"]))
    assert set(expected) == {"True", "False"}
    assert re.findall("True|False", model.summary()) == expected
