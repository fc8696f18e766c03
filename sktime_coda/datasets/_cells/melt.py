"""Melt a table, long or wide, into labelled cells."""

from collections.abc import Iterator
from itertools import chain, filterfalse

import numpy as np

from sktime_coda.datasets._cells.keys import Key, read_keys
from sktime_coda.datasets._cells.piece import FAULT, Cells, Piece, blank_cells
from sktime_coda.datasets._cells.populations import combine, name_rows
from sktime_coda.datasets._job import Job, check_limit
from sktime_coda.datasets._sheets.sheet import NUMERIC
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words import labels, names, numbers


def melt(table: Table, job: Job) -> Iterator[Piece]:
    """Give each number the keys of its row and of its column."""
    check_limit("values", len(table.block.rows) * len(table.values), table.block.where)
    keys, keep, faults = read_keys(table, job)
    if not len(rows := np.flatnonzero(keep)):
        return
    populations, parts = name_rows(table, keys, keep)
    _check_headings(table, job)
    decimal, bad = job.decimal or _decimal(table), np.flatnonzero(faults != "")
    is_total = np.any([f.cells.marks(labels.is_total) for f in parts] + [~keep], axis=0)
    by = [keys[role].codes[keep] for role in ("sex", "measure") if role in keys]
    group = combine(populations.codes, *by)
    groups = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])
    for (tag, sex, measure), fields in _column_groups(table).items():
        cells, first = _cells(table, keys, fields, decimal), fields[0]
        cells.age[bad], cells.text[bad] = FAULT, faults[bad, None]
        for members in groups:
            (name, aliases), own = populations.at(members[0]), rows[members]
            totals = own[is_total[own]]  # "All causes" needs no sum.
            piece = Piece(cells.take(totals if len(totals) else own), measure, first)
            piece.certain, piece.split = first.certain, not len(totals) and parts
            piece.sex = keys["sex"].at(own[0]) if "sex" in keys else sex
            piece.population = " / ".join(filter(None, [name, tag]))
            piece.aliases = aliases | {tag} - {""}
            if "measure" in keys and not piece.certain:
                piece.measure, _, piece.certain = keys["measure"].at(own[0])
            yield piece


def sum_parts(piece: Piece, job: Job) -> None:
    """Add up what a column splits. Triangles divide the person-years; causes do not."""
    column, cells, measure, doubt = piece.split[0], piece.cells, piece.measure, ""
    is_lexis, name = any("lexis" in f.roles for f in piece.split), repr(column.name)
    at_risk, adds = measure in ("exposures", "initial"), measure in ("deaths", "dx")
    slots = combine(cells.start.astype(np.int64) + 1, cells.age + 2, cells.top + 1)
    piece.cells = cells.take(np.unique(slots, return_index=True)[1])
    differ = not np.allclose(cells.value, piece.cells.value[slots], equal_nan=True)
    if (is_lexis := is_lexis or (at_risk and differ)) or not at_risk:
        piece.cells.value[:] = np.bincount(slots, cells.value)
    if at_risk and differ and "cause" in column.roles:
        doubt = "differ in their exposures"
    elif is_lexis and at_risk and not piece.certain:
        one, two = map(piece.column.option, ["initial", "exposures"])
        doubt = f"count those who enter them ({one}) or person-years ({two})"
    elif is_lexis and not (at_risk or adds):
        doubt = "can be added only as counts. Pass deaths and exposures"
    elif not (is_lexis or at_risk or column.role):
        remedy = f"If they cover all deaths once, pass {column.option('part')}"
        doubt = "" if adds and "cause" in column.roles else f"may be parts. {remedy}"
        job.warn("" if doubt else f"{cells.at(0)}: summed over {name}. {remedy}.")
    piece.measure = "entrants" if is_lexis and measure == "initial" else measure
    if doubt:
        whole = f"If each is a whole table, pass {column.option('population')}"
        piece.spoil(f"{name} gives several rows for each age, which {doubt}. {whole}.")


