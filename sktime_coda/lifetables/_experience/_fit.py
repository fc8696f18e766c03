"""Set a scheme's counts against the nation's table, and fit the ratio."""

import hashlib
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.lifetables._by_age import OLDEST, Band
from sktime_coda.lifetables._coarseness import warn_if_coarse
from sktime_coda.lifetables._cohorts import Calendar
from sktime_coda.lifetables._conversions import dx_to_qx, from_age_on
from sktime_coda.lifetables._deaths import Deaths, read_deaths
from sktime_coda.lifetables._experience._counts import read_counts
from sktime_coda.lifetables._experience._poisson import (
    Exposures,
    posterior,
    prior_loadings,
)
from sktime_coda.lifetables._experience._result import Experience
from sktime_coda.lifetables._experience.parameters import ExperienceParameters
from sktime_coda.lifetables._labels import has_labels
from sktime_coda.lifetables._scheme import Labels
from sktime_coda.lifetables._single_years import single_year_deaths
from sktime_coda.lifetables._table_checks import warn

_CELL = ["first_year", "last_year", "first_age", "last_age"]
_BAND_YEARS = 5
_LEAST_QX = 1e-6  # for an age at which none of a small nation happened to die
_MOST_UNSEEN = 10  # expected deaths, beyond which a blank can hardly stand for none
_ODD_RATIO = 4  # a scheme's deaths are seldom so many times the expected, or so few


def fit_experience(
    counts: pd.DataFrame | str | PathLike[str] | IO[Any], y: pd.DataFrame
) -> Experience:
    """Fit a scheme's mortality as a ratio to the nation's, by age.

    The fewer the scheme's deaths, the nearer the ratio stays to 1. At the oldest ages
    it closes on 1. Pass the result as ``multiple=``: each sampled path then gets its
    own draw of the ratio, so intervals include what the deaths leave unknown.

    Parameters
    ----------
    counts : pandas.DataFrame, or a CSV, Excel or Parquet file
        The columns ``year``, ``age``, ``deaths`` and ``exposure``, for one year or
        more. Exposure is the person-years lived at that age last birthday. Ages may be
        bands, such as "60-64", and cells may be empty. If ``y`` has several
        populations, name them as in `portfolio_value`, with a column such as ``sex``.
    y : pandas.DataFrame
        The nation's life-table deaths, as in `life_expectancy`, in those years.

    Returns
    -------
    Experience

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.datasets import load_us_life_table
    >>> from sktime_coda.lifetables import life_expectancy
    >>> y = load_us_life_table("male").loc[[2007]]
    >>> counts = pd.DataFrame(
    ...     {"age": ["60-69", "70-79"], "deaths": [19, 31], "exposure": [1500, 1000]}
    ... )
    >>> experience = fit_experience(counts.assign(year=2007), y)
    >>> experience.summary().loc["all", ["actual/expected", "fitted"]].round(2).tolist()
    [0.78, 0.87]
    >>> life_expectancy(y, age=65, multiple=experience).round(1).tolist()
    [18.1]
    """
    deaths = read_deaths(y)
    if "sample" in deaths.index.names:
        raise ValueError("y holds sampled paths. Pass the nation's observed table.")
    groups = read_counts(counts, deaths.index)

    cells: list[pd.DataFrame] = []
    parts: list[Exposures] = []
    for number, (labels, given) in enumerate(groups):
        nation = deaths.take(has_labels(deaths.index, labels))
        own = _usable_cells(given, nation)
        part = _exposures(own, nation)
        first = sum(map(len, cells))
        cells.append(own.assign(population=number))
        parts.append(
            part._replace(cell=part.cell + first, population=part.population + number)
        )
    table = pd.concat(cells, ignore_index=True)
    exposures = Exposures(*map(np.concatenate, zip(*parts, strict=True)))

    prior = prior_loadings(len(groups), ExperienceParameters())
    log_ratios, loadings = posterior(table["deaths"].to_numpy(), exposures, prior)

    fitted = np.exp(log_ratios[exposures.population, exposures.age])
    table["expected"] = np.bincount(exposures.cell, exposures.deaths(1))
    table["fitted"] = np.bincount(exposures.cell, exposures.deaths(fitted))
    _warn_if_odd(table["deaths"].sum(), table["expected"].sum())
    bands = tuple(_by_band(own) for _, own in table.groupby("population"))
    names = _population_index([labels for labels, _ in groups], deaths.index)
    return Experience(names, log_ratios, loadings, bands, _seed(table))


def _usable_cells(counts: pd.DataFrame, nation: Deaths) -> pd.DataFrame:
    """Settle the blanks, and sum the rows that have time at risk by year and age."""
    has_deaths = counts["deaths"] > 0
    if (is_lost := has_deaths & (counts["exposure"] == 0)).any():
        raise ValueError(
            f"There are deaths but no exposure {_where(counts[is_lost])}. Give the "
            "person-years lived there, those of the people who died included, or leave "
            "the row out."
        )
    if (is_lost := has_deaths & counts["exposure"].isna()).any():
        warn(
            f"The exposure is blank {_where(counts[is_lost])}, so the deaths there are "
            "left out. Fill it in, if you can."
        )
    counts = counts[counts["exposure"] > 0]
    if counts.empty:
        raise ValueError("A population of counts has no exposure. Leave it out.")
    if (is_blank := counts["deaths"].isna()).any():
        blanks = _exposures(counts[is_blank], nation)
        most = np.bincount(blanks.cell, blanks.deaths(1)).max()
        are_zeros = most < _MOST_UNSEEN and not (counts["deaths"] == 0).any()
        warn(
            f"The deaths are blank {_where(counts[is_blank])}, and are taken as "
            + (
                "none. If they are unknown, make the exposure blank too."
                if are_zeros
                else "unknown, so that exposure is left out. If nobody died, write 0."
            )
        )
        counts = counts.fillna({"deaths": 0}) if are_zeros else counts[~is_blank]
        if counts.empty:
            raise ValueError("A population of counts has no deaths given. Add them.")
    sums = {"deaths": "sum", "exposure": "sum", "place": "first"}
    return counts.groupby(_CELL, as_index=False).agg(sums)


