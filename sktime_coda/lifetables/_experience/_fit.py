"""Set a scheme's counts against the nation's table, and fit the ratio."""

import hashlib
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST, Band
from sktime_coda._typing import Array
from sktime_coda.lifetables._experience._counts import CELL, read_counts
from sktime_coda.lifetables._experience._poisson import (
    Exposures,
    posterior,
)
from sktime_coda.lifetables._experience._result import Experience
from sktime_coda.lifetables._experience.parameters import ExperienceParameters
from sktime_coda.lifetables._pricing._scheme import Labels
from sktime_coda.lifetables._splitting._single_years import single_year_deaths
from sktime_coda.lifetables._tables._calendar import Calendar
from sktime_coda.lifetables._tables._coarseness import refuse_if_coarse
from sktime_coda.lifetables._tables._conversions import dx_to_qx, from_age_on
from sktime_coda.lifetables._tables._deaths import OVERRULE, Deaths, read_deaths
from sktime_coda.lifetables._tables._labels import has_labels

_BAND_YEARS = 5
_LEAST_QX = 1e-6  # for an age at which none of a small nation happened to die
_MOST_UNSEEN = 10  # expected deaths, beyond which a blank can hardly stand for none
_ODD_RATIO = 4  # a scheme's deaths are seldom so many times the expected, or so few


def fit_experience(
    counts: pd.DataFrame | str | PathLike[str] | IO[Any],
    y: pd.DataFrame,
    *,
    check: bool = True,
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
    check : bool, default=True
        As in `life_expectancy`. Also refuse deaths that are over four times the
        nation's, or under a quarter, as when the exposure is in months.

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
    [18.0]
    """
    deaths = read_deaths(y, check)
    if "sample" in deaths.index.names:
        raise ValueError("y holds sampled paths. Pass the nation's observed table.")
    groups = read_counts(counts, deaths.index)

    cells, parts = [], []
    for labels, given in groups:
        nation = deaths.take(has_labels(deaths.index, labels))
        cells.append(own := _usable_cells(given, nation))
        parts.append((own["deaths"].to_numpy(), exposures := _exposures(own, nation)))
        own["expected"] = np.bincount(exposures.cell, exposures.deaths(1))
        if check:
            _refuse_odd(own)
    log_ratios, loadings = posterior(parts, ExperienceParameters())
    for own, (_, exposures), logs in zip(cells, parts, log_ratios, strict=True):
        fitted = exposures.deaths(np.exp(logs[exposures.age]))
        own["fitted"] = np.bincount(exposures.cell, fitted)
    names = _population_index([labels for labels, _ in groups], deaths.index)
    numbers, bands = np.arange(len(cells)) + 1, tuple(map(_by_band, cells))
    return Experience(
        names, log_ratios, loadings, numbers, bands, _seed(pd.concat(cells))
    )


def _usable_cells(counts: pd.DataFrame, nation: Deaths) -> pd.DataFrame:
    """Settle the blanks, and sum the rows that have time at risk by year and age."""
    if (is_lost := (counts["deaths"] > 0) & ~(counts["exposure"] > 0)).any():
        raise ValueError(
            f"There are deaths but no exposure {_where(counts[is_lost])}. Give the "
            "person-years lived there, those of the people who died included, or leave "
            "the row out."
        )
    counts = counts[counts["exposure"] > 0]
    if counts.empty:
        raise ValueError("A population of counts has no exposure. Leave it out.")
    if (is_blank := counts["deaths"].isna()).any():
        # A pivot table leaves zeros blank. Suppressing small counts hides the ones too.
        blanks = _exposures(counts[is_blank], nation)
        most = np.bincount(blanks.cell, blanks.deaths(1)).max()
        if not (most < _MOST_UNSEEN and counts["deaths"].min() == 1):
            raise ValueError(
                f"The deaths are blank {_where(counts[is_blank])}. Write 0 if nobody "
                "died, or make the exposure blank too if they are unknown."
            )
    sums = {"deaths": "sum", "exposure": "sum", "place": "first"}
    return counts.groupby(CELL, as_index=False).agg(sums)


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
    refuse_if_coarse(nation, cells["first_age"].min(), cells["last_age"].max())

    spans = zip(*(cells[name] for name in CELL), strict=True)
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
    return Exposures(cell, age, years, qx)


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


def _refuse_odd(cells: pd.DataFrame) -> None:
    """Doubt the units of counts that are further from the nation's than by chance."""
    actual, expected = cells["deaths"].sum(), cells["expected"].sum()
    margin = 3 * np.sqrt(actual + 1)
    if not (actual - margin) / _ODD_RATIO <= expected <= (actual + margin) * _ODD_RATIO:
        raise ValueError(
            f"From {cells['place'].iloc[0]} on, a population has {actual:,.0f} deaths "
            f"where the nation's rates give {expected:,.1f}. Give deaths in people, "
            f"and exposure in person-years. {OVERRULE}"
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
    counts = cells[[*CELL, "deaths", "exposure"]].to_numpy(dtype="<f4")
    return int.from_bytes(hashlib.sha256(counts.tobytes()).digest()[:16])
