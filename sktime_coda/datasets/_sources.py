"""Take each source through the first four stages, and pair deaths with exposures."""

import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda.datasets import _cells, _sheets, _tables
from sktime_coda.datasets._bytes.source import Source
from sktime_coda.datasets._cells import witnesses
from sktime_coda.datasets._cells.causes import join_causes
from sktime_coda.datasets._cells.parts import sum_parts
from sktime_coda.datasets._cells.piece import UNREAD, Piece, fault_piece
from sktime_coda.datasets._messages import listing
from sktime_coda.datasets._options import MEASURES, Options
from sktime_coda.datasets._report import Kind, Log, Refusal
from sktime_coda.datasets._sheets.sheet import Sheet
from sktime_coda.datasets._words.labels import find_periods, find_sex, text_of
from sktime_coda.datasets._words.names import file_populations, stem_of
from sktime_coda.datasets._words.terms import OTHER


class Inputs(NamedTuple):
    """The sources of one call, and any of exposures, by their keys or positions."""

    sources: dict[str | int, Source]
    partners: dict[str | int, Source] | None

    @property
    def name(self) -> str:
        """Name them all in a message."""
        first, *others = self.sources.values()
        return str(first.path) if first.path and not others else "The source"

    def settled(self, options: Options) -> Options:
        """Return the options, with the measure that ``exposures=`` implies."""
        return options._replace(measure="deaths") if self.partners else options


def open_inputs(source: Any, exposures: Any, stack: ExitStack) -> Inputs:
    """Make the sources readable any number of times, until ``stack`` closes."""

    def opened(given: Any) -> dict[str | int, Source]:
        return {key: Source(item, stack) for key, item in _entries(given).items()}

    return Inputs(opened(source), None if exposures is None else opened(exposures))


def collect(inputs: Inputs, options: Options, log: Log) -> list[Piece]:
    """Read every source. One of several that fails becomes a piece with its fault."""
    sources, partners = inputs
    if not sources:
        raise ValueError("The list of sources is empty. Check what made it.")
    if partners is not None and partners.keys() != sources.keys():
        raise ValueError(
            "exposures= must mirror the source: one table for one, a list as long, or "
            "a dict with the same keys."
        )
    paths = [source.path for source in sources.values()]
    alone = len(sources) == 1

    found = []
    for key, path, of_file in zip(sources, paths, file_populations(paths), strict=True):
        try:
            pieces, stems = _read(sources[key], options, log, alone=alone)
            _settle_measure(pieces, options.measure, paired=bool(partners))
            _fill_sex(pieces, stems, options, log, alone=alone)
            if partners:
                pieces = _paired(pieces, partners[key], options, log)
        except ValueError as error:
            if alone:
                raise
            pieces = [_unread_source(error, path)]
            _fill_sex(pieces, [stem_of(path)], options, log, alone=alone)
        _name_populations(pieces, key, of_file)
        for piece in pieces:
            if piece.measure == OTHER:
                log.skip(f"another quantity, from {piece.cells.at(0)}.")
            elif piece.split:
                sum_parts(piece, log)
        found += join_causes([p for p in pieces if p.measure != OTHER], options, log)

    if not any(piece.measure == UNREAD for piece in found):
        _check_names_were_seen(options, log)
    return found


def _entries(source: Any) -> dict[str | int, Any]:
    """Key the sources by their names in a dict, or else by their positions."""
    single = isinstance(source, str | bytes | pd.DataFrame | pd.Series | np.ndarray)
    if single or hasattr(source, "read") or not isinstance(source, Iterable):
        return {0: source}
    if isinstance(source, Mapping):
        return {text_of(key): item for key, item in source.items()}
    return dict(enumerate(source))


def _read(
    source: Source,
    options: Options,
    log: Log,
    *,
    alone: bool,
    of_exposures: bool = False,
) -> tuple[list[Piece], list[str]]:
    """Return the labelled cells of one source, and the names of its file."""
    sheets, stems = _sheets.read_sheets(source, options, log)
    log.n_cells += sum(len(sheet.lines) * len(sheet.columns) for sheet in sheets)

    def label(sheets: list[Sheet], options: Options, log: Log) -> list[Piece]:
        tables = []
        for sheet in sheets:
            part = sheet.within(options.cells) if options.cells else sheet
            tables += _tables.find_tables(part, options, log, of_exposures)
        return _cells.label_cells(tables, source.name, stems, options, log)

    pieces: list[Piece] = []
    try:
        pieces = label(sheets, options, log)
    finally:
        is_guessed = any(sheet.is_encoding_guessed for sheet in sheets)
        if is_guessed and _encoding_matters(pieces, alone):
            message = f"{source.name} was read as Windows-1252; else pass encoding=."
            log.warn(Kind.GUESSED_ENCODING, message)
    if of_all := witnesses.without_choices(options):
        with suppress(ValueError):  # The options may be all that makes it readable.
            witnesses.add_witnesses(pieces, label(sheets, of_all, Log()), options)
    return pieces, stems


def _encoding_matters(pieces: list[Piece], alone: bool) -> bool:
    """Tell whether reading failed, or the result will show names that are not ASCII."""
    if not pieces or any(piece.cells.fault() for piece in pieces):
        return True
    names = {piece.population for piece in pieces}
    are_shown = len(names) > 1 or not alone
    return are_shown and not all(name.isascii() for name in names)


