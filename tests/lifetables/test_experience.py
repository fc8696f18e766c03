"""A scheme's fitted mortality, against simulations and an independent fit."""

import io
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.linalg import block_diag
from scipy.stats import poisson

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import (
    annuity,
    fit_experience,
    group_ages,
    life_table,
    portfolio_value,
    rate_table,
)
from sktime_coda.lifetables._experience._poisson import (
    Exposures,
    posterior,
    prior_loadings,
)
from sktime_coda.lifetables._experience.parameters import ExperienceParameters
from sktime_coda.plotting import plot_experience

pytestmark = pytest.mark.filterwarnings(
    "error::sktime_coda.lifetables.LifeTableWarning"
)
Y = pd.concat(
    {s: load_us_life_table(s, edition=2011).tail(20) for s in ("female", "male")},
    names=["sex"],
)
MEN = Y.loc["male"]
TRUTH = pd.Series({60: 0.7, 100: 1.0})
PRICE = dict(age=65, rate=0.03)


def simulate(lives, truth=TRUTH, y=MEN, years=5, seed=0):
    """Return counts at ages 60-95; without a seed, the deaths are those expected."""
    table = life_table(y.tail(years), age=range(60, 96)).reset_index()
    qx = table["qx"] * np.interp(table["age"], truth.index, truth)
    exposure = lives * years * table["Lx"] / table["Lx"].sum()
    deaths = exposure * qx / (1 - qx / 2)
    if seed is not None:
        deaths = np.random.default_rng(seed).poisson(deaths)
    return table[["year", "age"]].assign(deaths=deaths, exposure=exposure)


def ratio(counts, y=MEN):
    return fit_experience(counts, y).ratios()


def by_sex(lives):
    men = simulate(lives, pd.Series({60: 1.3, 100: 1.0})).assign(sex="M")
    return pd.concat([men, simulate(lives, y=Y.loc["female"], seed=1).assign(sex="F")])


def test_a_large_scheme_gives_its_true_ratio_and_closes_on_the_nation():
    found = ratio(simulate(1e6, seed=None))
    true = np.interp(range(60, 96), TRUTH.index, TRUTH)
    assert_allclose(found.loc[60:95, "ratio"], true, rtol=0.01)
    assert (found.loc[60:95, "lower"] < true).all()
    assert (true < found.loc[60:95, "upper"]).all()
    assert_allclose(found.loc[105, "ratio"], 1, atol=0.01)
    assert_allclose(found.loc[110], 1)


def test_fewer_deaths_stay_nearer_to_the_nation_and_less_sure():
    found = pd.DataFrame([ratio(simulate(n, seed=None)).loc[70] for n in (3, 300, 3e4)])
    assert found["ratio"].is_monotonic_decreasing
    assert_allclose(found["ratio"].iloc[[0, -1]], [1, 0.775], atol=0.01)
    assert (found["upper"] / found["lower"]).is_monotonic_decreasing


@pytest.mark.parametrize("n", [1, 3])
def test_the_posterior_is_that_of_a_penalised_poisson_regression(n):
    """All populations in one regression, whose effects are correlated in the prior."""
    rng, ages = np.random.default_rng(0), np.arange(60, 96)
    expected, deaths = np.full(36, 5.0), rng.poisson(4, (n, 36))
    # With so small a qx, it is the death rate.
    cells = Exposures(ages - 60, ages, expected * 1e9, np.full(36, 1e-9))
    params = replace(ExperienceParameters(), bend_sd=0)
    found, errors = posterior([(own, cells) for own in deaths], params)
    between = np.linalg.cholesky(np.where(np.eye(n), 1, params.correlation))
    prior = np.kron(between, prior_loadings(params)[ages, :2])
    model = sm.GLM(
        deaths.ravel(), prior, sm.families.Poisson(), exposure=np.tile(expected, n)
    )
    effects = model.fit_regularized(alpha=1 / deaths.size, L1_wt=0).params
    assert_allclose(found[:, ages].ravel(), prior @ effects, atol=1e-4)
    covariance = np.linalg.inv(np.eye(2 * n) - model.hessian(effects))
    shared, own = np.split(errors[:, ages], 2, axis=2)
    loadings = np.hstack([np.vstack(shared), block_diag(*own)])
    assert_allclose(loadings @ loadings.T, prior @ covariance @ prior.T, atol=1e-6)