def _where(counts: pd.DataFrame) -> str:
    first, others = counts.iloc[0], len(counts) - 1
    age = Band(first["first_age"], first["last_age"])
    more = f" and in {others} more" * bool(others)
    return f"in year {first['first_year']}, age {age} ({first['place']}){more}"


def _exposures(cells: pd.DataFrame, nation: Deaths) -> Exposures:
    """Spread each cell's exposure over its years, and its ages as the nation lives."""
    dx = single_year_deaths(nation.values, nation.ages)
    youngest, oldest = nation.ages[0], min(nation.ages[0] + dx.shape[1] - 1, OLDEST)
    if (is_outside := ~cells["first_age"].between(youngest, oldest)).any():
        raise ValueError(
            f"There are counts {_where(cells[is_outside])}, but y covers the ages "
            f"{youngest} to {oldest}. Give y those ages, or leave the counts out."
        )
    warn_if_coarse(nation, cells["first_age"].min(), cells["last_age"].max())

    spans = zip(*(cells[name] for name in _CELL), strict=True)
    cell, year, age = np.transpose(
        [
            (number, year, age)
            for number, (first_year, last_year, first_age, last_age) in enumerate(spans)
            for year in range(first_year, last_year + 1)
            for age in range(first_age, min(last_age, oldest) + 1)
        ]
    )
    row = _rows_of_years(nation, year, cells.iloc[cell])
    lived = (from_age_on(dx) - dx / 2) / dx.sum(axis=1, keepdims=True)
    weights = lived[row, age - youngest] + np.finfo(float).tiny
    shares = weights / np.bincount(cell, weights)[cell]
    qx = dx_to_qx(dx)[row, age - youngest].clip(min=_LEAST_QX)
    years = cells["exposure"].to_numpy()[cell] * shares
    return Exposures(cell, np.zeros_like(cell), age, years, qx)


def _rows_of_years(nation: Deaths, years: Array, cells: pd.DataFrame) -> Array:
    """Return the row of the table that holds in each year."""
    calendar = Calendar(nation.index)
    ahead = years - (calendar.months[0] - 1) // 12
    rows = calendar.later(np.zeros_like(years), 12 * ahead)
    lacks = (rows < 0) | nation.missing[rows] | (calendar.too_coarse[0] & (ahead > 0))
    if lacks.any():
        raise ValueError(
            f"{calendar.place(0)}y has no table for {years[lacks][0]}, which "
            f"{cells['place'][lacks].iloc[0]} needs; {calendar.holdings(0)}. Leave "
            "those counts out, or add the year. A forecast can stand in for later "
            "years: pandas.concat([y, forecaster.predict(fh)])."
        )
    return rows


def _by_band(cells: pd.DataFrame) -> pd.DataFrame:
    """Sum one population's cells to bands of age, none of which splits a cell."""
    first, last = cells["first_age"].to_numpy(), cells["last_age"].to_numpy()
    starts = np.unique(first)
    starts = starts[
        ~((first[:, None] < starts) & (starts <= last[:, None])).any(axis=0)
    ]
    starts = starts[np.diff(starts // _BAND_YEARS, prepend=-1) > 0]
    bands = cells.groupby(np.searchsorted(starts, first, "right"))

    table = bands[["exposure", "deaths", "expected", "fitted"]].sum()
    ends = zip(starts, bands["last_age"].max(), strict=True)
    table.index = pd.Index([str(Band(*own)) for own in ends], name="age")
    table.loc["all"] = table.sum()
    return table.rename(columns={"deaths": "actual"})


def _warn_if_odd(actual: float, expected: float) -> None:
    """Doubt the units of counts that are further from the nation's than by chance."""
    margin = 3 * np.sqrt(actual + 1)
    if (
        actual - margin > _ODD_RATIO * expected
        or actual + margin < expected / _ODD_RATIO
    ):
        warn(
            f"counts has {actual:,.0f} deaths where the nation's rates give "
            f"{expected:,.1f}. Check that deaths are numbers of people, and that "
            "exposure is in person-years."
        )


def _population_index(each: list[Labels], index: pd.Index) -> pd.Index | None:
    if not each[0]:
        return None
    names = [index.names[level] for level in each[0]]
    found = pd.MultiIndex.from_tuples(
        [tuple(own.values()) for own in each], names=names
    )
    return found if len(names) > 1 else found.get_level_values(0)


def _seed(cells: pd.DataFrame) -> int:
    """Give each scheme its own draws, and the same ones whenever it is fitted."""
    counts = cells[[*_CELL, "deaths", "exposure"]].to_numpy(dtype="<f4")
    return int.from_bytes(hashlib.sha256(counts.tobytes()).digest()[:16])