def _unread_source(error: ValueError, path: PurePath | None) -> Piece:
    """Stand in for a file that failed, with the year in its name, for a selection."""
    piece = fault_piece(error)
    periods = list(find_periods(stem_of(path)))
    if len(periods) == 1:
        piece.cells.start[:] = periods[0][0]
    return piece


def _name_populations(pieces: list[Piece], key: str | int, of_file: str) -> None:
    """Name one source's pieces by its key in a dict, or else by its file if need be."""
    has_several = len({piece.population for piece in pieces}) > 1
    for piece in pieces:
        if isinstance(key, str):
            piece.population = f"{key} / {piece.population}" if has_several else key
            piece.aliases |= {key}
        piece.population = piece.population or of_file


def _check_names_were_seen(options: Options, log: Log) -> None:
    named = [*options.columns, *options.sheets]
    unseen = listing(repr(name) for name in named if name not in log.names_seen)
    if unseen:
        raise ValueError(
            f"columns= or sheet= names {unseen}, but no table has such a heading or "
            "sheet. See inspect_life_table."
        )


def _settle_measure(pieces: list[Piece], said: str | None, paired: bool) -> None:
    """Let ``measure=`` and ``exposures=`` say what unlabelled values are."""
    wanted = "deaths" if paired else said
    if said not in (None, wanted):
        raise ValueError(f"measure={said!r} has no use for exposures=. Omit one.")
    read = [piece for piece in pieces if piece.measure not in (UNREAD, "ex")] or pieces
    held = {piece.measure for piece in read}

    if wanted and UNREAD not in held:
        overrules = said and len(held) == 1 and not any(p.certain for p in read)
        for piece in read:
            both_count = {wanted, piece.measure} == {"dx", "deaths"}
            if overrules or not piece.measure or (both_count and wanted not in held):
                piece.measure = wanted

    usable = {UNREAD, wanted} if wanted else {UNREAD, None, *MEASURES}
    if not any(piece.measure in usable for piece in pieces):
        what = "death counts" if paired else wanted or "qx, lx, dx, mx or deaths"
        raise ValueError(
            f"{read[0].cells.at(0)}: the table holds {listing(sorted(map(str, held)))},"
            f" not {what}. Exposures go in exposures=, beside counts; or say what the "
            "values are, with measure= or columns=."
        )


def _fill_sex(
    pieces: list[Piece],
    stems: list[str],
    options: Options,
    log: Log,
    *,
    alone: bool,
) -> None:
    """Take the sex that no table states from ``sex=``, or else from the file's name."""
    if any(piece.sex for piece in pieces):
        return
    stem = _stem_with_sex(stems)
    sex = named = find_sex(stem, letters=True)
    has_hmd_name = re.search("[fmb]ltper", stem)
    if len(options.sexes) == 1 and alone and not has_hmd_name:
        sex = options.sexes[0]
    for piece in pieces:
        piece.sex = sex
    if named in ("female", "male") and named != sex:
        message = f"{stem!r} is named as {named}, but read as {sex=}."
        log.warn(Kind.SEX_DOUBTED, message)


def _stem_with_sex(stems: list[str]) -> str:
    """Return the innermost name that gives a sex: a member's, before its zip's."""
    return next((stem for stem in stems[::-1] if find_sex(stem, letters=True)), "")


def _paired(
    deaths: list[Piece], source: Source, options: Options, log: Log
) -> list[Piece]:
    """Add the exposures of a source, labelled like the deaths that they go with."""
    found, stems = _read(source, options, log, alone=True, of_exposures=True)
    for piece in found:
        if piece.measure == UNREAD:
            raise Refusal.of(piece.cells.fault() or "")
    first = found[0]
    exposures = [p for p in found if p.measure in ("exposures", "initial", None)]
    if not exposures:
        raise ValueError(
            f"{first.cells.at(0)}: exposures= needs person-years here. Unless they are "
            "swapped, give their column the role 'exposures' in columns=."
        )

    names = {piece.population for piece in deaths}
    sexes = {piece.sex for piece in deaths}
    aliases = deaths[0].aliases
    # An HMD file has the country's name in its title, and its code in its own name.
    codes = aliases & {stem.split(".")[0] for stem in stems}
    for piece in exposures:
        piece.aliases |= codes
    both_are_named = len(names) == 1 and first.aliases and aliases
    if both_are_named and not any(piece.aliases & aliases for piece in exposures):
        raise ValueError(
            f"{first.cells.at(0)}: these exposures are for {min(first.aliases)}, but "
            f"the deaths for {min(aliases)}. Pass the two files of one population."
        )
    for piece in exposures:
        piece.certain |= piece.measure == "exposures" and not piece.column.measure
        piece.measure = piece.measure or "exposures"
        if len(names) == 1 and (not piece.population or piece.aliases & aliases):
            piece.population = min(names)
        if len(sexes) == 1 and None not in sexes and not piece.sex:
            of_file = find_sex(_stem_with_sex(stems), letters=True)
            piece.sex = of_file or deaths[0].sex

    wanted = {(piece.population, piece.sex) for piece in deaths}
    kept = [piece for piece in deaths if piece.measure != "exposures"]
    return kept + [p for p in exposures if (p.population, p.sex) in wanted]