@pytest.mark.once
def test_prices_beat_the_plain_ratio_and_their_intervals_cover():
    rng, last, rows = np.random.default_rng(0), MEN.tail(1), []
    paths = pd.concat(dict.fromkeys(range(100), last), names=["sample"])
    for seed in range(80):
        truth = pd.Series({60: rng.uniform(0.7, 1.2), 100: 1.0})
        fitted = fit_experience(simulate(300, truth, seed=seed), MEN)
        plain = fitted.summary().loc["all", "actual/expected"]
        right, *found = (
            annuity(last, multiple=m, **PRICE).item() for m in (truth, fitted, plain)
        )
        low, high = annuity(paths, multiple=fitted, **PRICE).quantile([0.1, 0.9])
        rows.append([*(np.array(found) - right) ** 2, low < right < high])
    error, plain_error, coverage = np.mean(rows, axis=0)
    assert np.sqrt(error / plain_error) < 0.8
    assert 0.72 < coverage < 0.93


@given(st.integers(0, 99), st.integers(1, 6), st.sampled_from([1, 50, 5000]))
def test_empty_cells_and_the_order_of_rows_change_nothing(seed, years, lives):
    counts = simulate(lives, years=years, seed=seed)
    empty = pd.DataFrame({"year": 1800, "age": [97, 98], "deaths": [0, np.nan]})
    more = pd.concat([counts, empty.assign(exposure=[0, np.nan])])
    more = more.sample(frac=1, random_state=seed)
    before = more.copy()
    assert_frame_equal(ratio(more), ratio(counts))
    assert_frame_equal(more, before)


def test_bands_periods_and_grouped_tables_give_nearly_the_same():
    counts = simulate(5000, seed=None).query("age < 95")
    starts = counts.groupby(counts["age"] // 5 * 5)[["deaths", "exposure"]].sum()
    starts = starts.assign(year="2003-2007")
    labelled = starts.rename(lambda age: f"{age}-{age + 4}")
    assert_frame_equal(ratio(starts), ratio(labelled))
    assert_allclose(ratio(labelled), ratio(counts), rtol=0.005)
    abridged = group_ages(MEN, ages=[0, 1, *range(5, 101, 5)])
    assert_allclose(ratio(counts, abridged), ratio(counts), rtol=0.005)
    periods = MEN.set_axis(pd.period_range("1988", "2007", freq="Y"))
    assert_frame_equal(ratio(counts, periods), ratio(counts))


def test_blank_deaths_are_none_unless_none_is_written_elsewhere():
    counts = simulate(300)
    assert_frame_equal(ratio(counts.replace({"deaths": {0: np.nan}})), ratio(counts))
    suppressed = counts.replace({"deaths": {0: np.nan, 1: np.nan}})
    counts.loc[3, "deaths"] = np.nan
    with pytest.raises(ValueError, match=r"age 63 \(row 3 of counts\).* unknown"):
        ratio(counts)
    with pytest.raises(ValueError, match="deaths are blank in year 2003"):
        ratio(suppressed)
    counts.loc[3, "exposure"] = np.nan
    assert_frame_equal(ratio(counts), ratio(counts.drop(index=3)))


def test_deaths_with_a_blank_exposure_are_refused():
    counts = simulate(5000)
    counts.loc[20, "exposure"] = np.nan
    with pytest.raises(ValueError, match="no exposure in year 2003, age 80"):
        ratio(counts)


def test_files_as_people_save_them(tmp_path):
    counts = simulate(300).round(2)
    typed = counts.rename(columns=str.title).rename(columns={"Exposure": "Exposures"})
    text = typed.to_csv(index=False, sep=";", decimal=",")
    (tmp_path / "a.csv").write_text(f"Décès\n\n{text};;;\n", "cp1252")
    typed.to_csv(tmp_path / "b.txt", sep="\t", encoding="utf-16")
    typed.to_excel(tmp_path / "c.xlsx", startrow=2)
    typed.set_index(["Year", "Age"]).to_parquet(tmp_path / "d.parquet")
    for source in *tmp_path.iterdir(), io.StringIO(typed.to_csv()):
        assert_frame_equal(ratio(source), ratio(counts))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2007,65,1,many", "exposure in line 2 of counts is many"),
        ("2007,65,-1,10", "deaths in line 2 .* at least 0"),
        ("2007,65.5,1,10", "age in line 2 .* whole age"),
        ("Total,65,1,10", "year in line 2 of counts is Total"),
        ("2007,65,1,1,000", "line 2: 5 fields under 4 headings"),
        ("2007,65,1,0", "deaths but no exposure in year 2007, age 65"),
        ("2008,65,1,10", "no table for 2008, which line 2 .*1988 to 2007"),
        ("2007,140,1,10", "age 140 .* ages 0 to 130"),
        ("2007,65,,", "no counts"),
    ],
)
def test_bad_counts(rows, message):
    with pytest.raises(ValueError, match=message):
        fit_experience(io.StringIO(f"year,age,deaths,exposure\n{rows}"), MEN)


