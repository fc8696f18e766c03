import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gompertz

from sktime_coda.lifetables import (
    gini_of_death_counts,
    gini_of_lifespans,
    interquartile_range,
    life_table,
    modal_age,
)

MODE = 86.3
LAW = gompertz(np.exp(-MODE / 9), scale=9)


def gompertz_deaths(starts):
    return pd.DataFrame([-np.diff(LAW.sf(starts), append=0)], columns=starts)


@pytest.mark.parametrize(
    ("starts", "tolerance"),
    [(range(111), 0.03), ([0, 1, *range(5, 111, 5)], 0.4), (range(81), 2)],
)
def test_mode_and_quartiles_of_a_gompertz_law(starts, tolerance):
    y = gompertz_deaths(list(starts))
    assert modal_age(y, check=False).item() == pytest.approx(MODE, abs=tolerance)
    expected = LAW.ppf(0.75) - LAW.ppf(0.25)
    assert interquartile_range(y).item() == pytest.approx(expected, abs=tolerance)


def test_the_mode_is_neither_infancy_nor_the_open_group(us, merge_ages):
    y = us.loc[[1900]]
    assert y.iloc[0].idxmax() == 0
    peak = y.iloc[0, 10:].idxmax()
    assert peak <= modal_age(y).item() <= peak + 1
    assert modal_age(merge_ages(y, range(81))).item() == modal_age(y).item()


def test_the_mode_of_falling_or_flat_deaths_is_in_the_first_group():
    y = pd.DataFrame([[5, 4, 3, 2], [5, 5, 5, 1]], columns=range(100, 104))
    assert modal_age(y).tolist() == [100.5, 100.5]


def test_gini_of_lifespans_has_its_closed_forms(from_qx):
    uniform = pd.DataFrame([[1] * 50 + [0]], columns=range(50, 101))
    assert gini_of_lifespans(uniform).item() == pytest.approx(1 / 3)
    exponential = from_qx(pd.DataFrame(0.1, [0], range(1, 150)))
    assert gini_of_lifespans(exponential).item() == pytest.approx(0.5, abs=1e-3)


def test_gini_of_lifespans_is_the_mean_difference_between_people(us):
    table = life_table(us.loc[[1900]])
    ages, shares = np.arange(111) + table["ax"].to_numpy(), table["dx"].to_numpy() / 1e5
    difference = shares @ np.abs(ages[:, None] - ages) @ shares
    difference += shares @ shares / 3  # between those who die at the same whole age
    expected = difference / (2 * shares @ ages)
    assert gini_of_lifespans(us)[1900] == pytest.approx(expected, abs=2e-5)


def test_gini_of_death_counts_is_the_mean_difference_between_ages(us):
    d = us.to_numpy()
    expected = np.abs(d[:, None] - d[..., None]).mean(axis=(1, 2)) / (
        2 * d.mean(axis=1)
    )
    assert_allclose(gini_of_death_counts(us), expected)


def test_wide_groups_count_by_their_width():
    y = pd.DataFrame([[1, 4, 5, 5]], columns=["0", "1-4", "5-9", "10+"])
    assert gini_of_death_counts(y).item() == pytest.approx(0)


def test_the_two_ginis_move_apart(us):
    assert gini_of_death_counts(us)[2007] > gini_of_death_counts(us)[1900]
    assert gini_of_lifespans(us)[2007] < gini_of_lifespans(us)[1900]
