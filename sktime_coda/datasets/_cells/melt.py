"""Melt a table, long or wide, into labelled cells."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sktime_coda.datasets._cells.keys import Key, is_age_reached, read_keys
from sktime_coda.datasets._cells.parts import totals_among
from sktime_coda.datasets._cells.piece import FAULT, Cause, Cells, Piece, blank_cells
from sktime_coda.datasets._cells.populations import combine, name_causes, name_rows
from sktime_coda.datasets._cells.sex_codes import warn_of_unnamed_codes
from sktime_coda.datasets._limits import check_limit
from sktime_coda.datasets._options import AT_RISK, Options
from sktime_coda.datasets._report import Kind, Log, Refusal, Remedy
from sktime_coda.datasets._sheets.sheet import NUMERIC
from sktime_coda.datasets._tables.causes import are_columns_of_causes
from sktime_coda.datasets._tables.fields import UNUSED, Field
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words import numbers
from sktime_coda.datasets._words.labels import OPEN, is_total, parse_age
from sktime_coda.datasets._words.names import distinguishing

_AXES = ("age", "year", "sex")


class _ColumnGroup(NamedTuple):
    """What some columns of values have in common."""

    population: str
    sex: str | None
    measure: str | None
    cause: str = ""


def melt(table: Table, options: Options, log: Log) -> Iterator[Piece]:
    """Give each number the keys of its row and of its column."""
    check_limit("values", len(table.block.rows) * len(table.values), table.block.where)
    keys, keep, faults = read_keys(table, options, log)
    kept_rows = np.flatnonzero(keep)
    if not len(kept_rows):
        return
    populations, parts = name_rows(table, keys, keep, options.causes)
    of_causes = [item for item in parts if item.use == "cause"]
    parts = [item for item in parts if item not in of_causes]
    causes = name_causes(of_causes, keep, options.labels)
    _check_headings_fit(table)
    _report_unknown_columns(table, log)
    _report_row_numbers(table, log)
    warn_of_unnamed_codes(table, options, log)
    decimal = options.decimal or _decimal_mark(table)
    are_ages_reached = is_age_reached(table)

    is_faulty = faults != ""
    series = combine(populations.codes, causes.codes)
    key_codes = [series, *(key.codes[keep] for key in keys.values())]
    totals = totals_among(parts, table, keep, key_codes, decimal, options, log)
    row_groups = _row_groups(series, keys, keep)

    groups = _column_groups(table)
    if not of_causes:
        groups = _with_causes(groups, options)
    for group, fields in groups.items():
        cells = _read_cells(table, keys, fields, decimal)
        cells.age[is_faulty] = FAULT
        cells.text[is_faulty] = faults[is_faulty, None]
        for members in row_groups:
            name, aliases = populations.at(members[0])
            rows, split = _without_parts_of_totals(kept_rows[members], totals)
            piece = Piece(
                cells=cells.take(rows),
                measure=group.measure,
                column=fields[0],
                certain=fields[0].certain,
                sex=keys["sex"].at(rows[0]) if "sex" in keys else group.sex,
                population=" / ".join(filter(None, [name, group.population])),
                aliases=aliases | ({group.population} - {""}),
                split=split,
                is_age_reached=are_ages_reached,
            )
            if of_causes:
                column = of_causes[0]
                piece.cause = Cause(causes.at(members[0]), column, repr(column.name))
            elif group.cause:
                piece.cause = Cause(group.cause, table.values[0], "the columns")
            if "measure" in keys and not piece.certain:
                piece.measure, _, piece.certain = keys["measure"].at(rows[0])
            if piece.cause and piece.cause.name == "ignore":
                log.skip(f"a cause, from {piece.cells.at(0)}: ignored.")
            else:
                yield piece


def _without_parts_of_totals(
    rows: NDArray, totals: dict[Field, NDArray]
) -> tuple[NDArray, list[Field]]:
    """Keep the totals where there are some; name the columns that are still to sum."""
    split = []
    for item, is_total_row in totals.items():
        if is_total_row[rows].any():
            rows = rows[is_total_row[rows]]
        else:
            split.append(item)
    return rows, split


def _row_groups(series: NDArray, keys: dict[str, Key], keep: NDArray) -> list[NDArray]:
    """List the places among the kept rows of each series, sex and measure."""
    others = [keys[role].codes[keep] for role in ("sex", "measure") if role in keys]
    group = combine(series, *others)
    return np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])


def _column_groups(table: Table) -> dict[_ColumnGroup, list[Field]]:
    """Group the columns. Those that say the same are of different populations."""
    alike: dict[tuple[Any, ...], list[Field]] = {}
    for item in table.values:
        across = (None if axis in table.keys else getattr(item, axis) for axis in _AXES)
        alike.setdefault((item.measure, *across), []).append(item)

    groups: dict[_ColumnGroup, list[Field]] = {}
    for (measure, age, _, sex), fields in alike.items():
        texts = [[t for t in item.heading if not parse_age(t)] for item in fields]
        populations = distinguishing(texts)
        if len(set(populations)) < len(fields):  # Only numbers tell them apart.
            if not age:
                texts = [item.heading for item in fields]
            populations = distinguishing(texts, numbered=True)
        for item, population in zip(fields, populations, strict=True):
            groups.setdefault(_ColumnGroup(population, sex, measure), []).append(item)
    return groups


def _with_causes(
    groups: dict[_ColumnGroup, list[Field]], options: Options
) -> dict[_ColumnGroup, list[Field]]:
    """Relabel the groups of columns that are causes, and not populations."""
    of_deaths = {g: own for g, own in groups.items() if g.measure not in AT_RISK}
    names = {group.population for group in of_deaths}
    has_own_exposures = any(group.population for group in groups.keys() - of_deaths)
    if len(names) < 2 or has_own_exposures:
        return groups
    firsts = [fields[0] for fields in of_deaths.values()]
    if not are_columns_of_causes(firsts, firsts[0].measure, options):
        return groups

    relabelled = {group: own for group, own in groups.items() if group not in of_deaths}
    for group, fields in of_deaths.items():
        name = group.population or "total"
        relabelled[group._replace(population="", cause=name)] = fields
    return relabelled


def _unused_numbers(table: Table) -> list[Field]:
    return [
        item
        for item in table.fields
        if item.use == UNUSED and not item.role and item.cells.is_kind(NUMERIC).any()
    ]


def _check_headings_fit(table: Table) -> None:
    """Refuse headings that are fewer or more than the cells below, which may shift."""
    block, sheet = table.block, table.block.sheet
    n_headings = sheet.widths[block.header].max(initial=0)
    width = np.bincount(sheet.widths[block.rows]).argmax()
    has_numbers_beyond = any(
        n_headings <= item.position < width and not item.heading
        for item in _unused_numbers(table)
    )
    has_no_blank = all(block.headings.get(i, True) for i in range(n_headings))
    are_too_few = has_numbers_beyond and has_no_blank
    are_too_many = sheet.separator == " " and n_headings > width
    if n_headings and (are_too_few or are_too_many):
        raise Refusal(
            f"{block.where}: {n_headings} headings stand over rows of {width} fields. "
            f"Quote cells that contain {sheet.separator!r}, or leave the headings out "
            "with cells= and name the columns by letter in columns=.",
            Remedy({"cells": f"{sheet.lines[block.rows[0]]}:"}),
        )


def _report_row_numbers(table: Table, log: Log) -> None:
    """Warn if ages without a heading may only number the rows."""
    ages = table.keys.get("age")
    if ages is None or ages.name or ages.role:
        return
    in_order = ages.cells.plain[ages.cells.codes]
    has_rival = any("age" in item.roles and not item.penalty for item in table.spare)
    if (np.diff(in_order) == 1).all() and (in_order[0] == 1 or has_rival):
        log.warn(
            Kind.GUESSED_AGES,
            f"{table.block.where}: the row names {in_order[0]:g} to {in_order[-1]:g} "
            "were read as ages. If they only number the rows, give a column the role "
            "'age' in columns=.",
        )


def _report_unknown_columns(table: Table, log: Log) -> None:
    """Warn of a column among the ages, years or sexes whose heading is none of them."""
    first = table.values[0]
    across = [axis for axis in _AXES if getattr(first, axis) and axis not in table.keys]
    if not across:
        return
    key_headings = {key.last_heading for key in table.keys.values()}
    for item in _unused_numbers(table):
        is_among = item.measure == first.measure and item.position >= first.position - 1
        is_explained = (
            item.roles - set(_AXES)
            or is_total(item.last_heading)
            or item.last_heading in {*key_headings, ""}
        )
        if is_among and item.numeric and not is_explained:
            log.skip(
                f"the column {item.name!r} at {table.block.where}. Give its "
                f"{across[0]} in labels=, or the role 'ignore' in columns=.",
                Kind.UNKNOWN_COLUMN,
            )


def _read_cells(
    table: Table, keys: dict[str, Key], fields: list[Field], decimal: str
) -> Cells:
    """Make a matrix of cells, with a column for each field."""
    sheet = table.block.sheet
    cells = blank_cells(sheet.lines[table.block.rows], len(fields), sheet.place)

    cells.age[:], cells.top[:] = _ranges(keys.get("age"), [f.age for f in fields])
    for item in table.spare:
        if item.words == "open interval":  # as R's readers of the HMD add
            cells.top[item.cells.marks(lambda cell: str(cell).lower() == "true")] = OPEN
    cells.start[:], cells.end[:] = _ranges(keys.get("year"), [f.year for f in fields])
    if "end" in keys:
        _, last_years = _ranges(keys["end"], [])
        cells.end[:] = np.maximum(cells.end, last_years)

    # A unit in a cell outranks one in its heading, and that one in its row.
    row_units = np.zeros(1)
    for role in "unit", "measure":
        if role in keys:
            units = np.array([meaning.per or 0 for meaning in keys[role].meanings])
            stated = units[keys[role].codes]
            row_units = np.where(stated, stated, row_units)
    for i, item in enumerate(fields):
        codes, texts = item.cells.codes, item.cells.values
        values, units = numbers.parse_numbers(texts, item.cells.plain, decimal)
        cells.value[:, i] = values[codes]
        cells.text[:, i] = texts[codes]
        cells.per[:, i] = np.where(units[codes], units[codes], item.per or row_units)
    return cells


def _ranges(key: Key | None, of_columns: list[tuple[int, int] | None]) -> NDArray:
    """Return the starts and ends of ages or periods, down the rows or else across."""
    ranges = of_columns if key is None else key.meanings
    pairs = np.array([own or (-1, -1) for own in ranges], np.int16).T
    return pairs[:, None] if key is None else pairs.take(key.codes, axis=1)[..., None]


def _decimal_mark(table: Table) -> str:
    """Tell the decimal mark from the values, or else from any other numbers."""
    sheet = table.block.sheet
    values = chain.from_iterable(item.cells.values for item in table.values)
    mark, ambiguous = numbers.decimal_mark(values)
    if not mark:
        others = (item.cells.values for item in table.fields if item.numeric)
        mark, _ = numbers.decimal_mark(chain.from_iterable(others))
    if mark or sheet.separator == ",":
        return mark or "."

    marks = [item.cells.marks(lambda cell: cell == ambiguous) for item in table.values]
    line = sheet.lines[table.block.rows[np.any(marks, axis=0)][0]]
    raise Refusal(
        f"{sheet.place} {line}: the mark in {ambiguous!r} may be for thousands. Say "
        "with decimal= which marks decimals.",
        *(Remedy({"decimal": own}, f"{own!r} marks decimals") for own in ".,"),
    )
