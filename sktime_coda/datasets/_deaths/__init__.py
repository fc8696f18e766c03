"""Stage 5: rebuild each population's deaths from its labelled cells."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sktime_coda.datasets._cells.piece import Piece, grouped, joined
from sktime_coda.datasets._deaths.choice import Series, rebuild
from sktime_coda.datasets._deaths.frame import assemble
from sktime_coda.datasets._deaths.grid import Grid, make_grid
from sktime_coda.datasets._deaths.measures import Reading
from sktime_coda.datasets._options import MEASURES, Options
from sktime_coda.datasets._report import Kind, Log

_LEVELS = ("population", "sex")
_YEARS_TRIED = 300  # one at a time, for a remedy
_ByMeasure = dict[str | None, list[Piece]]


def to_frame(
    chosen: list[Piece], found: list[Piece], name: str, options: Options, log: Log
) -> pd.DataFrame:
    """Rebuild the chosen pieces. The others found may hold other sexes' deaths."""
    groups, everything = grouped(chosen), grouped(found)
    usable = [options.measure] if options.measure else [None, *MEASURES]
    levels = _varying_levels(everything)

    tables: dict[tuple, Reading] = {}
    failure = ""
    for key, by_measure in groups.items():
        who = "/".join(key[level] for level in levels)
        first = next(iter(by_measure.values()))[0]
        if by_measure.keys().isdisjoint(usable):
            what = f"{first.measure} of {who} at {first.cells.at(0)}"
            warning = None if list(by_measure) == ["ex"] else Kind.NO_DEATHS
            log.skip(f"{what}: it gives no deaths here.", warning)
            continue
        series = Series(
            cells={measure: joined(own) for measure, own in by_measure.items()},
            other_sexes=_deaths_of_other_sexes(key, everything),
            sex=first.sex,
            who=f" of {who}" if who else "",
            is_rough=not all(p.certain for p in by_measure.get("exposures", [])),
            measure=options.measure,
            per=options.per,
        )
        try:
            tables[key], remarks = rebuild(series)
        except ValueError as error:
            failure = failure or f"{error}{_remedies(series)}"
        else:
            for remark in remarks:
                log.warn(*remark)
        if failure and tables:  # One sound table is enough to name in the remedy.
            break

    if not failure:
        try:
            return assemble(tables, name, options, log)
        except ValueError as error:
            failure = str(error)
    raise ValueError(failure + _read_one_alone(groups, tables))


def _varying_levels(groups: dict[tuple, _ByMeasure]) -> list[int]:
    """Say which of the population and the sex differ between these groups."""
    levels = range(len(_LEVELS))
    return [level for level in levels if len({key[level] for key in groups}) > 1]


def _deaths_of_other_sexes(key: tuple, groups: dict[tuple, _ByMeasure]) -> list[Grid]:
    population, own_sex = key
    grids = []
    for sex in {"female", "male"} - {own_sex}:
        with suppress(KeyError, ValueError):  # They are absent, or faulty.
            grids.append(make_grid(joined(groups[population, sex]["deaths"]), ""))
    return grids


def _read_one_alone(
    groups: dict[tuple, _ByMeasure], sound: dict[tuple, Reading]
) -> str:
    """Name the options that select one table which could be read, if there is one."""
    levels = _varying_levels(groups)
    if not (sound and levels):
        return ""
    key = next(iter(sound))
    selection = ", ".join(f"{_LEVELS[level]}={key[level]!r}" for level in levels)
    return f" Or read one alone: {selection}."


def _remedies(series: Series) -> str:
    """Try the other measures, and each year alone, and name only what works."""
    remedies = []
    for measure in MEASURES:
        if measure in series.cells and _last_age_read(series, measure):
            remedies.append(f"measure={measure!r}")
            break

    starts = np.concatenate([cells.start for cells in series.cells.values()])
    years = np.unique(starts)[-_YEARS_TRIED:]
    last_ages = np.array([_last_age_read(series, series.measure, y) for y in years])
    is_sound = last_ages == last_ages.max()
    if not is_sound.all():
        sound = years[is_sound]
        longest = max(np.split(sound, sound.searchsorted(years[~is_sound])), key=len)
        remedies.append(f"year=range({longest[0]}, {longest[-1] + 1})")
    return f" Or pass {' or '.join(remedies)}." if remedies else ""


def _last_age_read(series: Series, measure: str | None, year: int | None = None) -> int:
    """Return the last age that this measure gives, in one year or all; 0 on failure."""
    cells = series.cells
    if year is not None:
        of_year = {name: own.take(own.start == year) for name, own in cells.items()}
        cells = {name: own for name, own in of_year.items() if len(own.start)}
    with suppress(ValueError, LookupError, StopIteration):
        reading, _ = rebuild(series._replace(cells=cells, measure=measure))
        return reading.parts[0].ages[-1]
    return 0
