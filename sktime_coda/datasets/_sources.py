"""Take each source through the first four stages, and pair deaths with exposures."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda.datasets import _bytes, _cells, _sheets, _tables
from sktime_coda.datasets._cells.melt import sum_parts
from sktime_coda.datasets._cells.piece import UNREAD, Piece, fault_piece
from sktime_coda.datasets._job import MEASURES, Job, listing
from sktime_coda.datasets._words.labels import find_periods, find_sex, text_of
from sktime_coda.datasets._words.names import file_populations, stem_of
from sktime_coda.datasets._words.terms import OTHER


def collect(source: Any, exposures: Any, job: Job) -> list[Piece]:
    """Read every source. One of several that fails becomes a piece with its fault."""
    sources, found = _entries(source), []
    if exposures is not None and (partners := _entries(exposures)).keys() != {*sources}:
        remedy = "one table for one, a list as long, or a dict with the same keys"
        raise ValueError(f"exposures= must mirror the source: {remedy}.")
    paths, alone = [path_of(item) for item in sources.values()], len(sources) == 1
    for key, path, file in zip(sources, paths, file_populations(paths), strict=True):
        try:
            pieces = _read(sources[key], job, alone)
            _settle_measure(pieces, job.measure, paired=exposures is not None)
            _fill_sex(pieces, path, job, alone)
            if exposures is not None:
                pieces = _paired(pieces, partners[key], job)
        except ValueError as error:
            if alone:
                raise
            pieces, periods = [fault_piece(error)], list(find_periods(stem_of(path)))
            pieces[0].cells.start[:] = periods[0][0] if len(periods) == 1 else -1
            _fill_sex(pieces, path, job, alone)
        several = len({piece.population for piece in pieces}) > 1
        for piece in pieces:
            if isinstance(key, str):
                piece.population = f"{key} / {piece.population}" if several else key
                piece.aliases |= {key}
            piece.population = piece.population or file
            if piece.measure == OTHER:
                job.skip(f"another quantity, from {piece.cells.at(0)}.")
            elif piece.split:
                sum_parts(piece, job)
        found += [piece for piece in pieces if piece.measure != OTHER]
    unmet = listing(repr(k) for k in [*job.columns, *job.sheets] if k not in job.met)
    if unmet and not any(piece.measure == UNREAD for piece in found):
        cause = "no table has such a heading or sheet. See inspect_life_table"
        raise ValueError(f"columns= or sheet= names {unmet}, but {cause}.")
    return found


def path_of(source: Any) -> PurePath | None:
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    return PurePath(name) if isinstance(name, str | os.PathLike) else None


def _read(source: Any, job: Job, alone: bool, at_risk: bool = False) -> list[Piece]:
    path, is_frame = path_of(source), isinstance(source, pd.DataFrame)
    name = "DataFrame" if is_frame else str(path or "open file")
    if not (is_frame or path or hasattr(source, "read")):
        remedy = "Pass a path, an open file or a DataFrame, or a list or dict of them"
        raise TypeError(f"Cannot read a {type(source).__name__}. {remedy}.")
    with ExitStack() as stack:
        if is_frame:
            sheets = [_sheets.frames.frame_sheet(source, name, "", job)]
        else:
            content = _bytes.open_content(source, name, job, stack)
            sheets = _sheets.READERS[content.kind](content, job)
    doubt, pieces = "".join(sheet.doubt for sheet in sheets), []
    tables = [t for sheet in sheets for t in _tables.find_tables(sheet, job, at_risk)]
    try:
        return (pieces := _cells.label_cells(tables, name, stem_of(path), job))
    finally:  # A guessed code page matters if reading fails, or in the names shown.
        names = {piece.population for piece in pieces}
        shown = (len(names) > 1 or not alone) and not all(map(str.isascii, names))
        failed = not pieces or any(piece.cells.faults() for piece in pieces)
        job.warn(doubt if shown or failed else "")


def _entries(source: Any) -> dict[str | int, Any]:
    """Key the sources by their names in a dict, or else by their positions."""
    single = isinstance(source, str | bytes | pd.DataFrame | pd.Series | np.ndarray)
    if single or hasattr(source, "read") or not isinstance(source, Iterable):
        return {0: source}
    if isinstance(source, Mapping) and source:
        return {text_of(key): item for key, item in source.items()}
    if not (items := list(source)):
        raise ValueError("The list of sources is empty. Check what made it.")
    return dict(enumerate(items))


def _settle_measure(pieces: list[Piece], said: str | None, paired: bool) -> None:
    """Let ``measure=`` and ``exposures=`` say what unlabelled values are."""
    read = [piece for piece in pieces if piece.measure not in (UNREAD, "ex")] or pieces
    held, wanted = {piece.measure for piece in read}, "deaths" if paired else said
    if said not in (None, wanted):
        raise ValueError(f"measure={said!r} has no use for exposures=. Omit one.")
    guessed = said and len(held) == 1 and not any(piece.certain for piece in read)
    for piece in read if wanted and UNREAD not in held else []:
        counted = {wanted, piece.measure} == {"dx", "deaths"} and wanted not in held
        piece.measure = wanted if guessed or counted else piece.measure or wanted
    usable = {UNREAD, wanted} if wanted else {UNREAD, None, *MEASURES}
    if not any(piece.measure in usable for piece in pieces):
        what = "death counts" if paired else wanted or "qx, lx, dx, mx or deaths"
        raise ValueError(
            f"{read[0].cells.at(0)}: the table holds {listing(sorted(map(str, held)))},"
            f" not {what}. Exposures go in exposures=, beside counts; or say what the "
            f"values are, with measure= or {read[0].column.option(wanted or 'qx')}."
        )


def _fill_sex(pieces: list, path: PurePath | None, job: Job, alone: bool) -> None:
    """Take the sex that no table states from ``sex=``, or else from the file's name."""
    sex = named = find_sex(stem := stem_of(path), letters=True)
    if len(job.sexes) == 1 and alone and not re.search("[fmb]ltper", stem):
        sex = job.sexes[0]
    for piece in [] if any(piece.sex for piece in pieces) else pieces:
        piece.sex, is_other = sex, named in ("female", "male") and named != sex
        job.warn(f"{path} is named as {named}, but read as {sex=}." if is_other else "")