def test_files_with_a_title_or_packed_or_in_arrow(tmp_path):
    counts = simulate(300).round(2)
    text = counts.rename(columns={"deaths": "Actual deaths"}).to_csv(index=False)
    titled = io.StringIO(f"Deaths and exposures by year, age and sex\n{text}")
    counts.to_csv(tmp_path / "a.zip", index=False)
    in_arrow = pd.read_csv(io.StringIO(text), dtype_backend="pyarrow")
    for source in titled, tmp_path / "a.zip", in_arrow:
        assert_frame_equal(ratio(source), ratio(counts))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('2006;70;9;900;"late\n2007;70;9;900;', "line 2: a quotation mark"),
        (
            '2005;70;9;900;"a\n2006;70;9;900;\n2007;70;9;900;b"',
            "line 2: a quotation mark",
        ),
        ("2007;70;45;1.699;\n2007;71;30;975;", "'1.699' may be for decimals"),
        ("2007;60-69;9;900;\n2007;70+;20;500;\n2007;60+;29;1400;", "line 4 .* total"),
        ("2006;70;9;900;\n2007;70;8;800;\n2006-2007;70;17;1700;", "line 4 .* total"),
    ],
)
def test_counts_that_would_be_misread(rows, message):
    with pytest.raises(ValueError, match=message):
        fit_experience(io.StringIO(f"year;age;deaths;exposure;note\n{rows}"), MEN)


def test_other_refusals_and_doubts():
    counts = simulate(2000)
    with pytest.raises(ValueError, match="no column 'exposure'"):
        fit_experience(counts.rename(columns={"exposure": "lives"}), MEN)
    with pytest.raises(ValueError, match="line 2: the mark in '1,000' .* thousands"):
        fit_experience(io.StringIO("year;age;deaths;exposure\n2007;65;9;1,000"), MEN)
    with pytest.raises(ValueError, match="'sex', counts has 'female' and 'male'"):
        fit_experience(by_sex(300), MEN)
    with pytest.raises(ValueError, match="y has several populations"):
        fit_experience(counts, Y)
    for factor in 12, 0.001:
        odd = counts.assign(exposure=counts["exposure"] * factor)
        with pytest.raises(ValueError, match="person-years.*check=False"):
            fit_experience(odd, MEN)
        found = fit_experience(odd, MEN, check=False).summary().loc["all"]
        assert found["actual/expected"] * factor == pytest.approx(0.93, abs=0.1)


