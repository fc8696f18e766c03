"""The terms of the standard models, against R, statsmodels and known answers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_coda import GAPCForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import group_ages, life_expectancy, life_table
from sktime_coda.models.gapc import _likelihood

pytestmark = pytest.mark.once
MODELS = ["lee_carter", "cbd", "apc", "m7", "plat"]
X = np.arange(20) - 9.5


def test_agreement_with_stmomo(data_dir):
    counts = read_life_table(
        data_dir / "world/FRATNP.Deaths_1x1.txt.gz",
        exposures=data_dir / "world/FRATNP.Exposures_1x1.txt.gz",
        sex="male",
        year=range(1960, 2011),
        return_exposures=True,
    )
    y, exposures = (group_ages(t.loc[:, 55:], ages=range(55, 91)) for t in counts)
    reference = pd.read_csv(data_dir / "reference/stmomo.csv", index_col="model")
    assert reference.index.tolist() == MODELS
    for name, row in reference.iterrows():
        model = GAPCForecaster(name, window=None).fit(y, X=exposures)
        mx = life_table(model.predict(range(-50, 1)), column="mx")
        found = [model.deviance_, model.n_parameters_, model.residuals_.count().sum()]
        assert_allclose([*found, mx[2010, 65], mx[1990, 85]], row, rtol=1e-6)


@pytest.mark.parametrize("name", MODELS[1:])
def test_a_linear_model_is_the_glm_of_statsmodels(name, counted, central, walk):
    rng = np.random.default_rng(0)
    y, exposures = counted(walk(rng, 12) + rng.normal(0, 0.03, (12, 20)), rng=rng)
    model = GAPCForecaster(name, detect_shocks=False).fit(y, X=exposures)

    year, age = np.indices((12, 20)).reshape(2, -1)
    born, x = year - age, X[age, None]
    by_age, by_year, by_cohort = (np.eye(31)[own] for own in (age, year, born))
    blocks = {
        "cbd": [by_year, by_year * x],
        "apc": [by_age, by_year, by_cohort],
        "m7": [by_year, by_year * x, by_year * x**2, by_cohort],
        "plat": [by_age, by_year, by_year * x, by_cohort],
    }
    kept = (abs(born + 4) <= 12) | (name == "cbd")
    left, sizes, _ = np.linalg.svd(np.hstack(blocks[name])[kept], full_matrices=False)
    design, deaths = left[:, sizes > 1e-8], 1e5 * central(y).to_numpy().ravel()[kept]
    glm = sm.GLM(deaths, design, sm.families.Poisson(), exposure=0 * deaths + 1e5).fit()

    assert model.deviance_ == pytest.approx(glm.deviance, rel=1e-7)
    penalty = design.shape[1] * np.log(kept.sum())
    assert model.bic_ == pytest.approx(glm.deviance + penalty, rel=1e-7)
    residuals = model.residuals_.to_numpy().ravel()
    assert_allclose(residuals[kept], glm.resid_deviance, atol=1e-5)
    assert np.isnan(residuals[~kept]).all()

    # The frames are the model: together they give its fitted rates.
    ages, periods = model.age_terms_, model.period_terms_.to_numpy()
    logs = ages["a"].to_numpy() + periods @ ages.drop(columns="a").to_numpy().T
    effects = model.cohort_terms_["g"].reindex(born + 1920, fill_value=0).to_numpy()
    assert_allclose(1e5 * np.exp(logs.ravel() + effects)[kept], glm.mu, rtol=1e-6)
    assert (
        abs(
            np.vander(np.arange(25), 2).T
            @ model.cohort_terms_["g"].reindex(range(1904, 1929), fill_value=0)
        ).max()
        < 1e-6
    )


def test_lee_carter_finds_the_terms_that_made_the_data(counted, central, walk):
    index, loading = walk(np.random.default_rng(1), 15), 1 - X / 12
    y, exposures = counted(index * loading)
    model = GAPCForecaster(detect_shocks=False).fit(y, X=exposures)
    assert_allclose(model.age_terms_["b1"], loading / 20, rtol=1e-6)
    assert_allclose(model.period_terms_, 20 * (index - index.mean()), atol=1e-6)
    assert model.deviance_ < 1e-6
    drift = (index[-1] - index[0]) / 14
    expected = central(y).to_numpy()[-1] * np.exp(10 * drift * loading)
    assert_allclose(central(model.predict([10])).iloc[0], expected, rtol=1e-6)
    assert_allclose(model.predict_scores([10]), model.scores_.tail(1) + 200 * drift)


@pytest.mark.parametrize("seed", range(8))
def test_lee_carter_reaches_a_maximum_even_without_a_trend(seed, counted, central):
    """In pure noise, the likelihood is nearly flat, and has many saddles."""
    y, exposures = counted(np.zeros((20, 20)), 3000, np.random.default_rng(seed))
    model = GAPCForecaster(detect_shocks=False).fit(y, X=exposures)
    errors = (central(y) - central(model.predict(range(-19, 1)))).to_numpy()
    loading, index = model.components_.to_numpy()[0], model.scores_.to_numpy()[:, 0]
    for weighted in errors.sum(axis=0), index @ errors, errors @ loading:
        assert_allclose(weighted, 0, atol=1e-6)


def test_a_loading_that_follows_chance_is_refused(counted):
    changes = np.outer(np.arange(10), np.arange(20) == 1) / 4
    with pytest.raises(ValueError, match=r"shorten lives by \d+ years"):
        GAPCForecaster(detect_shocks=False).fit(*counted(changes))


def test_a_fit_that_does_not_converge_raises(counted, walk, monkeypatch):
    rng = np.random.default_rng(0)
    y, exposures = counted(walk(rng, 12), rng=rng)
    monkeypatch.setattr(_likelihood, "_MOST_ROUNDS", 2)
    with pytest.raises(ValueError, match="does not converge"):
        GAPCForecaster().fit(y, X=exposures)


@pytest.mark.parametrize("name", MODELS)
def test_shock_years_and_those_before_the_window_play_no_part(name, counted, walk):
    rng = np.random.default_rng(2)
    y, exposures = counted(walk(rng, 30), rng=rng)
    spoilt = y.copy()
    spoilt.loc[[2000, 2009]] = np.nan
    spoilt.loc[:1988] = y.loc[:1988].to_numpy()[::-1]
    options = {"shock_years": [2000, 2009], "detect_shocks": False, "random_state": 0}
    found = GAPCForecaster(name, window=20, **options).fit(spoilt, X=exposures)
    plain = GAPCForecaster(name, window=None, **options).fit(y.loc[1989:], X=exposures)
    assert_frame_equal(found.predict_samples([1, 9]), plain.predict_samples([1, 9]))
    assert found.period_terms_["k1"].dropna().index.tolist() == [
        year for year in range(1989, 2009) if year != 2000
    ]
    is_blank = found.predict(range(-29, 1)).isna().all(axis=1)
    assert is_blank[is_blank].index.tolist() == list(range(1980, 1989))


def test_a_pandemic_at_the_end_is_no_trend(law):
    changes = -0.02 * np.arange(30.0)[:, None] + np.zeros(100)
    calm = law(changes, people=1e6)
    changes[-1, 30:] += 0.3
    model = GAPCForecaster().fit(law(changes, people=1e6))
    assert model.shock_years_ == [1989]
    found, expected = model.predict([10]), GAPCForecaster().fit(calm).predict([10])
    assert_allclose(life_expectancy(found), life_expectancy(expected), atol=0.05)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("name", ["lee_carter", "apc"])
def test_ages_without_deaths_get_the_rates_around_them(name, given, law, log_rates):
    changes = -0.01 * np.arange(26.0)[:, None] + np.zeros(100)
    y, truth = law(changes[:25], people=150), law(changes).tail(1)
    y[9] = 0.0
    model = GAPCForecaster(name).fit(y, X=0 * y + 150 if given else None)
    found = model.predict([1])
    assert (found > 0).all(axis=None)
    assert abs(life_expectancy(found) - life_expectancy(truth)).item() < 2
    assert abs(log_rates(found) - log_rates(truth)).loc[:, 5:40].mean(axis=None) < 0.8


def test_without_exposures_the_tables_person_years_are_the_weights(us):
    y = group_ages(us.loc[:, 55:], ages=range(55, 91))
    y = y.div(y.sum(axis=1), axis=0) * 1e5
    own = GAPCForecaster("plat").fit(y)
    given = GAPCForecaster("plat").fit(y, X=life_table(y, column="Lx").unstack())
    assert_frame_equal(own.period_terms_, given.period_terms_)
    assert np.isnan([own.deviance_, own.bic_]).all()
    assert "No deviance" in own.summary()
    assert f"Deviance {given.deviance_:.1f}, BIC {given.bic_:.1f}" in given.summary()


@pytest.mark.parametrize("step", [1, 5])
def test_cohorts_are_followed_through_wide_age_groups(step, law, log_rates):
    born = 1960 + np.arange(60)[:, None] - np.arange(100)
    bump = 0.2 * np.exp(-(((born - 1955) / 8) ** 2))
    y = group_ages(law(bump - 0.01 * np.arange(60)[:, None]), ages=range(0, 101, 5))
    y = y.iloc[::step].loc[:, 20:]
    past, later = y.loc[:1995], y.loc[[2015]]
    model = GAPCForecaster("apc", window=None).fit(past)
    assert abs(model.cohort_terms_["g"].idxmax() - 1955) <= 3
    errors = log_rates(model.predict([20 // step])) - log_rates(later)
    assert abs(errors.loc[:, 55:]).max(axis=None) < 0.05
