"""Rebuild the life-table deaths of each population from the tidy frame."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from sktime_coda._panels import combine
from sktime_coda.datasets._convert.frame import assemble
from sktime_coda.datasets._convert.grid import Grid, make_grid
from sktime_coda.datasets._report import Report
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._series import Series, rebuild
from sktime_coda.datasets._tidy import held, refuse_faults
from sktime_coda.datasets._totals import ByMeasure, add_up
from sktime_coda.datasets._vocabulary import OTHER

_MOST_TRIED = 6  # series, for one that is sound
_LEVELS = ["population", "sex"]


def to_deaths(
    rows: pd.DataFrame, everything: pd.DataFrame, name: str, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Convert the selected rows to deaths and, if they are asked for, exposures.

    The other rows may hold the deaths of other sexes.
    """
    if len(other := rows.index[rows.measure.array == OTHER]):
        request.report.skipped.append(
            f"{name}: {len(other):,} values of other quantities."
        )
    series = _by_series(rows)
    are_counts = "deaths" in held(rows.measure) and len(rows) < len(everything)
    counts = (
        _by_series(everything[everything.measure == "deaths"]) if are_counts else series
    )
    levels = [i for i in range(2) if len({key[i] for key in series}) > 1]

    def convert(key: tuple, measures: ByMeasure) -> Series | None:
        for own in measures.values():
            refuse_faults(own)
        who = "/".join(key[i] or "unknown" for i in levels)
        others = _other_sexes(key, counts, request) if "deaths" in measures else []
        return rebuild(*add_up(measures, request), others, who, request)

    tables = {}
    for key, measures in series.items():
        try:
            tables[key] = convert(key, measures)
        except ValueError as error:
            year = getattr(error, "year", -1)
            for way, *part in _the_rest(series, key, year, levels):
                with suppress(ValueError):
                    convert(*part)
                    error = ValueError(f"{error} Or leave it out, as with {way}.")
                    break
            raise error from None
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


def _the_rest(
    series: dict, key: tuple, year: int, levels: list[int]
) -> Iterator[tuple]:
    """Yield selections that leave out a fault, with a series to try each on."""
    years = np.unique(next(iter(series[key].values())).year)
    longest = max(years[(years >= 0) & (years < year)], years[years > year], key=len)
    if year >= 0 and len(longest):
        kept = {m: own[own.year.isin(longest)] for m, own in series[key].items()}
        measures = {m: own for m, own in kept.items() if len(own)}
        yield f"year={range(longest[0], longest[-1] + 1)}", key, measures
    for other in list(series)[:_MOST_TRIED]:
        if other != key and all(other[i] for i in levels):
            way = ", ".join(f"{_LEVELS[i]}={other[i]!r}" for i in levels)
            yield way, other, series[other]
