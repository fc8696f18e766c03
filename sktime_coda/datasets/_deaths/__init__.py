"""Stage 5: rebuild each population's deaths from its labelled cells."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sktime_coda.datasets._cells.piece import Piece, grouped, joined
from sktime_coda.datasets._deaths.choice import Series, rebuild
from sktime_coda.datasets._deaths.frame import assemble
from sktime_coda.datasets._deaths.grid import make_grid
from sktime_coda.datasets._job import MEASURES, Job


def to_frame(chosen: list[Piece], found: list, name: str, job: Job) -> pd.DataFrame:
    """Rebuild the chosen pieces. The others found may hold other sexes' deaths."""
    groups, everything, tables, failure = grouped(chosen), grouped(found), {}, ""
    levels = [i for i in (0, 1) if len({key[i] for key in everything}) > 1]
    for key, own in groups.items():
        who, first = "/".join(key[i] for i in levels), next(iter(own.values()))[0]
        if not own.keys() & ([job.measure] if job.measure else [None, *MEASURES]):
            what = f"{first.measure} of {who} at {first.cells.at(0)}"
            job.skip(f"{what}: it gives no deaths here.", warn=[*own] != ["ex"])
            continue
        others = []
        for sex in {"female", "male"} - {key[1]}:
            with suppress(KeyError, ValueError):
                others.append(make_grid(joined(everything[key[0], sex]["deaths"]), ""))
        cells, who = {m: joined(own[m]) for m in own}, who and f" of {who}"
        rough = not all(piece.certain for piece in own.get("exposures", []))
        series = Series(cells, others, first.sex, who, rough, job.measure, job.per)
        try:
            tables[key], notes = rebuild(series)
            job.warn(*notes)
        except ValueError as error:
            failure = failure or f"{error}{_ways_out(series)}"
        if failure and tables:
            break
    try:
        if not failure:
            return assemble(tables, name, job)
    except ValueError as error:
        failure = str(error)
    levels = [i for i in levels if tables and len({key[i] for key in groups}) > 1]
    one = [f"{('population', 'sex')[i]}={next(iter(tables))[i]!r}" for i in levels]
    raise ValueError(failure + f" Or read one alone: {', '.join(one)}." * bool(one))


def _ways_out(series: Series) -> str:
    """Try the other measures, and each year alone, and name only what works."""

    def reach(measure: str | None, year: int = 0) -> int:
        own = {m: c.take((c.start == year) | (not year)) for m, c in every.items()}
        own = {measure: cells for measure, cells in own.items() if len(cells.start)}
        with suppress(ValueError, LookupError, StopIteration):
            reading, _ = rebuild(series._replace(cells=own, measure=measure))
            return reading.parts[0].ages[-1]
        return 0

    every = series.cells
    ways = [f"measure={m!r}" for m in MEASURES if m in every and reach(m)][:1]
    years = np.unique(np.concatenate([cells.start for cells in every.values()]))[-300:]
    ends = np.array([reach(series.measure, year) for year in years])
    if len(bad := years[ends < ends.max()]):
        good = years[ends == ends.max()]
        run = max(np.split(good, good.searchsorted(bad)), key=len)
        ways.append(f"year=range({run[0]}, {run[-1] + 1})")
    return f" Or pass {' or '.join(ways)}." if ways else ""
