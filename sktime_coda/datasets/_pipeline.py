"""Take labelled cells through the last two stages, to one frame."""

from contextlib import suppress

import numpy as np
import pandas as pd

from sktime_coda.datasets._cells.piece import Piece
from sktime_coda.datasets._cells.selection import select
from sktime_coda.datasets._checks import judge
from sktime_coda.datasets._deaths.age_reached import to_completed_ages
from sktime_coda.datasets._deaths.causes import as_plain_rates, share_among_causes
from sktime_coda.datasets._deaths.choice import rebuild
from sktime_coda.datasets._deaths.frame import assemble
from sktime_coda.datasets._deaths.measures import Reading
from sktime_coda.datasets._deaths.series import Series, split_into_series
from sktime_coda.datasets._options import MEASURES, Options
from sktime_coda.datasets._report import DOUBTS, Log, Refusal, Remark, Remedy

_YEARS_TRIED = 300  # one at a time, for a remedy


@np.errstate(all="ignore")  # NaN marks what is missing or cannot be compared.
def to_frame(
    pieces: list[Piece], name: str, options: Options, log: Log
) -> pd.DataFrame:
    """Select among the labelled cells, rebuild their deaths, and judge the result."""
    chosen = select(pieces, name, options, log)
    tables: dict[tuple, Reading] = {}
    failure: Refusal | None = None
    one_alone: list[Remedy] = []
    for key, series in split_into_series(chosen, pieces, options, log):
        try:
            tables[key], remarks = _sound_table(series)
        except ValueError as error:
            if log.is_trial:
                raise
            failure = failure or Refusal.of(error, *_sound_parts(series))
        else:
            log.add(remarks)
            is_doubted = any(remark.kind in DOUBTS for remark in remarks)
            if series.selection and not (one_alone or is_doubted or log.is_trial):
                one_alone = [Remedy(series.selection)]
        if failure and one_alone:  # One sound table is enough to name in a remedy.
            break

    try:
        if failure:
            raise failure
        return assemble(tables, name, options, log)
    except ValueError as error:
        raise Refusal.of(error, *one_alone) from None


def _sound_table(series: Series) -> tuple[Reading, list[Remark]]:
    series, remarks = as_plain_rates(series)
    rebuilt = rebuild(series)
    remarks += rebuilt.remarks + judge(rebuilt)
    if series.options.causes:
        share_among_causes(rebuilt.kept, series)
    if series.is_age_reached:
        for part in rebuilt.kept.parts:
            to_completed_ages(part)
    return rebuilt.kept, remarks


def _sound_parts(series: Series) -> list[Remedy]:
    """Propose the other measures, and the longest run of years that read alone."""
    others = [name for name in MEASURES if name in series.cells]
    remedies = [Remedy({"measure": name}) for name in others if len(others) > 1]

    starts = np.concatenate([cells.start for cells in series.cells.values()])
    years = np.unique(starts)[-_YEARS_TRIED:]
    last_ages = np.array([_last_age_read(series, year) for year in years])
    is_sound = last_ages == last_ages.max()
    if not is_sound.all():
        sound = years[is_sound]
        longest = max(np.split(sound, sound.searchsorted(years[~is_sound])), key=len)
        remedies.append(Remedy({"year": range(longest[0], longest[-1] + 1)}))
    return remedies


def _last_age_read(series: Series, year: int) -> int:
    """Return the last age of one year's table, or 0 if it is refused."""
    of_year = {name: own.start == year for name, own in series.cells.items()}
    of_year = {name: marks for name, marks in of_year.items() if marks.any()}
    cells = {name: series.cells[name].take(marks) for name, marks in of_year.items()}
    by_cause = {m: own[of_year[m]] for m, own in series.by_cause.items() if m in cells}
    with suppress(ValueError, LookupError, StopIteration):
        alone = series._replace(cells=cells, witnesses={}, by_cause=by_cause)
        reading, _ = _sound_table(alone)
        return reading.parts[0].ages[-1]
    return 0
