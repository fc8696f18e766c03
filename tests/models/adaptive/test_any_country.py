"""What the level of mortality, reversals and thin evidence do to a forecast."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.lifetables import life_expectancy
from sktime_coda.models.adaptive.parameters import ESTIMATED_FILE, AdaptiveParameters

pytestmark = pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
AGES, YEARS = np.arange(100), np.arange(60)[:, None]
ABRIDGED = [0, 1, *range(5, 101, 5)]
PARAMS = AdaptiveParameters()
WORKING_AGES = np.exp(-0.5 * ((AGES - 38) / 15) ** 2)


def fit(y, **options):
    return CoDaAdaptiveForecaster(random_state=0, **options).fit(y)


def typical(level, added=0):
    """Return 40 years that fall at the level's rate, and end at its standard."""
    low, high = (
        np.interp(AGES, *s) for s in (PARAMS.low_standard, PARAMS.high_standard)
    )
    rate = PARAMS.high_mortality_rate if level > 0 else PARAMS.long_term_rate
    change = np.log1p(-np.interp(AGES, *rate))
    rates = np.exp(low + level * (high - low) + added + (YEARS[:40] - 39) * change)
    alive = np.exp(-np.cumsum(np.pad(rates, [(0, 0), (1, 0)]), axis=1))
    return pd.DataFrame(1e5 * np.abs(np.diff(alive, append=0)), 1980 + YEARS[:40, 0])


def width(model, step):
    bounds = model.predict_measure(life_expectancy, [step], coverage=0.8)
    return (bounds["upper_80"] - bounds["lower_80"]).item()


@pytest.mark.parametrize("first_age", [0, 50])
@pytest.mark.parametrize(
    ("level", "rate"), [(-0.3, PARAMS.long_term_rate), (1, PARAMS.high_mortality_rate)]
)
def test_each_level_of_mortality_has_its_own_rate(log_rates, level, rate, first_age):
    y = typical(level).loc[:, first_age:]
    before, after = (row for _, row in log_rates(fit(y).predict([15, 25])).iterrows())
    ages = [age for age in (10, 35, 60, 70) if age >= first_age]
    found = -np.expm1((after - before)[ages] / 10)
    assert_allclose(found, np.interp(ages, *rate), atol=0.003)


def test_the_old_improve_more_slowly_where_mortality_is_high():
    low, high = PARAMS.long_term_rate, PARAMS.high_mortality_rate
    assert np.interp(70, *high) < 0.6 * np.interp(70, *low)


def test_an_unusual_age_pattern_fades_slowly(log_rates):
    bump = 0.3 * np.exp(-0.5 * ((AGES - 75) / 15) ** 2)
    plain, raised = (fit(typical(-0.5, added)).predict([1, 51]) for added in (0, bump))
    near, far = (log_rates(raised) - log_rates(plain))[75]
    assert near == pytest.approx(0.3, abs=0.03)
    assert (1 - PARAMS.convergence_speed) ** 50 < far / near < 0.9


def test_a_past_reversal_widens_the_intervals_at_its_ages(law):
    wave = np.interp(YEARS, [40, 50, 60], [0, 0.7, 0]) * WORKING_AGES
    calm, reversed_ = (
        fit(law(-0.018 * YEARS + added, people=1e6), detect_shocks=False)
        for added in (0, wave)
    )
    factors = reversed_._held[0].model.error_scale / calm._held[0].model.error_scale
    assert factors[38] > 1.1 * factors[95]
    assert width(reversed_, 20) > 1.3 * width(calm, 20)


def test_a_rise_is_not_forecast_to_go_on(law, log_rates):
    rise = 0.06 * np.maximum(YEARS - 51, 0) * WORKING_AGES
    y = law(-0.018 * YEARS + rise, people=1e6)
    observed = log_rates(y)[38]
    assert observed.iloc[-1] - observed.iloc[-6] > 0.15
    forecast = log_rates(fit(y, detect_shocks=False).predict([5, 20]))[38]
    assert forecast.iloc[1] < forecast.iloc[0] < observed.iloc[-1] + 0.05


