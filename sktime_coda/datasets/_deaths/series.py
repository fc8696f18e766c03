"""Gather all that a source says about each population and sex."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from sktime_coda.datasets._cells.piece import Cells, Piece, grouped, joined
from sktime_coda.datasets._deaths.grid import Grid, make_grid
from sktime_coda.datasets._options import MEASURES, Options
from sktime_coda.datasets._report import Kind, Log

_LEVELS = ("population", "sex")
_ByMeasure = dict[str | None, list[Piece]]


class Series(NamedTuple):
    """All that is known of one population and sex.

    Attributes
    ----------
    cells : dict
        By measure, which is None where nothing names it.
    witnesses : dict
        The same for the columns that options left out, which only check the result.
    by_cause : dict
        For each measure that is split by cause, a frame with a row for each cell.
    other_sexes : list of Grid
        Their deaths.
    sex : str or None
    selection : dict
        The options that select it; empty if the source has no other series.
    certain : set
        The measures that a symbol or the caller gave.
    may_be_qx : bool
        Whether its "mx" is merely called a mortality rate, as actuaries call qx.
    is_age_reached : bool
        Whether its ages are those reached during the year.
    options : Options
    """

    cells: dict[str | None, Cells]
    witnesses: dict[str | None, Cells]
    by_cause: dict[str | None, pd.DataFrame]
    other_sexes: list[Grid]
    sex: str | None
    selection: dict[str, str]
    certain: set[str | None]
    may_be_qx: bool
    is_age_reached: bool
    options: Options

    def label(self, measure: str | None) -> str:
        """Name one of its measures in a message."""
        who = "/".join(self.selection.values())
        return f"{measure or 'value'}{f' of {who}' if who else ''}"


def split_into_series(
    chosen: list[Piece], found: list[Piece], options: Options, log: Log
) -> Iterator[tuple[tuple, Series]]:
    """Yield the chosen series by key. The other pieces may hold other sexes' deaths."""
    everything = grouped(found)
    levels = [i for i in range(len(_LEVELS)) if len({k[i] for k in everything}) > 1]
    usable = [options.measure] if options.measure else [None, *MEASURES]

    for key, by_measure in grouped(chosen).items():
        pieces = [piece for own in by_measure.values() for piece in own]
        first = pieces[0]
        witnesses = [witness for piece in pieces for witness in piece.witnesses]
        series = Series(
            cells={measure: joined(own) for measure, own in by_measure.items()},
            witnesses=_by_measure(witnesses, by_measure),
            by_cause=_by_cause(by_measure),
            other_sexes=_deaths_of_other_sexes(key, everything),
            sex=first.sex,
            selection={_LEVELS[level]: key[level] for level in levels},
            certain=by_measure.keys() - {p.measure for p in pieces if not p.certain},
            may_be_qx=all(piece.may_be_qx for piece in by_measure.get("mx", [])),
            is_age_reached=_is_age_reached(pieces, options, log),
            options=options,
        )
        if by_measure.keys().isdisjoint(usable):
            what = f"{series.label(first.measure)} at {first.cells.at(0)}"
            warning = None if list(by_measure) == ["ex"] else Kind.NO_DEATHS
            log.skip(f"{what}: it gives no deaths here.", warning)
        else:
            yield key, series


def _by_measure(witnesses: list[Piece], read: _ByMeasure) -> dict[str | None, Cells]:
    distinct = list(dict.fromkeys(witnesses))
    measures = {piece.measure for piece in distinct} - read.keys()
    return {m: joined([p for p in distinct if p.measure == m]) for m in measures}


def _by_cause(read: _ByMeasure) -> dict[str | None, pd.DataFrame]:
    def causes_of(piece: Piece) -> pd.DataFrame:
        blank = pd.DataFrame(index=range(len(piece.cells.age)))
        return blank if piece.by_cause is None else piece.by_cause

    return {
        measure: pd.concat(map(causes_of, pieces))
        for measure, pieces in read.items()
        if any(piece.by_cause is not None for piece in pieces)
    }


def _deaths_of_other_sexes(key: tuple, groups: dict[tuple, _ByMeasure]) -> list[Grid]:
    population, own_sex = key
    grids = []
    for sex in {"female", "male"} - {own_sex}:
        with suppress(KeyError, ValueError):  # They are absent, or faulty.
            grids.append(make_grid(joined(groups[population, sex]["deaths"]), ""))
    return grids


def _is_age_reached(pieces: list[Piece], options: Options, log: Log) -> bool:
    """Take the caller's word, or else what the source says of the deaths.

    A population "by age on 31 December" says nothing of them: it is counted then.
    """
    if options.age_basis:
        return options.age_basis == "reached"
    of_deaths = [piece for piece in pieces if piece.measure in (None, *MEASURES)]
    saying = [piece for piece in of_deaths if piece.is_age_reached]
    if saying:
        log.warn(
            Kind.AGES_CONVERTED,
            f"{saying[0].cells.at(0)}: the ages are those reached during the year, so "
            "they were converted to completed ages. Set age_basis= to overrule that.",
        )
    return bool(saying)
