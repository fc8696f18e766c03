import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, LogitQxTransformer
from sktime_coda.datasets import load_us_life_table
from sktime_coda.evaluation import ShrinkingHorizonSplitter, backtest
from sktime_coda.lifetables import life_expectancy


def test_a_straight_trend_is_continued():
    years, ages = np.arange(50)[:, None], np.arange(20)
    qx = expit(logit(0.01) + 0.2 * ages - (0.02 - 0.0005 * ages) * years)
    alive = np.cumprod(np.c_[np.ones(50), 1 - qx], axis=1)
    y = pd.DataFrame(alive * np.c_[qx, np.ones(50)])
    model = CoDaAdaptiveForecaster(transformer=LogitQxTransformer()).fit(y.head(40))
    assert_allclose(model.predict(range(1, 11)), y.tail(10), rtol=1e-6)


def test_coverage_under_a_known_factor_model(simulate):
    y = pd.concat({seed: simulate(seed) for seed in range(40)})
    model = CoDaAdaptiveForecaster(n_bootstrap=500, random_state=0)
    result = backtest(model, y, test_size=3, progress=False).by_horizon
    ecp = result.query("horizon == 1").groupby("coverage")["ecp"].mean()
    assert_allclose(ecp, [0.8, 0.95], atol=0.05)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_it_beats_the_dfm_on_each_bundled_table(sex):
    y = load_us_life_table(sex, edition=2011)
    models = {
        "ours": CoDaAdaptiveForecaster(random_state=0),
        "paper": CoDaDFMForecaster(score_forecaster="drift", random_state=0),
    }
    cv = ShrinkingHorizonSplitter(20, step_length=5)
    summary = backtest(models, y, cv=cv, progress=False).summary
    scores = summary.set_index(["model", "coverage"])["interval_score"]
    assert (scores["ours"] < scores["paper"]).all()


def test_noisy_ages_are_smoothed_more(us):
    noise = np.random.default_rng(0).lognormal(0, 0.3, us.shape)
    clean, noisy = (
        CoDaAdaptiveForecaster(method="local").fit(y).smoothing_
        for y in (us, us * noise)
    )
    assert (noisy.iloc[0] > clean.iloc[0]).all()


def test_unordered_parts_are_not_smoothed(us):
    shuffled = us.sample(frac=1, axis=1, random_state=0).set_axis(
        us.columns + 1000, axis=1
    )
    smoothing = CoDaAdaptiveForecaster().fit(shuffled).smoothing_
    assert smoothing.T.to_dict("list") == {"CLRTransformer": [0, 0]}


def test_distant_paths_keep_old_people_mortal(us):
    paths = CoDaAdaptiveForecaster(random_state=0).fit(us).predict_samples([46])
    assert life_expectancy(paths, age=65).quantile(0.975) < 35