def test_a_share_of_a_recent_rise_is_taken_off_the_trend(law, log_rates):
    y = law(0.012 * (YEARS - 59), people=1e8)
    recovering, lasting = (fit(y, detect_shocks=on) for on in (True, False))
    assert recovering.shock_years_ == []
    gap = log_rates(lasting.predict([1])) - log_rates(recovering.predict([1]))
    # The data teach the trend again what it loses, so a part of the sum is left.
    of_a_year = PARAMS.recovery_share * 0.012
    assert (gap[[30, 50, 70]] > of_a_year).all(axis=None)
    assert (gap[[30, 50, 70]] < of_a_year / (1 - PARAMS.trend_persistence)).all(
        axis=None
    )


def test_a_short_or_smooth_past_is_no_sign_of_a_safe_future(law):
    walk = np.random.default_rng(0).normal(-0.018, 0.015, (60, 1)).cumsum(axis=0)
    real, smooth = law(walk, people=1e5), law(-0.018 * YEARS)
    usual = width(fit(real), 25)
    assert width(fit(smooth), 25) > 0.6 * usual
    assert width(fit(real.tail(15)), 25) > 1.2 * usual


def test_only_a_war_is_a_shock_in_five_year_periods(law, merge_ages):
    def shocks(excess):
        y = law(-0.015 * YEARS + excess * (YEARS == 55) * (AGES >= 15), people=1e7)
        return fit(merge_ages(y.iloc[::5], ABRIDGED)).shock_years_

    assert shocks(0.3) == []
    assert shocks(1) == [2015]


@pytest.mark.parametrize("kind", [CoDaAdaptiveForecaster, CoDaCoherentForecaster])
def test_the_summary_names_the_shipped_set_and_its_data(panel, kind):
    shipped = json.loads(ESTIMATED_FILE.read_text())
    assert "countries, 1919 to 2024" in shipped["name"]
    assert kind().fit(panel).summary().count(f"Parameters: {shipped['name']}") == 3
    record = json.loads(json.dumps(vars(PARAMS)))
    assert shipped == {name: record[name] for name in shipped}


@pytest.mark.once
def test_distant_intervals_hold_in_africa(data_dir):
    """The original parameters, which were tuned on rich countries, cover 0.5 here."""
    regions = pd.read_csv(data_dir / "un/regions.csv")
    africa = regions.query("region == 'Africa'")["country"]
    tables = read_life_table(data_dir / "un/wpp2024_mx.csv.gz", sex="female")
    hits = []
    for country in africa:
        y = tables.loc[country]
        model = fit(y.loc[:1990], n_bootstrap=300)
        bounds = model.predict_measure(life_expectancy, [3, 4, 5], coverage=0.8)
        truth = life_expectancy(y).loc[bounds.index]
        hits.append(truth.between(bounds["lower_80"], bounds["upper_80"]))
    assert 0.68 < np.mean(hits) < 0.9


def test_a_hard_winter_counts_for_less_where_winters_have_varied(law, log_rates):
    def revision(past_winters):
        changes = -0.018 * YEARS + past_winters
        mild, hard = (
            log_rates(fit(law(changes + winter * (YEARS == 59))).predict([20]))[70]
            for winter in (0, 0.02)
        )
        return (hard - mild).item()

    winters = np.random.default_rng(0).normal(0, 0.02, (60, 1)) * (YEARS < 58)
    assert 0 < revision(winters) < 0.85 * revision(0)


def test_distant_improvement_is_smooth_over_age(law, log_rates):
    cohorts = np.random.default_rng(0).normal(0, 0.015, 160)[YEARS - AGES + 99]
    y = law(-0.018 * YEARS + cohorts, people=5e4)
    falls = log_rates(fit(y).predict([9, 10])).diff().iloc[-1].loc[60:90]
    assert falls.diff().std() < 0.01
