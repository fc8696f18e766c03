import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2
from statsmodels.tsa.stattools import kpss

from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.functional import kpss_test
from sktime_coda.functional._kpss import _chi2_sum_tail
from sktime_coda.simplex import clr


def rejection_rate(phi, *, smooth, repeats):
    noise = np.random.default_rng(0).normal(size=(repeats, 150, 20))
    noise = noise.cumsum(axis=2) if smooth else noise
    series = lfilter([1], [1, -phi], noise, axis=1)[:, 50:]
    return np.mean([kpss_test(curves).p_value < 0.05 for curves in series])


@pytest.mark.parametrize("sex", ["female", "male"])
def test_australia_agrees_with_r_and_with_the_paper(data_dir, sex):
    path = data_dir / "reference" / "aus_decomposition.csv"
    reference = pd.read_csv(path, index_col=[0, 1])["value"][sex]
    y = read_life_table(data_dir / "hmd" / f"AUS.{sex[0]}ltper_1x1.txt")
    curves = clr(y.to_numpy())
    levels, differences = kpss_test(curves), kpss_test(np.diff(curves, axis=0))
    expected = reference[["kpss_statistic_levels", "kpss_statistic_differences"]]
    found = [levels.statistic, differences.statistic]
    assert found == pytest.approx(expected.tolist(), rel=0.02)
    assert levels.p_value < 0.001
    assert differences.p_value > 0.3


def test_us_levels_are_rejected_and_differences_are_not():
    curves = clr(load_us_life_table(edition=2011).to_numpy())
    assert kpss_test(curves).p_value < 0.05 < kpss_test(np.diff(curves, axis=0)).p_value


@pytest.mark.filterwarnings("ignore:The test statistic is outside", "ignore:kpss cur")
def test_one_column_gives_the_numerator_of_the_usual_statistic():
    series = np.random.default_rng(0).normal(size=60).cumsum()
    time = np.arange(60)
    variance = np.var(series - np.polyval(np.polyfit(time, series, 1), time))
    expected = kpss(series, "ct", nlags=0)[0] * variance
    assert kpss_test(series[:, None]).statistic == pytest.approx(expected)


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize(("phi", "least"), [(0, 0.015), (0.5, 0)])
def test_size(phi, least, smooth):
    assert least <= rejection_rate(phi, smooth=smooth, repeats=250) <= 0.085


def test_power_against_a_random_walk():
    assert rejection_rate(1, smooth=True, repeats=100) > 0.75


def test_trends_and_units_do_not_matter():
    curves = np.random.default_rng(1).normal(size=(40, 5))
    trend = 3 + np.outer(np.arange(40), np.arange(5))
    before, after = kpss_test(curves), kpss_test(1e-12 * (curves + trend))
    assert after.p_value == pytest.approx(before.p_value)
    assert after.statistic * 1e24 == pytest.approx(before.statistic)


@pytest.mark.parametrize("degrees", [1, 4, 100])
@pytest.mark.parametrize("ratio", [0.01, 0.7, 1, 1.001, 1.5, 4])
def test_tail_probability_of_equal_weights(degrees, ratio):
    found = _chi2_sum_tail(3 * ratio * degrees, np.full(degrees, 3.0))
    assert found == pytest.approx(chi2.sf(ratio * degrees, degrees), rel=0.05, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 3), (3, 1), (4, 1), (5, 2), (6, 1), (6, 111)])
def test_short_series(shape):
    for curves in np.random.default_rng(0).normal(size=(20, *shape)):
        assert 0 < kpss_test(curves).p_value <= 1


def test_curves_with_nothing_to_test():
    line = np.outer(np.arange(9), [0.1, 0.7])
    for curves in (np.zeros((9, 2)), np.full((9, 2), 0.1), line):
        assert kpss_test(curves) == (0, 1)


@pytest.mark.parametrize("curves", [np.ones(9), np.full((9, 2), np.nan)])
def test_bad_input(curves):
    with pytest.raises(ValueError, match="years x points"):
        kpss_test(curves)
