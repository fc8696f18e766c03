"""Tell which columns name populations, and which split one population's deaths."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sktime_coda.datasets._cells.keys import Key
from sktime_coda.datasets._sheets.sheet import WORD
from sktime_coda.datasets._tables.fields import Field
from sktime_coda.datasets._tables.roles import Table
from sktime_coda.datasets._words.causes import are_causes
from sktime_coda.datasets._words.labels import (
    find_periods,
    parse_age,
    parse_period,
    parse_sex,
    text_of,
)
from sktime_coda.datasets._words.terms import is_flag

_CODE = re.compile(r"(?i)code|iso|^(name|label)$")
_MOST_LABELS = 50  # that are looked at, to tell causes


def name_rows(
    table: Table, keys: dict[str, Key], keep: NDArray, seeks_causes: bool
) -> tuple[Key, list[Field]]:
    """Give each kept row's name and other names, and the columns that split rows.

    A column is part of the name if its heading says so, if rows would be duplicates
    without it, or if it holds text that changes only from one table to the next.
    """
    _note_causes(table)
    parts = [item for item in table.spare if _splits_deaths(item)]
    candidates = {
        item: _labels(item, keep)
        for item in table.spare
        if item not in parts and _may_name_populations(item)
    }
    key_codes = {role: key.codes[keep] for role, key in keys.items() if role != "unit"}
    population = np.zeros(keep.sum(), dtype=np.int64)
    part = combine(population, *(_labels(item, keep).codes for item in parts))

    named, unnamed = _in_order_of_trial(candidates)
    chosen: list[Field] = []
    for item in named + unnamed:
        labels = candidates[item]
        finer = combine(population, labels.codes)
        divides = _size(finer) > _size(population)
        if item in named:
            is_first_name = not chosen and not item.numeric and any(labels.meanings)
            is_chosen = divides or is_first_name
        else:
            all_keys = key_codes | {"part": part}
            is_chosen = divides and _adds_populations(item, population, finer, all_keys)
            rows = combine(population, *key_codes.values()) if is_chosen else None
            if rows is not None and _are_parts(table, keep, rows):
                parts.append(item)
                part = combine(part, labels.codes)
                is_chosen = False
        if is_chosen:
            chosen.append(item)
            population = finer

    if seeks_causes and not any(map(_names_causes, parts)):
        # The caller says that there are causes, so they are what nothing else explains.
        unexplained = [item for item in parts if "lexis" not in item.roles]
        unexplained = unexplained or [item for item in chosen if item in unnamed]
        if unexplained:
            unexplained[-1].roles |= {"cause"}
            return name_rows(table, keys, keep, seeks_causes=False)

    # The parts count only if some rows repeat their keys, and they tell all apart.
    rows = combine(population, *key_codes.values())
    if not _size(rows) < len(rows) == _size(combine(rows, part)):
        parts = []
    for item in chosen:
        item.use = "population"
    for item in parts:
        item.use = "cause" if _names_causes(item) else "part"
    chosen.sort(key=lambda item: item.position)
    return Key(population, _spell(candidates, chosen, population)), parts


def name_causes(fields: list[Field], keep: NDArray, labels: dict[str, str]) -> Key:
    """Give each kept row its cause. Of a code and a name for it, the name is used."""
    each = [_labels(item, keep) for item in fields]
    codes = combine(np.zeros(keep.sum(), np.int64), *(own.codes for own in each))
    enough = [own for own in each if _size(own.codes) == _size(codes)]
    if enough:
        each = [max(enough, key=lambda own: len("".join(own.meanings)))]

    names = []
    for row in np.unique(codes, return_index=True)[1]:
        name = " / ".join(own.at(row) for own in each)
        meant = labels.get(name, name)  # The same code may stand for a sex, too.
        names.append(name if parse_sex(meant) or parse_age(meant) else meant)
    return Key(codes, names)


def combine(first: NDArray, *others: NDArray) -> NDArray:
    """Give each distinct combination of several codes its own code, from 0."""
    for codes in others:
        first = pd.factorize(first * _size(codes) + codes)[0]
    return first


def _size(codes: NDArray) -> int:
    return int(codes.max(initial=0)) + 1


def _in_order_of_trial(candidates: dict[Field, Key]) -> tuple[list[Field], list[Field]]:
    """Return the columns that are said to name populations, and those that might."""

    def rank(item: Field) -> tuple[bool, int, int]:
        """Put a name before a code, and then the finest division first."""
        names = candidates[item].meanings
        return not item.numeric, len(names), len("".join(names))

    told = [item for item in candidates if item.role]
    named = told or [item for item in candidates if "population" in item.roles]
    unnamed = [] if told else [item for item in candidates if item not in named]
    named.sort(key=rank, reverse=True)
    unnamed.sort(key=lambda item: item.numeric)
    return named, unnamed


def _spell(
    candidates: dict[Field, Key], chosen: list[Field], population: NDArray
) -> list[tuple[str, frozenset[str]]]:
    """Name each population in words where it can be, and keep its codes as aliases."""
    n_populations = _size(population)
    constant_within = [
        item
        for item, labels in candidates.items()
        if _size(combine(population, labels.codes)) == n_populations
    ]
    aliases = [
        item
        for item in constant_within
        if "population" in item.roles or _CODE.search(item.name)
    ]

    # A lone column of codes gives way to a column of words that goes with it.
    is_coded = len(chosen) < 2 and all(
        f.numeric or _CODE.search(f.name) for f in chosen
    )
    neighbours = [item.position + step for item in chosen for step in (-1, 1)]
    in_words = [
        item
        for item in constant_within
        if is_coded
        and (item.words in ("name", "label") or item.position in neighbours)
        and 2 * _size(candidates[item].codes) > n_populations
        and item.cells.is_kind(WORD).all()
    ][:1]

    first_rows = np.unique(population, return_index=True)[1]
    counts = Counter(
        candidates[item].at(row) for item in in_words for row in first_rows
    )
    spelled = []
    for row in first_rows:
        labels = {
            item: candidates[item].at(row) for item in aliases + in_words + chosen
        }
        is_unique = bool(in_words) and counts[labels[in_words[0]]] == 1
        used = in_words if is_unique else in_words + chosen
        name = " / ".join(filter(None, (labels[item] for item in used)))
        spelled.append((name, frozenset(labels.values()) - {""}))
    return spelled


def _adds_populations(
    item: Field, before: NDArray, after: NDArray, keys: dict[str, NDArray]
) -> bool:
    """Tell whether a column of unknown meaning divides populations into finer ones."""

    def count(*roles: str) -> tuple[int, int]:
        """Count the combinations of these keys, without the column and with it."""
        codes = [keys[role] for role in roles if role in keys]
        return _size(combine(before, *codes)), _size(combine(after, *codes))

    tables, new_tables = count("year", "sex", "measure")
    rows, new_rows = count(*keys)
    if new_rows > rows:  # A population brings whole tables, not a row here and there.
        are_whole = new_rows - rows >= (new_tables - tables) * rows / tables / 4
        fewest_rows = 2 if "age" in keys else 1
        return are_whole and new_tables <= new_rows / fewest_rows

    # It settles no duplicates, so it must be a name that changes between tables.
    series, new_series = count("sex", "measure")
    has_label_for_each_year = 2 < _size(after) == count("year")[1]
    is_note = has_label_for_each_year or all(map(is_flag, item.cells.values))
    is_text = item.cells.is_kind(WORD).all() and 2 * _size(after) <= len(after)
    is_name = is_text and not (is_note or item.roles & {"note", "year", "unit"})
    return bool(is_name) and new_tables == tables and new_series > series


def _are_parts(table: Table, keep: NDArray, rows: NDArray) -> bool:
    """Tell whether rows that share their keys count deaths among the same people."""
    if _size(rows) == len(rows):
        return False
    values = {f.measure: f.cells.plain[f.cells.codes[keep]] for f in table.values}
    counts = pd.DataFrame(values).reindex(columns=["deaths", "exposures"]).groupby(rows)
    gaps = counts["exposures"].max() - counts["exposures"].min()
    return (gaps <= counts["deaths"].sum()).mean() > 0.9


def _note_causes(table: Table) -> None:
    """Let its cells show that a column of unknown meaning names causes."""
    for item in table.spare:
        is_unknown = not (item.role or item.roles or item.numeric)
        if is_unknown and are_causes(map(text_of, item.cells.values[:_MOST_LABELS])):
            item.roles |= {"cause"}


def _names_causes(item: Field) -> bool:
    return item.role == "cause" or "cause" in item.roles


def _splits_deaths(item: Field) -> bool:
    """Tell whether a column holds causes or Lexis triangles, and note the latter."""
    if item.role:
        return item.role in ("part", "cause")
    if "cause" in item.roles:
        return True
    if set(item.cells.values[:3]) == {"TL", "TU"}:
        item.roles |= {"lexis"}
    # The cohort of a study is a group of people, not a year of birth.
    is_group = "year" in item.roles and item.cells.share(parse_period) < 0.5
    return "lexis" in item.roles and not is_group


def _may_name_populations(item: Field) -> bool:
    if item.role:
        return item.role == "population"
    if "population" in item.roles and not item.numeric:
        return True
    has_few_values = len(item.cells.values) <= max(len(item.cells.codes) / 2, 2)
    return (has_few_values or not item.numeric) and not item.roles & {"age", "sex"}


def _labels(item: Field, keep: NDArray) -> Key:
    """Spell each name as it most often is, and a column of titles without its years."""
    column = item.cells.take(keep)
    texts = [text_of(cell) for cell in column.values]
    if not item.roles and all(t.count(" ") > 1 and find_periods(t) for t in texts):
        texts = [re.sub(r"\W*\d[\d\W]*", " ", text).strip() for text in texts]

    usual: dict[str, str] = {}
    for code in np.argsort(-np.bincount(column.codes), kind="stable"):
        usual.setdefault(texts[code].casefold(), texts[code])
    spelled = np.array([usual[text.casefold()] for text in texts], object)
    codes, names = pd.factorize(spelled)
    return Key(codes[column.codes], list(names))
