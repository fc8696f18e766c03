"""Join the pieces of a table's causes into one for all causes, which keeps them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_coda.datasets._cells.cause_sums import (
    fill_in_total,
    holds_the_others,
    is_near,
    with_remainder,
)
from sktime_coda.datasets._cells.parts import doubt_largest_part, report_total
from sktime_coda.datasets._cells.piece import FAULT, Piece, joined, slots_of
from sktime_coda.datasets._options import AT_RISK, Options
from sktime_coda.datasets._report import Kind, Log, Refusal
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._words.causes import is_all_causes, is_one_cause
from sktime_coda.datasets._words.labels import is_total

_ADDITIVE = ("deaths", "dx", "mx", None)
_DIVISIBLE = (*_ADDITIVE, "qx")  # whose causes may be parts of the total


def join_causes(pieces: list[Piece], options: Options, log: Log) -> list[Piece]:
    """Give each population, sex and measure one piece, in place of one a cause."""
    tables: dict[Field, dict[tuple, list[Piece]]] = {}
    found = [piece for piece in pieces if piece.cause is None]
    for piece in pieces:
        if piece.cause is not None:
            series = tables.setdefault(piece.cause.column, {})
            key = piece.population, piece.sex, piece.measure
            series.setdefault(key, []).append(piece)

    for series in tables.values():
        where = next(iter(series.values()))[0].cells.at(0)
        laid_out = [_ByCause(own, where) for own in series.values()]
        total = _find_total(laid_out, options, log)
        found += [own.as_piece(total, options, log) for own in laid_out]
    return found


class _ByCause:
    """One population's values of one measure, with a column for each cause.

    Attributes
    ----------
    values : pandas.DataFrame
        A row for each year and age. A cause that has no row there has no deaths.
    years : ndarray
        Of those rows.
    """

    def __init__(self, pieces: list[Piece], where: str) -> None:
        self.where = where  # of the table, so that what holds for all is said once
        self._pieces, self._cells = pieces, joined(pieces)
        self._slots = slots_of(self._cells)
        self.first = first = pieces[0]
        assert first.cause is not None
        self.column, self.heading = first.cause.column, first.cause.heading

        names = [piece.cause.name for piece in pieces if piece.cause]
        self._names = np.repeat(names, [len(piece.cells.age) for piece in pieces])
        causes, distinct = pd.factorize(self._names)
        values = np.zeros((self._slots.max() + 1, len(distinct)))
        np.add.at(values, (self._slots, causes), self._cells.value)
        self.values = pd.DataFrame(values, columns=distinct)
        self._firsts = np.unique(self._slots, return_index=True)[1]
        self.years = self._cells.start[self._firsts]

    def as_piece(self, total: str | None, options: Options, log: Log) -> Piece:
        """Return the piece of all causes: the total's, or else their sum."""
        if self.first.measure in (*AT_RISK, "entrants"):
            return self._at_risk()
        if total not in self.values:
            return self._summed(options, log)

        is_kept = self._names == total
        lacks_total = ~np.isin(self.years, self._cells.start[is_kept])
        is_kept[self._firsts[lacks_total]] = True
        if options.causes:
            is_kept |= self._cells.age == FAULT
        own = next(p for p in self._pieces if p.cause and p.cause.name == total)
        piece = replace(own, cells=self._cells.take(is_kept))
        values = self.values.iloc[self._slots[is_kept]]
        totals = [name for name in values if name == total or is_all_causes(name)]
        piece.by_cause = values.drop(columns=totals)
        fill_in_total(piece, lacks_total[self._slots[is_kept]], total)
        if options.causes and piece.measure in _DIVISIBLE:
            piece.by_cause = with_remainder(piece.cells, piece.by_cause, log)
        return piece

    def _one_cell_each(self) -> Piece:
        return replace(self.first, cells=self._cells.take(self._firsts), witnesses=())

    def _at_risk(self) -> Piece:
        """Count the exposure once, since all causes befall the same people."""
        piece = self._one_cell_each()
        by_slot = pd.Series(self._cells.value).groupby(self._slots)
        piece.cells.value[:] = by_slot.max()
        if not np.allclose(by_slot.min(), piece.cells.value, equal_nan=True):
            piece.spoil(
                f"{self.heading} gives several rows for each age, which differ in "
                "their exposures. Give all causes the same, or give their column the "
                "role 'population' in columns=."
            )
        return piece

    def _summed(self, options: Options, log: Log) -> Piece:
        piece = self._one_cell_each()
        piece.cells.value[:] = self.values.sum(axis=1, skipna=False)
        piece.by_cause = self.values
        is_told = self.column.role in ("cause", "part")
        if is_told or (options.causes and piece.measure in _DIVISIBLE):
            return piece

        remedies = []
        if self.column.use == "cause":
            remedies = [self.column.remedy("part", "they cover all deaths once")]
        if piece.measure in _ADDITIVE:
            message = f"{self.where}: summed over {self.heading}."
            log.warn(Kind.PARTS_SUMMED, message, *remedies)
        else:
            message = (
                f"{self.heading} gives several values of {piece.measure} for each age, "
                "and none for all causes. Pass their rates, or their deaths."
            )
            piece.spoil(Refusal(message, *remedies))
        return piece


def _find_total(series: list[_ByCause], options: Options, log: Log) -> str | None:
    """Name the cause of one table that is all causes, by its label or its values."""
    parts = [own for own in series if own.first.measure in _DIVISIBLE]
    by_year = [own.values.set_axis(own.years) for own in parts or series]
    values = pd.concat(dict(enumerate(by_year))).fillna(0)
    if said := next(filter(is_all_causes, values.columns), None):
        return said
    if not parts or not values.to_numpy().any():
        return None
    largest, values = _largest_and_its_years(values)
    if is_one_cause(largest):
        return None

    whole, others = values[largest].to_numpy(), values.drop(columns=largest).to_numpy()
    what = f"{series[0].where}: {largest!r} under {series[0].heading}"
    is_never_beaten = bool((others <= whole[:, None]).all())
    # labels= may give the same code another meaning in the column of sexes.
    is_said = is_total(options.labels.get(largest, "")) and is_never_beaten
    if is_said or (others.shape[1] > 1 and is_near(others.sum(axis=1), whole)):
        report_total(what, log)
        return largest
    if not is_never_beaten or not others.size or (others == whole[:, None]).all():
        return None

    is_at_an_end = largest in values.columns[[0, -1]]
    if is_at_an_end and holds_the_others(whole, others):
        log.warn(
            Kind.GUESSED_TOTAL,
            f"{what} is taken for all causes, since it holds the others at every age. "
            "Say in labels= that it is the 'total', or which cause it is.",
        )
        return largest
    doubt_largest_part(what, series[0].column, log)
    return None


def _largest_and_its_years(values: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Judge each cause by the years that it has, since a total may lack some."""
    yearly = values.groupby(level=[0, 1]).transform("sum")
    sizes = yearly.div(yearly.max(axis=1), axis=0).where(yearly != 0)
    largest = sizes.mean().idxmax()
    return largest, values[yearly[largest].to_numpy() != 0]
