"""Rebuild the life-table deaths of each population from the tidy frame."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from sktime_coda.datasets._convert.frame import assemble
from sktime_coda.datasets._convert.grid import Grid, make_grid
from sktime_coda.datasets._convert.series import rebuild
from sktime_coda.datasets._report import Report
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import combine, held, refuse_faults
from sktime_coda.datasets._totals import add_up
from sktime_coda.datasets._vocabulary import OTHER

_LEVELS = ["population", "sex"]


def to_deaths(
    rows: pd.DataFrame, everything: pd.DataFrame, name: str, request: Request
) -> pd.DataFrame:
    """Convert the selected rows. The others may hold the deaths of other sexes."""
    series = _by_series(rows)
    are_counts = "deaths" in held(rows.measure) and len(rows) < len(everything)
    counts = (
        _by_series(everything[everything.measure == "deaths"]) if are_counts else series
    )
    levels = [i for i in range(2) if len({key[i] for key in series}) > 1]
    tables = {}
    for key, measures in series.items():
        try:
            for own in measures.values():
                refuse_faults(own)
            who = "/".join(key[i] or "unknown" for i in levels)
            others = _other_sexes(key, counts, request) if "deaths" in measures else []
            tables[key] = rebuild(*add_up(measures, request), others, who, request)
        except ValueError as error:
            advice = _rest(error, key, series, levels)
            raise ValueError(f"{error}{advice}") from None
    return assemble({key: own for key, own in tables.items() if own}, name, request)


def _by_series(rows: pd.DataFrame) -> dict[tuple, dict[str, pd.DataFrame]]:
    """Group rows by population and sex, and then by measure."""
    series: dict[tuple, dict[str, pd.DataFrame]] = {}
    keys = [rows[name].array for name in (*_LEVELS, "measure")]
    codes = combine(*(key.codes for key in keys))
    order = np.argsort(codes, kind="stable")
    if (np.diff(codes) < 0).any():  # A layout mostly gives each group in one piece.
        rows = rows.take(order)
    for start, stop in pairwise([0, *np.bincount(codes).cumsum()]):
        population, sex, measure = (key[order[start]] for key in keys)
        if measure != OTHER:
            series.setdefault((population, sex), {})[measure] = rows.iloc[start:stop]
    return series


def _other_sexes(key: tuple, counts: dict, request: Request) -> list[Grid]:
    grids = []
    quiet = request._replace(causes=False, report=Report())
    for sex in {"female", "male"} - {key[1]}:
        with suppress(KeyError, ValueError):  # They are absent, or faulty.
            rows = add_up({"deaths": counts[key[0], sex]["deaths"]}, quiet)[0]["deaths"]
            grids.append(make_grid(rows[rows.year >= 0], "deaths"))
    return grids


def _rest(error: ValueError, key: tuple, series: dict, levels: list[int]) -> str:
    """Name a selection that leaves out a fault: other years, or another series."""
    ways = []
    years = np.unique(next(iter(series[key].values())).year)
    year = getattr(error, "year", -1)
    longest = max(years[(years >= 0) & (years < year)], years[years > year], key=len)
    if year >= 0 and len(longest):
        ways.append(f"year={range(longest[0], longest[-1] + 1)}")
    for i in levels:
        others = [own[i] for own in series if own[i] not in (key[i], "")]
        ways += [f"{_LEVELS[i]}={own!r}" for own in others[:1] if key[i]]
    return f" Or leave it out, as with {' or '.join(ways)}." if ways else ""
