"""Remark on the years and ages of a source that its table does not have."""

from collections.abc import Iterator

import numpy as np

from sktime_coda.datasets._deaths.grid import Grid
from sktime_coda.datasets._deaths.measures import Reading
from sktime_coda.datasets._messages import spans
from sktime_coda.datasets._report import Kind, Remark, Remedy
from sktime_coda.datasets._words.labels import OPEN


def check_age_range(reading: Reading, is_alone: bool) -> Iterator[Remark]:
    """Remark on tables that start later or close earlier than their source."""
    whole = reading.grid
    for part in reading.parts:
        grid = part.grid
        if is_alone and grid.ages[0] > whole.ages[0]:
            yield Remark(
                Kind.STARTS_LATE,
                f"{whole.at()} is blank below age {grid.ages[0]}, so it starts there.",
            )
        was_open = grid.cells.top[grid.cell[:, -1]] == OPEN
        is_cut = (grid.tops[:, -1] == OPEN) & ~was_open
        if is_cut.any():
            yield Remark(
                Kind.CLOSED_EARLY,
                f"{grid.at(0, OPEN)} lack exposures by age from here on, in "
                f"{spans(grid.years[is_cut])}, so are closed at {grid.ages[-1]}+.",
            )


def check_spare(reading: Reading, measure: str | None, spare: Grid) -> Iterator[Remark]:
    """Remark on the years and ages that only a measure which was not read has."""
    read = [part.grid for part in reading.parts]
    rows, columns = np.nonzero(np.isfinite(spare.values))
    years, ages = spare.years[rows], spare.ages[columns]
    is_lost = ~np.isin(years, np.concatenate([grid.years for grid in read]))
    is_lost |= ages < read[0].ages[0]
    is_lost |= ages > max(grid.ages[-1] for grid in read) + 5
    if measure is None:  # Values without a name may be anything.
        is_lost[:] = True
    if is_lost.any():
        yield Remark(
            Kind.VALUES_IN_SPARE_MEASURE,
            f"Left out {spare.at()} in {spans(years[is_lost])} at ages "
            f"{spans(ages[is_lost])}. Choose it with measure= or sheet=.",
            (Remedy({"measure": measure}, "you want that one"),) if measure else (),
        )
