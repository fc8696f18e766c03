import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import jensenshannon
from scipy.stats import entropy
from sktime.forecasting.trend import TrendForecaster
from sktime.utils.parallel import parallelize

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda._threads import thread_count
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import life_expectancy

DFM = CoDaDFMForecaster(score_forecaster="drift", n_bootstrap=100, random_state=0)
MODELS = {"DFM": DFM, "LC": CoDaLCForecaster(n_bootstrap=30, random_state=0)}


def run(models, y, **options):
    result = backtest(models, y, **{"test_size": 2, "progress": False, **options})
    return result.by_horizon.drop(columns="seconds")


def test_the_papers_statistics_by_hand(small):
    hits = {horizon: [] for horizon in range(1, 6)}
    for last in range(2002, 2007):
        fh = range(1, 2008 - last)
        bounds = DFM.clone().fit(small.loc[:last]).predict_interval(fh, coverage=0.8)
        for horizon, row in zip(fh, bounds.to_numpy(), strict=True):
            truth = small.loc[last + horizon].to_numpy()
            hits[horizon] += list((row[::2] <= truth) & (truth <= row[1::2]))
    ecp = np.array([np.mean(values) for values in hits.values()])
    result = backtest({"DFM": DFM}, small, test_size=5, coverage=0.8, progress=False)
    assert result.by_horizon["n_forecasts"].tolist() == [5, 4, 3, 2, 1]
    assert_allclose(result.by_horizon["ecp"], ecp)
    assert_allclose(
        result.summary[["ecp", "cpd"]], [[ecp.mean(), abs(ecp - 0.8).mean()]]
    )


def test_point_errors_and_measures(small):
    measures = {"e0": life_expectancy}
    result = backtest(DFM, small, test_size=1, measures=measures, progress=False)
    model = DFM.clone().fit(small.iloc[:-1], fh=[1])
    p, q = small.iloc[-1].to_numpy(), model.predict().iloc[0].to_numpy()
    assert_allclose(
        result.summary.loc[
            0, ["kullback_leibler", "jensen_shannon", "aitchison"]
        ].tolist(),
        [entropy(p, q), jensenshannon(p, q) ** 2, np.log(p / q).std() * np.sqrt(12)],
    )
    point, lower, upper = model.predict_measure(life_expectancy, coverage=0.8).iloc[0]
    truth = life_expectancy(small)[2007]
    assert_allclose(
        result.measures_summary.loc[0, ["ecp", "width", "bias"]].tolist(),
        [lower <= truth <= upper, upper - lower, point - truth],
    )


@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
@pytest.mark.parametrize("model", [DFM, CoDaAdaptiveForecaster(random_state=0)])
def test_test_years_reach_neither_the_fit_nor_the_zero_rule(small, model):
    small.loc[1990, [1, 10]] = 0, small.loc[1990, [1, 10]].sum()
    changed = small.copy()
    changed.loc[2007, [1, 10]] = 1e-6, small.loc[2007, [1, 10]].sum() - 1e-6
    cv = ShrinkingHorizonSplitter(3, step_length=3)
    first, second = (run(model, y, cv=cv) for y in (small, changed))
    assert_allclose(first["width"], second["width"])
    assert not np.allclose(first["interval_score"], second["interval_score"])


def test_a_panel_is_its_populations_one_by_one(panel):
    found = run(DFM, panel).query("state == 'West'").drop(columns=["state", "sex"])
    assert_frame_equal(
        found.reset_index(drop=True), run(DFM, panel.loc["West", "male"])
    )


def test_periods_of_five_years(small):
    assert_frame_equal(run(DFM, small.set_axis(range(1800, 2000, 5))), run(DFM, small))


def test_a_forecaster_without_intervals_gets_point_scores(small):
    found = run(TrendForecaster(), small[[0, 60]])
    assert found["ecp"].isna().all()
    assert (found["jensen_shannon"] > 0).all()


def test_a_failed_fit_raises_and_names_its_place(small):
    with pytest.raises(ValueError, match="model DFM, origin 1972.*Too few years"):
        run(MODELS, small, test_size=35)


@pytest.mark.parametrize(
    ("name", "value"),
    [("test_size", 40), ("coverage", 80), ("weighting", "age"), ("backend", "mpi")],
)
def test_bad_arguments(small, name, value):
    with pytest.raises(ValueError, match=f"{name}={value!r}"):
        run(DFM, small, **{name: value})


def test_progress_bar(small, capsys):
    run(DFM, small, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize("backend", ["loky", "threading", "dask"])
@pytest.mark.once
def test_backends_give_the_serial_numbers(panel, backend):
    params = None if backend == "dask" else {"n_jobs": 2}
    found = run(MODELS, panel, backend=backend, backend_params=params)
    assert_frame_equal(found, run(MODELS, panel), check_exact=True)


def test_loky_workers_share_the_cores():
    from joblib import cpu_count

    counts = parallelize(
        lambda _, meta: thread_count(), range(2), None, "loky", {"n_jobs": 2}
    )
    assert counts == [max(cpu_count() // 2, 1)] * 2


@pytest.mark.once
@pytest.mark.slow
def test_dask_cluster(panel):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        found = run(MODELS, panel, backend="dask")
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert client.submit(thread_count).result() == 1
    assert sum(done.values()) >= 12
    assert set(found["coverage"]) == {0.8, 0.95}
    assert_frame_equal(found, run(MODELS, panel), check_exact=True)


def test_missing_test_years_are_skipped(small):
    small.loc[2006] = np.nan
    found = run(DFM.clone().set_params(shock_years=[2006]), small, test_size=3)
    assert found.query("coverage == 0.8")["n_forecasts"].tolist() == [2, 1, 1]
    assert pd.notna(found).all(axis=None)


def test_fits_share_no_column_index(small):
    """Threads that first use one pandas Index together can find it duplicated."""
    seen = []

    class Spy(CoDaAdaptiveForecaster):
        def fit(self, y, X=None, fh=None):
            seen.append(y.columns)
            return super().fit(y, X, fh)

    run(Spy(n_bootstrap=20), small)
    first, second = seen
    assert first.equals(second)
    assert not first.is_(second)


def test_the_splitter_finds_a_populations_rows_wherever_they_stand(panel):
    mixed = panel.sort_index(level="year")
    splits = list(ShrinkingHorizonSplitter(3).split_loc(mixed))
    groups = panel.groupby(["state", "sex"])
    assert len(splits) == 3
    for held, (train, test) in zip((3, 2, 1), splits, strict=True):
        assert train.equals(groups.head(-held).index)
        assert test.equals(groups.tail(held).index)
