"""Read the rates of a table by cause, and share each age's deaths among the causes."""

import numpy as np

from sktime_coda.datasets._cells.piece import Cells
from sktime_coda.datasets._deaths.grid import make_grid
from sktime_coda.datasets._deaths.level import OLD_AGES, standard_hazard
from sktime_coda.datasets._deaths.measures import Reading
from sktime_coda.datasets._deaths.radix import radix_of, totals_of
from sktime_coda.datasets._deaths.series import Series
from sktime_coda.datasets._report import Kind, Remark
from sktime_coda.lifetables._tables._cause_rows import shares_within_ages

_UNITS = (100, 1000, 10_000, 100_000, 1_000_000)
_RATES = ("mx", "qx")


def as_plain_rates(series: Series) -> tuple[Series, list[Remark]]:
    """Guess that a table by cause holds rates, or their unit, if it does not say.

    Such tables are recent, and their old-age mortality lies within a factor of three
    of the standard's. That fixes the unit, which it would not for every life table.
    """
    if len(series.cells) > 1 or not series.by_cause or series.options.per:
        return series, []
    ((measure, cells),) = series.cells.items()
    is_old = (OLD_AGES[0] <= cells.age) & (cells.age < OLD_AGES[1]) & (cells.value > 0)
    if measure not in (None, "mx") or cells.per.any() or not is_old.any():
        return series, []

    level = np.median(cells.value[is_old] / standard_hazard(cells.age[is_old] + 2))
    per = 10 ** round(np.log10(level))
    if measure is None and per == 1 and not _has_radix(cells):
        guess = "the values are read as central death rates, unless measure= is set."
        series = series._replace(
            cells={"mx": cells}, by_cause={"mx": series.by_cause[None]}
        )
    elif measure == "mx" and per in _UNITS:
        guess = f"the rates are read as per {per:,}, unless per= is set."
        series = series._replace(options=series.options._replace(per=per))
    else:
        return series, []
    source = cells.place[0].rpartition(", ")[0]  # without "line", so it is said once
    return series, [Remark(Kind.GUESSED_RATES, f"{source}: {guess}")]


def _has_radix(cells: Cells) -> bool:
    return bool(radix_of(totals_of(make_grid(cells, "value"))))


def share_among_causes(reading: Reading, series: Series) -> None:
    """Give each part of a reading its causes' shares of every age's deaths."""
    best_first = reading.measure, "deaths", "dx", *_RATES, None
    usable = [measure for measure in best_first if measure in series.by_cause]
    if not usable or series.by_cause[usable[0]].empty:
        raise ValueError(
            f"{reading.grid.at()} is not split by cause. Give the causes a column "
            "each, or give the column that names them the role 'cause' in columns=. Or "
            "omit causes=."
        )
    measure = usable[0]
    grid = make_grid(series.cells[measure], series.label(measure))
    by_cause = series.by_cause[measure].fillna(0)
    amounts = np.vstack([by_cause, np.zeros(by_cause.shape[1])])  # for cell -1
    is_negative = amounts.min(axis=1)[grid.cell] < 0
    grid.refuse(is_negative, "is negative for one cause. Correct it")

    for part in reading.parts:
        own = grid.on(part.grid.years, grid.ages)
        starts = grid.ages.searchsorted(part.ages).clip(max=len(grid.ages) - 1)
        if measure in _RATES:
            by_age = amounts[own.cell[:, starts]]
        else:  # The table may have closed before the last ages.
            by_age = np.add.reduceat(amounts[own.cell], starts, axis=1)
        is_empty = ~by_age.any(axis=(1, 2))[:, None]
        part.grid.refuse(is_empty, "has no deaths by cause. Add them, or set year=")
        shares = shares_within_ages(by_age.transpose(0, 2, 1))
        part.of_causes = dict(zip(by_cause, shares.swapaxes(0, 1), strict=True))