def _paired(deaths: list[Piece], source: Any, job: Job) -> list[Piece]:
    """Add the exposures of a source, labelled like the deaths that they go with."""
    found = _read(source, job, True, at_risk=True)
    for fault in [f for p in found if p.measure == UNREAD for f in p.cells.faults()]:
        raise ValueError(fault)
    pieces = [p for p in found if p.measure in ("exposures", "initial", None)]
    names, sexes = {p.population for p in deaths}, {p.sex for p in deaths}
    where, own, other = found[0].cells.at(0), found[0].aliases, deaths[0].aliases
    if not pieces:
        remedy = f"Unless they are swapped, pass {found[0].column.option('exposures')}"
        raise ValueError(f"{where}: exposures= needs person-years here. {remedy}.")
    if len(names) == 1 and own and other and not any(p.aliases & other for p in pieces):
        cause = f"these exposures are for {min(own)}, but the deaths for {min(other)}"
        raise ValueError(f"{where}: {cause}. Pass the two files of one population.")
    for piece in pieces:
        piece.certain |= piece.measure == "exposures" and not piece.column.measure
        piece.measure = piece.measure or "exposures"
        if len(names) == 1 and (not piece.population or piece.aliases & other):
            piece.population = min(names)
        if len(sexes) == 1 and None not in sexes and not piece.sex:
            piece.sex = find_sex(stem_of(path_of(source)), True) or deaths[0].sex
    wanted = {(piece.population, piece.sex) for piece in deaths}
    kept = [piece for piece in deaths if piece.measure != "exposures"]
    return kept + [piece for piece in pieces if (piece.population, piece.sex) in wanted]
