"""The exposures that the reader returns beside a table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

from sktime_coda.datasets import read_life_table

DISTRICTS = Path(__file__).parents[2] / "examples" / "districts.csv"


@pytest.fixture
def counts():
    return pd.read_csv(DISTRICTS)


def read(source, **options):
    y, exposures = read_life_table(source, return_exposures=True, **options)
    for ours, theirs in zip(y.axes, exposures.axes, strict=True):
        assert_index_equal(ours, theirs)
    return y, exposures


def test_they_are_those_of_the_file(counts):
    y, exposures = read(counts.sample(frac=1, random_state=0))
    assert_frame_equal(y, read_life_table(DISTRICTS))
    assert_allclose(exposures.to_numpy().ravel(), counts["exposure"])


@pytest.mark.parametrize("as_rates", [False, True])
def test_a_table_without_counts_says_so_and_rates_beside_them_have_them(
    counts, as_rates
):
    rates = counts.assign(mx=counts["deaths"] / counts["exposure"]).query(
        "district == 'nation'"
    )
    rates = rates.drop(columns=["deaths"] * as_rates)
    assert_allclose(read(rates)[1].to_numpy().ravel(), rates["exposure"])
    with pytest.raises(ValueError, match="without exposures. Omit return_exposures"):
        read(rates[["year", "age", "mx"]])


def test_an_extended_open_group_keeps_its_people(counts):
    short, long = read(counts)[1], read(counts, extend_to=100)[1]
    assert_allclose(long.loc[:, 85:].sum(axis=1), short[85])
    assert (long[85] > long[90]).all()


def test_finer_exposures_are_summed_and_causes_repeat_them(counts):
    nation = counts.query("district == 'nation'").drop(columns="district")
    single = pd.MultiIndex.from_product(
        [nation["year"].unique(), range(91)], names=["year", "age"]
    )
    deaths = pd.concat(nation.assign(cause=name) for name in ("cancer", "heart"))
    people = pd.DataFrame({"exposure": 1e5}, single)
    exposures = read(deaths.drop(columns="exposure"), exposures=people, causes=True)[1]
    assert exposures.index.names == ["cause", "year"]
    assert (exposures == 1e5 * np.array([1, 4, *[5] * 16, 6])).all(axis=None)


def test_a_cell_may_have_nobody_only_if_the_exposures_show_it(counts):
    is_empty = counts.eval("district == 'Hills' and year == 2010 and age == '20-24'")
    counts.loc[is_empty, ["deaths", "exposure"]] = 0
    assert [own.loc[("Hills", 2010), 20] for own in read(counts)] == [0, 0]
    with pytest.raises(
        ValueError, match="age 20 in 2010 is missing or has no exposure"
    ):
        read_life_table(counts)
    counts.loc[is_empty, "deaths"] = 1
    with pytest.raises(ValueError, match="age 20 in 2010"):
        read(counts)


def test_those_of_the_hmd(data_dir):
    deaths, people = (
        data_dir / f"hmd/ISL.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")
    )
    exposures = read(deaths, exposures=people, sex="female")[1]
    assert_allclose(
        exposures.to_numpy().ravel(),
        pd.read_csv(people, skiprows=2, sep=r"\s+")["Female"],
    )
