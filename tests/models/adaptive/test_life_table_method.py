"""The adaptive forecaster on life tables whose future is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from sktime_coda import (
    CLRTransformer,
    CoDaAdaptiveForecaster,
    LogitQxTransformer,
)
from sktime_coda.lifetables import life_expectancy

pytestmark = pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
AGES, YEARS = np.arange(100), np.arange(60)[:, None]
ABRIDGED = [0, 1, *range(5, 101, 5)]


def fit(y, **options):
    return CoDaAdaptiveForecaster(random_state=0, **options).fit(y)


def falls(model, log_rates, first, last, years_a_step=1):
    """Return the mean yearly fall in each rate between two steps ahead."""
    before, after = log_rates(model.predict([first, last])).to_numpy()
    change = (after - before) / (last - first) / years_a_step
    return pd.Series(-np.expm1(change), model.level_.index)


@pytest.mark.parametrize("rate", [0, 0.03, -0.01])
@pytest.mark.parametrize("form", ["single", "abridged", "periods", "dates", "from 60"])
def test_improvement_ends_at_the_given_rate(us, merge_ages, log_rates, form, rate):
    y, step = {
        "single": (us, 1),
        "abridged": (merge_ages(us, ABRIDGED), 1),
        "periods": (merge_ages(us, ABRIDGED).iloc[2::5], 5),
        "dates": (us.iloc[::2].set_axis(pd.date_range("1900", "2006", freq="2YS")), 2),
        "from 60": (us.loc[:, 60:], 1),
    }[form]
    model = fit(y, long_term_rate=rate)
    found = falls(model, log_rates, 60 // step, 80 // step, step)
    assert_allclose(found.loc[:80], rate, atol=5e-4)
    if form == "single":
        assert_allclose(found[[90, 105]], [0.8 * rate, 0.2 * rate], atol=5e-4)
    assert f"Long-term rate: given, {rate:.2%} a year" in model.summary()


def test_a_rate_by_age_is_joined_by_lines_or_names_the_groups(us, small, log_rates):
    rates = pd.Series({80: 0.01, 40: 0.03})
    found = falls(fit(us, long_term_rate=rates), log_rates, 60, 80)
    assert_allclose(found[[10, 40, 60, 100]], [0.03, 0.03, 0.02, 0.01], atol=5e-4)
    assert rates.index.tolist() == [80, 40]
    rates = pd.Series(np.linspace(0.04, 0, 12), small.columns)
    found = falls(fit(small, long_term_rate=rates), log_rates, 60, 80)
    assert_allclose(found, rates.iloc[:-1], atol=5e-4)


def test_recent_improvement_fades_into_the_long_term_rate(law, log_rates):
    def yearly_falls(recent):
        y = law(-0.018 * YEARS - (recent - 0.018) * np.maximum(YEARS - 44, 0))
        model = fit(y, long_term_rate=0.018, cohort_effects=False)
        return np.array([falls(model, log_rates, h, h + 1)[70] for h in (1, 10, 50)])

    near, middle, far = (yearly_falls(0.035) - yearly_falls(0)) / 0.035
    assert near > 1 / 3 > middle > far
    assert abs(far) < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"long_term_rate": 1.5}, "write 1.5% as 0.015"),
        ({"long_term_rate": np.nan}, "long_term_rate is nan"),
        ({"long_term_rate": "high"}, "a number such as 0.015"),
        ({"long_term_rate": [0.01, 0.02]}, "a Series of such numbers by age"),
        ({"long_term_rate": pd.Series({60: 0.01, 70: np.nan})}, "at age 70 is nan"),
        ({"long_term_rate": pd.Series({2030: 0.01})}, "must hold distinct ages"),
        ({"long_term_rate": 0.01, "method": "local"}, "Use method='auto'"),
        ({"long_term_rate": 0.01, "transformer": CLRTransformer()}, "transformer=None"),
        ({"shock_half_life": -1}, "shock_half_life=-1 is not valid.* at least 0"),
        ({"shock_half_life": "1"}, "shock_half_life='1' is not valid"),
        ({"shock_half_life": np.nan}, "shock_half_life=nan is not valid"),
        ({"shock_lasting_share": 25}, "shock_lasting_share=25 .* from 0 to 1"),
        ({"shock_lasting_share": True}, "shock_lasting_share=True is not valid"),
        ({"shock_half_life": 2, "method": "local"}, "or shock_half_life=None"),
        ({"method": "cmi"}, "use one of 'auto', 'life_table', 'local'"),
        ({"cohort_effects": "yes"}, "cohort_effects='yes' is not valid"),
        ({"detect_shocks": None}, "detect_shocks=None is not valid"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(ValueError, match=message):
        fit(small, **options)


@pytest.mark.parametrize(
    "shares",
    [
        stats.norm.pdf(AGES, 50, 15),
        stats.norm.pdf(AGES, 60, 20),
        stats.gamma.pdf(AGES + 1, 4, scale=10),
        AGES + 1,
        np.ones(100),
        stats.norm.sf(AGES, 80, 12),  # the ages of the living
    ],
    ids=["bell", "late bell", "incomes", "ramp", "flat", "pyramid"],
)
def test_other_ordered_compositions_get_no_long_term_rate(shares):
    y = pd.DataFrame(shares * np.random.default_rng(0).lognormal(0, 0.02, (30, 100)))
    with pytest.raises(ValueError, match="takes no long_term_rate"):
        fit(y, long_term_rate=0.02)
    model = fit(y)
    assert "Long-term rate: none" in model.summary()
    assert_frame_equal(model.predict([30]), fit(y, method="local").predict([30]))


@pytest.mark.parametrize("label", ["{}", "age_{}", "{} years"])
def test_ages_may_be_text(small, label):
    y = small.rename(columns=label.format).rename(columns={label.format(0): "<1"})
    assert_allclose(fit(y).predict([30]), fit(small).predict([30]))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(40),
        pd.period_range("1968", periods=40, freq="Y"),
        pd.date_range("1968-07-01", periods=40, freq="12MS", tz="UTC"),
    ],
)
def test_any_kind_of_yearly_label_gives_the_same_numbers(small, index):
    found = fit(small.set_axis(index)).predict_interval([1, 30])
    assert_allclose(found, fit(small).predict_interval([1, 30]))


def test_any_transformer_asks_for_the_local_method(small):
    for transformer in LogitQxTransformer(), CLRTransformer():
        assert "Long-term rate: none" in fit(small, transformer=transformer).summary()


def test_the_attributes_describe_the_forecast(small, log_rates):
    model, logits = fit(small), LogitQxTransformer().fit(small).transform
    assert_allclose(model.level_ + model.trend_, logits(model.predict([1])).iloc[0])
    past = logits(small.tail(5)) - logits(model.predict(range(-4, 1)))
    assert_allclose(model.residuals_.tail(5), past, atol=1e-9)
    fitted = model.predict(range(-4, 1))
    assert_allclose(log_rates(fitted), log_rates(small.tail(5)), atol=0.1)


def test_a_single_cohort_is_carried_along_unless_it_is_lost_in_noise(law, log_rates):
    def bump(people, **options):
        y = law(-0.018 * YEARS + 0.1 * (YEARS - AGES == 0), people=people)
        rates = log_rates(fit(y, **options).predict([10])).iloc[0]
        return rates[69] - rates[[67, 68, 70, 71]].mean()

    assert bump(1e6) == pytest.approx(0.1, abs=0.03)
    assert abs(bump(1e6, cohort_effects=False)) < 0.01
    assert abs(bump(300)) < 0.03


def test_ignoring_cohorts_does_not_make_the_future_look_safer(us):
    def width(on):
        model = fit(us, cohort_effects=on)
        bounds = model.predict_measure(life_expectancy, [30], age=65).iloc[0]
        return bounds["upper_90"] - bounds["lower_90"]

    assert width(False) > 0.85 * width(True)


def test_a_healthy_generation_keeps_its_lead(law, log_rates):
    years = np.arange(75)[:, None]
    y = law(-0.018 * years - 0.25 * stats.norm.cdf(years - AGES, 0, 6), people=1e6)
    truth = log_rates(y).iloc[-1, 60:85]
    with_effects, without = (
        (log_rates(fit(y.head(60), cohort_effects=on).predict([15])) - truth).std(
            axis=1
        )
        for on in (True, False)
    )
    assert with_effects.item() < 0.75 * without.item()


def test_a_worse_track_record_widens_the_intervals(law):
    def width(swing):
        y = law(-0.018 * YEARS + swing * np.sin(np.pi * (YEARS + 1) / 15), people=1e6)
        bounds = fit(y, detect_shocks=False).predict_measure(life_expectancy, [10])
        return (bounds["upper_90"] - bounds["lower_90"]).item()

    assert width(0.2) > 1.5 * width(0)


def test_a_small_population_keeps_plausible_paths(law, log_rates):
    y = law(-0.018 * YEARS, people=2000)
    assert (y.loc[:, 1:20] == 0).mean(axis=None) > 0.3
    model = fit(y)
    paths = model.predict_samples([1, 50])
    assert life_expectancy(paths).min() > life_expectancy(y).iloc[-1] - 8
    assert log_rates(model.predict([50])).iloc[0, 45:].is_monotonic_increasing
    truth = law(-0.018 * np.array([[60]])).loc[:, 1:20].values.sum()
    assert model.predict([1]).loc[:, 1:20].values.sum() == pytest.approx(
        truth, rel=0.25
    )


def test_the_rarest_paths_are_still_life_tables(us):
    paths = fit(us, n_bootstrap=20_000).predict_samples([50])
    assert life_expectancy(paths).min() > life_expectancy(us).iloc[-1] - 10


def test_single_ages_stay_with_their_neighbours(law, log_rates):
    paths = fit(law(-0.018 * YEARS, people=1e5)).predict_samples([1, 30, 100])
    rates = log_rates(paths).loc[:, 40:90]
    bumps = rates.diff(axis=1).diff(axis=1).groupby("year").std().mean(axis=1)
    assert bumps.max() < 1.2 * bumps.iloc[0]
    common = rates.mean(axis=1).groupby("year").std()
    assert (np.diff(np.log(common)) > 0.5).all()


def test_coverage_of_a_simulated_random_walk(law):
    hits = []
    for seed in range(30):
        walk = np.random.default_rng(seed).normal(-0.018, 0.01, (60, 1)).cumsum(axis=0)
        y = law(walk * np.interp(AGES, [85, 100], [1, 0]), people=3e4, seed=seed)
        bounds = fit(y.head(55), n_bootstrap=300).predict_interval(
            range(1, 6), coverage=0.8
        )
        lower, upper, truth = bounds.values[:, ::2], bounds.values[:, 1::2], y.tail(5)
        hits.append((lower <= truth) & (truth <= upper))
    assert np.mean(hits) == pytest.approx(0.8, abs=0.05)


def test_fixed_parameters_keep_the_noise_and_still_find_shocks(law):
    y = law(-0.018 * YEARS + 0.2 * (YEARS == 59), people=1e5)
    model = fit(y.head(50))
    noise = model._held[0].model.noise
    model.update(y.tail(10), update_params=False)
    assert model.shock_years_ == [2019]
    assert_allclose(model.predict([1, 30]), fit(y).predict([1, 30]))
    assert_allclose(model._held[0].model.noise, noise)


@settings(max_examples=15)
@given(
    n_years=st.integers(7, 60),
    first=st.sampled_from([0, 20, 60]),
    width=st.sampled_from([1, 5, 10]),
    step=st.sampled_from([1, 5]),
    people=st.sampled_from([500, 1e4, 1e7]),
)
def test_any_life_table_gets_a_plausible_future(
    law, merge_ages, n_years, first, width, step, people
):
    y = law(-0.01 * step * np.arange(1 - n_years, 1)[:, None] / 2, people=people)
    y = merge_ages(y.loc[:, first:], range(first, 101, width))
    y.index *= step
    model = fit(y, n_bootstrap=200)
    gain = model.predict_measure(life_expectancy, [50 // step], coverage=0.95)
    gain = gain.iloc[0] - life_expectancy(y).tail(3).mean()
    assert "Method: life table" in model.summary()
    assert -5 < gain["lower_95"] < gain["point"] < gain["upper_95"] < 16
