"""Tell which columns name populations, and which split one population's deaths."""

import re
from functools import cache, reduce

import numpy as np
import pandas as pd

from sktime_coda._labels import find_periods, parse_period
from sktime_coda._panels import combine
from sktime_coda._typing import Array
from sktime_coda.datasets._layouts.general.blocks import WORD
from sktime_coda.datasets._layouts.general.headings import Column
from sktime_coda.datasets._layouts.general.roles import names_causes
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import categories, joined, relabel
from sktime_coda.datasets._vocabulary import is_flag

_CODE = re.compile(r"(?i)code|iso|id$")


def name_rows(
    spare: list[Column], keys: dict[str, Column], values: list[Column], request: Request
) -> dict[str, pd.Categorical]:
    """Give each row its population, alias, cause and part, and each column its use.

    A column is part of the name if its heading says so, if rows would be duplicates
    without it, or if it holds text that changes only from one table to the next.
    """
    for item in spare:
        item.use = "cause" if names_causes(item) else _split_by(item) or item.use
    splits = [item for item in spare if item.use in ("cause", "part", "triangle")]
    candidates = [item for item in spare if item not in splits and _may_name(item)]
    candidates = [item for item in candidates if item.told] or candidates
    for item in candidates:
        item.labels = _names_in(item)
    codes = {role: keys[role].labels.codes for role in keys if role != "unit"}
    blank = categories(np.zeros(len(values[0].cells), int), [""])
    population = blank.codes
    codes["split"] = combine(population, *(item.labels.codes for item in splits))

    chosen: list[Column] = []
    for item in sorted(candidates, key=_rank):
        finer = combine(population, item.labels.codes)
        divides = finer.max() > population.max()
        is_one_name = item.words == "name" and not item.labels.codes.any()
        if item.told or is_one_name or "population" in item.roles:
            is_chosen = divides or (item.kinds.any() and not (chosen or item.numeric))
        else:
            is_chosen = divides and _adds(item, population, finer, codes)
            if is_chosen and _share_exposures(
                values, combine(population, *codes.values())
            ):
                item.use, is_chosen = "part", False
                codes["split"] = combine(codes["split"], item.labels.codes)
        if is_chosen:
            item.use, population = "population", finer
            chosen.append(item)
    if request.causes and not any(item.use == "cause" for item in spare):
        # The caller says that there are causes, so they are what nothing else explains.
        unexplained = [item for item in spare if item.use == "part"] or chosen
        for item in [own for own in unexplained if not own.roles][-1:]:
            item.use = "cause"

    aliases = [
        item.labels
        for item in candidates
        if item.use == "population"
        or "population" in item.roles
        or _CODE.search(item.name)
        if combine(population, item.labels.codes).max() == population.max()
    ]
    found = {"alias": reduce(joined, aliases, blank)}
    for role in "population", "cause", "part":
        named = [item for item in spare if item.use == role]
        if named:
            request.headings[role] = named[0].name or named[0].letter
        found[role] = _spell(named, blank)
    return found


def _spell(columns: list[Column], names: pd.Categorical) -> pd.Categorical:
    """Join the labels of columns. A code is added only where the words are the same."""
    for item in sorted(columns, key=_is_code):
        longer = joined(names, item.labels)
        pairs = pd.DataFrame({"short": names, "long": longer}).drop_duplicates()
        is_ambiguous = pairs.short.duplicated(keep=False) | (pairs.short == "")
        if is_ambiguous.any() and not _is_code(item):
            is_ambiguous[:] = True
        names = categories(
            longer.codes, np.where(is_ambiguous, pairs.long, pairs.short)
        )
    return names


def _is_code(item: Column) -> bool:
    return item.numeric or bool(_CODE.search(item.name))


def _rank(item: Column) -> tuple:
    """Put words before codes, names of places first, and then the finest division."""
    names = item.labels.categories
    is_named = "population" in item.roles
    is_label = item.words in ("name", "label", "place")
    return not (is_named or is_label), _is_code(item), -len(names), -len("".join(names))


def _adds(item: Column, before: Array, after: Array, keys: dict[str, Array]) -> bool:
    """Tell whether a column of unknown meaning divides populations into finer ones."""

    @cache
    def count(*roles: str) -> list[int]:
        """Count the combinations of these keys, without the column and with it."""
        codes = [keys[role] for role in roles if role in keys]
        return [int(combine(own, *codes).max()) + 1 for own in (before, after)]

    tables, new_tables = count("year", "sex", "measure")
    rows, new_rows = count(*keys)
    if new_rows > rows:  # A population brings whole tables, not a row here and there.
        are_whole = new_rows - rows >= (new_tables - tables) * rows / tables / 4
        return are_whole and new_tables <= new_rows / (1 + ("age" in keys))
    # It settles no duplicates, so it must be a name that changes between tables.
    series, new_series = count("sex", "measure")
    has_label_for_each_year = 2 < count()[1] == count("year")[1]
    is_note = has_label_for_each_year or all(map(is_flag, item.sample))
    is_text = (item.kinds == WORD).all() and 2 * count()[1] <= len(after)
    is_name = is_text and not (is_note or item.roles & {"note", "year", "unit"})
    return bool(is_name) and new_tables == tables and new_series > series


def _share_exposures(values: list[Column], rows: Array) -> bool:
    """Tell whether rows with the same keys count deaths among the same people."""
    at_risk = [item for item in values if item.measure in ("exposures", "population")]
    if not at_risk or rows.max() + 1 == len(rows):
        return False
    return combine(rows, at_risk[0].labels.codes).max() < 1.1 * rows.max()


def _split_by(item: Column) -> str | None:
    """Tell whether a column holds Lexis triangles, or parts by the caller's word."""
    # The cohort of a study is a group of people, not a year of birth.
    is_group = "year" in item.roles and item.share(parse_period) < 0.5
    has_triangles = set(item.sample) == {"TL", "TU"}
    is_lexis = has_triangles or ("lexis" in item.roles and not is_group)
    if item.told in (None, "part"):
        return "triangle" if is_lexis else item.told
    return None


def _may_name(item: Column) -> bool:
    if item.told:
        return item.told == "population"
    if "population" in item.roles and not item.numeric:
        return True
    are_few = len(pd.unique(item.cells)) <= max(len(item.cells) / 2, 2)
    return (are_few or not item.numeric) and not item.roles & {"age", "sex"}


def _names_in(item: Column) -> pd.Categorical:
    """Spell each name as it most often is, and a column of titles without its years."""
    names = item.labels
    if not item.roles and all(
        t.count(" ") > 1 and find_periods(t) for t in item.sample
    ):
        names = relabel(names, lambda text: re.sub(r"\W*\d[\d\W]*", " ", text).strip())
    usual = {own.casefold(): own for own in names.value_counts().sort_values().index}
    return relabel(names, lambda text: usual[text.casefold()])
