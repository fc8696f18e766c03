"""Tell which columns name populations, and which split one population's deaths."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._cells.keys import Key, filled_down
from sktime_coda.datasets._sheets.sheet import WORD
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words.labels import find_periods, parse_period, text_of
from sktime_coda.datasets._words.terms import is_flag

_CODE = re.compile(r"(?i)code|iso|^(name|label)$")


def name_rows(table: Table, keys: dict, keep: NDArray) -> tuple[Key, list[Field]]:
    """Give each kept row's name and other names, and the columns that split rows.

    A column is part of the name if its heading says so, if rows would be duplicates
    without it, or if it holds text that changes only from one table to the next.
    """
    parts, chosen = [item for item in table.spare if _splits(item)], list[Field]()
    found = {f: _labels(f, keep) for f in table.spare if f not in parts and _names(f)}
    slots = {role: key.codes[keep] for role, key in keys.items() if role != "unit"}
    group = np.zeros(keep.sum(), dtype=np.int64)
    within = combine(group, *(_labels(item, keep).codes for item in parts))

    told = [item for item in found if item.role]
    named = told or [item for item in found if "population" in item.roles]
    # The finest division comes first, and a name before a code.
    sizes = {f: (len(k.meanings), len("".join(k.meanings))) for f, k in found.items()}
    named.sort(key=lambda item: (not item.numeric, sizes[item]), reverse=True)
    others = [item for item in found if item not in named and not told]
    for item in named + sorted(others, key=lambda item: item.numeric):
        split = combine(group, found[item].codes)
        divides = _size(split) > _size(group)
        if item in named:
            divides |= not (chosen or item.numeric) and any(found[item].meanings)
        elif not (divides and _adds(item, group, split, slots | {"": within})):
            continue
        elif _are_parts(table, keep, combine(group, *slots.values())):
            parts.append(item)
            within, divides = combine(within, found[item].codes), False
        chosen, group = ([*chosen, item], split) if divides else (chosen, group)
    rows = combine(group, *slots.values())
    parts = parts if _size(rows) < len(rows) == _size(combine(rows, within)) else []
    for item in chosen + parts:
        item.use = "part" if item in parts else "population"
    chosen.sort(key=lambda item: item.position)
    return Key(group, _spell(found, chosen, group)), parts


def combine(first: NDArray, *others: NDArray) -> NDArray:
    """Give each distinct combination of several codes its own code, from 0."""
    for codes in others:
        first = pd.factorize(first * _size(codes) + codes)[0]
    return first


def _size(codes: NDArray) -> int:
    return int(codes.max(initial=0)) + 1


def _spell(found: dict[Field, Key], chosen: list[Field], group: NDArray) -> list:
    """Name each group in words where it can be, and keep its codes as other names."""
    alike = [f for f in found if _size(combine(group, found[f].codes)) == _size(group)]
    aliases = [f for f in alike if "population" in f.roles or _CODE.search(f.name)]
    beside = [f.position + step for f in chosen for step in (-1, 1)]
    words = [f for f in alike if f.words in ("name", "label") or f.position in beside]
    words = [f for f in words if 2 * _size(found[f].codes) > _size(group)]
    is_coded = not chosen[1:] and all(f.numeric or _CODE.search(f.name) for f in chosen)
    words = [f for f in words if is_coded and f.cells.is_kind(WORD).all()][:1]
    firsts, meanings = np.unique(group, return_index=True)[1], []
    counts = Counter(found[item].at(row) for item in words for row in firsts)
    for row in firsts:
        own = {item: found[item].at(row) for item in aliases + words + chosen}
        used = words if words and counts[own[words[0]]] == 1 else words + chosen
        name = " / ".join(filter(None, (own[item] for item in used)))
        meanings.append((name, frozenset(own.values()) - {""}))
    return meanings


def _adds(item: Field, group: NDArray, split: NDArray, keys: dict) -> bool:
    """Tell whether a column of unknown meaning divides ``group`` into populations."""

    def count(*roles: str) -> tuple[int, int]:
        own = [keys[role] for role in roles if role in keys]
        return _size(combine(group, *own)), _size(combine(split, *own))

    tables, new_tables = count("year", "sex", "measure")
    rows, new_rows = count(*keys)
    if new_rows > rows:  # A population brings whole tables, not a row here and there.
        whole = new_rows - rows >= (new_tables - tables) * rows / tables / 4
        return whole and new_tables <= new_rows / (2 if "age" in keys else 1)
    kinds, new_kinds = count("sex", "measure")
    is_title = 2 < _size(split) == count("year")[1]  # It has a label for each year.
    is_note = is_title or all(map(is_flag, item.cells.values))
    is_text = item.cells.is_kind(WORD).all() and 2 * _size(split) <= len(split)
    is_name = is_text and not (is_note or item.roles & {"note", "year", "unit"})
    return bool(is_name) and new_tables == tables and new_kinds > kinds


def _are_parts(table: Table, keep: NDArray, rows: NDArray) -> bool:
    """Tell whether rows that share their keys count deaths among the same people."""
    held = {f.measure: f.cells.plain[f.cells.codes[keep]] for f in table.values}
    both = pd.DataFrame(held).reindex(columns=["deaths", "exposures"]).groupby(rows)
    spread = both.exposures.max() - both.exposures.min()
    return _size(rows) < len(rows) and (spread <= both.deaths.sum()).mean() > 0.9


def _splits(item: Field) -> bool:
    if item.role or "cause" in item.roles:
        return item.role in (None, "part")
    if set(item.cells.values[:3]) == {"TL", "TU"}:
        item.roles |= {"lexis"}
    is_group = "year" in item.roles and item.cells.share(parse_period) < 0.5
    return "lexis" in item.roles and not is_group  # as the cohort of a study is


def _names(item: Field) -> bool:
    if item.role or ("population" in item.roles and not item.numeric):
        return item.role in (None, "population")
    few = len(item.cells.values) <= max(len(item.cells.codes) / 2, 2)
    return (few or not item.numeric) and not item.roles & {"age", "sex"}


def _labels(item: Field, keep: NDArray) -> Key:
    """Spell each name as it most often is, and a column of titles without its years."""
    column, usual = filled_down(item.cells).take(keep), dict[str, str]()
    texts = [text_of(cell) for cell in column.values]
    if not item.roles and all(t.count(" ") > 1 and find_periods(t) for t in texts):
        texts = [re.sub(r"\W*\d[\d\W]*", " ", text).strip() for text in texts]
    for code in np.argsort(-np.bincount(column.codes), kind="stable"):
        usual.setdefault(texts[code].casefold(), texts[code])
    codes, names = pd.factorize(np.array([usual[t.casefold()] for t in texts], object))
    return Key(codes[column.codes], list(names))