def _check_headings(table: Table, job: Job) -> None:
    """Refuse headings that do not fit the rows, and report unknown ones in a run."""
    block, sheet, first = table.block, table.block.sheet, table.values[0]
    size = sheet.widths[block.header].max(initial=0)
    width = np.bincount(sheet.widths[block.rows]).argmax()
    unused = [f for f in table.fields if f.use == "not used" and not f.role]
    unused = [item for item in unused if item.cells.is_kind(NUMERIC).any()]
    beyond = any(size <= f.position < width and not f.heading for f in unused)
    beyond &= all(block.headings.get(i, True) for i in range(size))
    if size and (beyond or (sheet.separator == " " and size > width)):
        raise ValueError(
            f"{block.where}: {size} headings stand over rows of {width} fields. Quote "
            f"cells that contain {sheet.separator!r}, or read cells="
            f"'{sheet.lines[block.rows[0]]}:' by letter, as in columns={{'$A': 'age'}}."
        )
    axes = [a for a in ("age", "year", "sex") if vars(first)[a] and a not in table.keys]
    known = {key.own for key in table.keys.values()} | {""}
    for item in unused if axes else []:
        is_near = item.measure == first.measure and item.position >= first.position - 1
        is_known = item.roles - {"age", "year", "sex"} or labels.is_total(item.own)
        if is_near and item.numeric and not (is_known or item.own in known):
            remedy = f"Give its {axes[0]} in labels=, or pass {item.option('ignore')}"
            job.skip(f"the column {item.name!r} at {block.where}. {remedy}.", warn=True)


def _cells(table: Table, keys: dict[str, Key], fields: list, decimal: str) -> Cells:
    """Make a matrix of cells, with a column for each field."""
    sheet, per = table.block.sheet, np.zeros(1)

    def said(role: str, of_columns: list) -> np.ndarray:
        key = keys.get(role)
        meanings = [own or (-1, -1) for own in (key.meanings if key else of_columns)]
        pairs = np.array(meanings, np.int16).T
        return pairs.take(key.codes, axis=1)[..., None] if key else pairs[:, None]

    cells = blank_cells(sheet.lines[table.block.rows], len(fields), sheet.place)
    cells.age[:], cells.top[:] = said("age", [item.age for item in fields])
    for item in [f for f in table.spare if f.words == "open interval"]:  # from R
        cells.top[item.cells.marks(lambda c: str(c).lower() == "true")] = labels.OPEN
    cells.start[:], cells.end[:] = said("year", [item.year for item in fields])
    cells.end[:] = np.maximum(cells.end, said("end", [None])[1])
    for key in [keys[role] for role in ("unit", "measure") if role in keys]:
        units = np.array([m[1] or 0 for m in key.meanings])
        per = np.where(units[key.codes], units[key.codes], per)
    for i, item in enumerate(fields):
        codes, held = item.cells.codes, item.cells.values
        values, units = numbers.parse_numbers(held, item.cells.plain, decimal)
        cells.value[:, i], cells.text[:, i] = values[codes], held[codes]
        cells.per[:, i] = np.where(units[codes], units[codes], item.per or per)
    return cells


def _column_groups(table: Table) -> dict[tuple, list[Field]]:
    """Group columns by population, sex and measure. Twins are different populations."""
    slots, groups = dict[tuple, list[Field]](), dict[tuple, list[Field]]()
    for item in table.values:
        slot = (a not in table.keys and vars(item)[a] for a in ("sex", "age", "year"))
        slots.setdefault((item.measure, *slot), []).append(item)
    for (measure, sex, age, _), fields in slots.items():
        texts = [[*filterfalse(labels.parse_age, f.heading)] for f in fields]
        if len(set(tags := names.distinguishing(texts))) < len(fields):
            texts = texts if age else [item.heading for item in fields]
            tags = names.distinguishing(texts, numbered=True)
        for item, tag in zip(fields, tags, strict=True):
            groups.setdefault((tag, sex or None, measure), []).append(item)
    return groups


def _decimal(table: Table) -> str:
    mark, cell = numbers.decimal_mark(chain(*(f.cells.values for f in table.values)))
    others = chain(*(item.cells.values for item in table.fields if item.numeric))
    sheet, mark = table.block.sheet, mark or numbers.decimal_mark(others)[0]
    if mark or sheet.separator == ",":
        return mark or "."
    found = np.any([f.cells.marks(lambda c: c == cell) for f in table.values], axis=0)
    where = f"{sheet.place} {sheet.lines[table.block.rows[found][0]]}"
    remedy = "Say which marks decimals: decimal='.' or decimal=','"
    raise ValueError(f"{where}: the mark in {cell!r} may be for thousands. {remedy}.")
