"""A label means the same to the reader, to the measures and to a scheme's counts."""

import pandas as pd
import pytest

from sktime_coda._labels import OLDEST, parse_age, parse_ages, parse_period, parse_sex
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.lifetables import (
    annuity,
    fit_experience,
    group_ages,
    life_expectancy,
    life_table,
)

OPEN = ["85+", "85 and over", "85 years or over", "Y_GE85", "≥85", "85 und älter"]
OPEN += ["85 ans et plus", "85 y más", "AGE85PLUS", "85-", "85+ (a)", "85p"]
Y = load_us_life_table("female").loc[2007:2007]
ABRIDGED = group_ages(Y, ages=[0, 1, *range(5, 86, 5)])
CLOSED = [f"{age}-{age + 4}" for age in range(5, 85, 5)]


@pytest.mark.parametrize(
    ("labels", "band"),
    [
        (
            ["110", 110.0, "110.0", "Y110", "110 ans", "Age 110", "Alter 110", "110*"],
            (110, 110),
        ),
        ([*OPEN, "over 84", ">84", "[85, inf)"], (85, OLDEST)),
        (
            ["<1", "&lt;1 year", "Under 1", "Less than 1 year", "Y_LT1", "Infants"],
            (0, 0),
        ),
        (["0–1", "up to 1", "1 and under"], (0, 1)),
        (
            ["1-4", "01 - 04", "1 to 4 years", "Y1T4", "X1.4", "1_4", "De 1 a 4 años"],
            (1, 4),
        ),
        (["1 bis unter 5", range(1, 5), pd.Interval(0, 4), "[1, 5)"], (1, 4)),
        (
            ["04-Jan", "-1", "1900", "3 months", "Total", "Total 60+", "9-5", "", "P1"],
            None,
        ),
    ],
)
def test_ages(labels, band):
    assert [parse_age(label) for label in labels] == [band] * len(labels)


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["80-84", "over 85"], 85),
        (["80-85", "over 85"], 85),
        (["81-85", "over 85"], 86),
        (["85", "over 85"], 86),
        (["80-84", "over 84"], 85),
    ],
)
def test_an_open_group_starts_where_the_others_end(labels, first):
    assert parse_ages(labels)[1] == (first, OLDEST)


def test_periods():
    labels = ["1999-2001", "1999/01", "1999 – 2001", "1999 to 2001"]
    assert {parse_period(label) for label in labels} == {(1999, 2001)}
    labels = [1999, 1999.5, "X1999", "1999p", "1999 (p)", pd.Timestamp("1999-07-01")]
    assert {parse_period(label) for label in labels} == {(1999, 1999)}
    assert (parse_period(7), parse_period(7, counted=True)) == (None, (7, 7))


def test_sexes():
    labels = ["F", "Women", "weiblich", "Hommes", "m", "Both sexes", "H", "Peru"]
    found = ["female"] * 3 + ["male"] * 2 + ["total", None, None]
    assert list(map(parse_sex, labels)) == found


@pytest.mark.parametrize("last", [*OPEN[2:8], "over 85"])
def test_an_open_group_is_open_everywhere(last):
    table = life_table(ABRIDGED).loc[2007]
    labels = ["up to 1", "1-4", *CLOSED, last]
    rows = pd.DataFrame({"year": 2007, "age": labels, "qx": table.qx.to_numpy()})
    pd.testing.assert_frame_equal(read_life_table(rows), ABRIDGED)
    typed = ABRIDGED.set_axis(["<1", *labels[1:]], axis=1)
    assert life_expectancy(typed).item() == life_expectancy(ABRIDGED).item()

    def price(label):
        old = table.loc[60:].reset_index()
        ages = [*CLOSED[-5:], label]
        counts = {
            "year": 2007,
            "age": ages,
            "deaths": old.dx / 10,
            "exposure": old.Lx / 10,
        }
        fitted = fit_experience(pd.DataFrame(counts), Y)
        return annuity(Y, age=65, rate=0.03, multiple=fitted).item()

    assert price(last) == price("85+")