def test_each_sex_gets_its_own_ratio_by_label():
    fitted = pickle.loads(pickle.dumps(fit_experience(by_sex(1e6), Y)))
    found = rate_table(Y[::-1], multiple=fitted) / rate_table(Y)
    assert_allclose(
        found.loc[[("female", 70), ("male", 70)], 2007], [0.775, 1.225], 0.02
    )
    right = annuity(MEN, multiple=fitted.ratios().loc["male", "ratio"], **PRICE)
    assert_allclose(annuity(MEN, multiple=fitted["male"], **PRICE), right)
    both = pd.concat({"nation": Y, "scheme": Y})
    found = annuity(both, multiple={"nation": 1, "scheme": fitted}, **PRICE)
    assert_allclose(found["scheme", "male"], right)
    with pytest.raises(ValueError, match=r"multiple=experience\['female'\]"):
        annuity(MEN, multiple=fitted, **PRICE)
    with pytest.raises(ValueError, match="Population female is not in the experience"):
        annuity(Y, multiple=fit_experience(by_sex(9).query("sex == 'M'"), Y), **PRICE)


def test_the_report_has_exact_poisson_bounds():
    counts = simulate(300, years=1)
    fitted = fit_experience(counts, MEN)
    table = fitted.summary(coverage=0.8)
    assert table.index[[0, -2, -1]].tolist() == ["60-64", "95", "all"]
    rates = life_table(MEN.tail(1), column="mx", age=range(60, 96)).to_numpy()
    _, actual, expected, _, lower, upper, _ = table.loc["all"]
    assert_allclose(
        [actual, expected], [counts["deaths"].sum(), counts["exposure"] @ rates]
    )
    tails = (
        poisson.sf(actual - 1, lower * expected),
        poisson.cdf(actual, upper * expected),
    )
    assert_allclose(tails, 0.1)
    assert (table.loc[table["actual"] == 0, "lower"] == 0).all()
    assert f"{expected:.1f}" in str(fitted).splitlines()[-1]


def test_the_plot_shows_the_report_and_the_fit():
    fitted = fit_experience(by_sex(2000), Y)
    curve, points, *_ = plot_experience(fitted).lines
    assert_allclose(curve.get_ydata(), fitted.ratios().loc["female", "ratio"].loc[60:])
    assert_allclose(
        points.get_ydata(), fitted.summary().loc["female", "actual/expected"][:-1]
    )


def test_every_path_has_its_own_draw_of_the_ratio():
    model = CoDaAdaptiveForecaster(n_bootstrap=2000, random_state=0).fit(MEN)
    fitted = fit_experience(simulate(300), MEN)
    qx = dict(column="qx", age=70)
    scaled = model.sample_measure(life_table, [1], multiple=fitted, **qx)
    draws = scaled / model.sample_measure(life_table, [1], **qx)
    assert draws.is_unique
    right = fitted.ratios(coverage=0.8).loc[70]
    assert_allclose(draws.quantile([0.5, 0.1, 0.9]), right, rtol=0.01)

    sure, unsure = (
        model.predict_measure(annuity, [1], multiple=own, quantile=0.995, **PRICE)
        for own in (fitted.ratios()["ratio"], fitted)
    )
    assert_allclose(unsure["point"], sure["point"])
    assert (unsure["quantile_99.5"] > 1.03 * sure["quantile_99.5"]).all()


def test_a_portfolio_on_paths_is_the_value_of_the_whole_paths():
    model = CoDaCoherentForecaster(n_bootstrap=6, random_state=0).fit(Y)
    members = pd.DataFrame(
        {"sex": ["male", "female"], "age": [80.5, 75], "spouse_age": [71.2, 90]}
    ).assign(amount=1, spouse_share=0.5, guarantee=3)
    options = dict(members=members, rate=0.03, multiple=fit_experience(by_sex(300), Y))
    right = portfolio_value(model.predict_samples(range(1, 42)), **options)
    found = model.sample_measure(portfolio_value, [2008], **options)
    assert_allclose(found, right.xs(2008, level=-1))
