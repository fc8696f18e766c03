"""Sort the columns of a block into those that label rows and those that hold values."""

import re
from collections.abc import Callable
from typing import NamedTuple

from sktime_coda.datasets._job import KEYS, Job, listing
from sktime_coda.datasets._sheets.sheet import BLANK, LABEL, NUMERIC
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._tables.fields import Field, read_fields
from sktime_coda.datasets._words import labels
from sktime_coda.datasets._words.labels import parse_age, parse_sex, text_of
from sktime_coda.datasets._words.terms import OTHER, find_measure, find_roles

_END = re.compile(r"2$|\b(end|to|last)\b")  # of a period, beside its start
_BOUND = re.compile(r"\b(low|high|lower|upper|code|type)\b")


class Table(NamedTuple):
    """A block and its columns. If it is no life table, ``lacks`` says why."""

    block: Block
    fields: list[Field]
    keys: dict[str, Field]
    values: list[Field]
    spare: list[Field]
    lacks: str = ""


def make_table(block: Block, job: Job, of_exposures: bool) -> Table:
    """Give each column a role, by its heading and by its cells."""
    fields = read_fields(block, job, of_exposures)
    keys = _find_keys([item for item in fields if item.role != "ignore"])
    rest = [f for f in fields if f not in keys.values() and f.role != "ignore"]
    values = _find_values(keys, rest)
    spare = [item for item in rest if item not in values and not item.measure]
    for role, item in keys.items():
        item.use = role
    for item in values:
        axes = [f"by {a}" for a in ("age", "year") if vars(item)[a] and a not in keys]
        item.use = " ".join(filter(None, [item.sex, item.measure or "values", *axes]))
    if values:
        return Table(block, fields, keys, values, spare)
    role = "qx" if "age" in keys else "age"
    what = "qx, lx, dx, mx or deaths" if "age" in keys else "ages"
    likely = [f for f in spare if f.numeric and not f.roles] + rest + fields
    likely.sort(key=lambda f: (f.cells.share(parse_age) > 0.5) == (role == "qx"))
    best = min(likely, key=lambda f: (not f.name, len(f.cells.values) < 4))
    seen = listing(repr(item.name) for item in fields if item.name) or "missing"
    cause = f"{block.where}: found no {what}; the headings are {seen}"
    remedy = f"Name the column, as in {best.option(role)}, or use cells="
    return Table(block, fields, keys, [], spare, f"{cause}. {remedy}.")


def _find_keys(fields: list[Field]) -> dict[str, Field]:
    keys = {str(item.role): item for item in fields[::-1] if item.role in KEYS[:4]}
    free = [item for item in fields if _is_free(item)]

    def choose(role: str, score: Callable[[Field], float]) -> None:
        best = max((f for f in free if f not in keys.values()), key=score, default=None)
        if role not in keys and best and score(best) > 0:
            keys[role] = best

    def year_score(item: Field) -> float:
        if item.cells.share(labels.parse_period) <= 0.5:
            return 0.5 * (item.words == "year" and item.numeric)
        rank = 1 + ("year" in item.roles) - item.doubt - 0.1 * ("lexis" in item.roles)
        across = sum(bool(f.year) for f in fields) > bool(item.name)
        return rank if "year" in item.roles or not across else 0

    def age_score(item: Field) -> float:
        labelled = item.cells.is_kind(LABEL).mean()
        if item in like_ages and "age" in item.roles:
            return 2 + labelled - 4 * item.doubt / 3
        is_index = not item.name and like_ages == [item]  # else it may count the rows
        across = sum(bool(f.age) for f in fields) > 1
        return labelled or 0.01 * is_index if item in like_ages and not across else 0

    def sex_score(item: Field) -> float:
        named = "sex" in item.roles and not labels.find_sex(item.name)
        if item.cells.share(parse_sex) <= 0.5:
            return named and len(item.cells.values) < 7 and "type" not in item.words
        both = {"female", "male"} <= set(map(parse_sex, item.cells.values[:50]))
        found = {labels.find_sex(text_of(cell)) for cell in item.cells.values[:50]}
        return 3 * named or 2 * bool(both or found & {"female", "male"})

    def measure_score(item: Field) -> float:
        found = [find_measure(text_of(cell)) for cell in item.cells.values[:200]]
        known, usable = sum(map(bool, found)), set(found) - {None, OTHER, "ex"}
        is_name = item.roles & {"population", "cause"} or BLANK in item.cells.kinds[:1]
        return (len(usable) + known / 1e3) * (known * 2 >= len(found) and not is_name)

    like_ages = [item for item in free if item.cells.share(parse_age) > 0.5]
    choose("year", year_score)
    choose("age", age_score)
    choose("sex", sex_score)
    choose("measure", lambda f: not f.numeric and measure_score(f))
    choose("unit", lambda f: "unit" in f.roles and not f.numeric)
    choose("end", lambda f: len(_END.findall(f.words)) * (year_score(f) > 1))
    return keys


def _is_free(item: Field) -> bool:
    """Tell whether a column may be a key: its heading describes no numbers."""
    is_named = bool(find_roles(item.own))
    is_value = item.age or (item.measure and (find_measure(item.own) or not is_named))
    is_free = not (item.role or is_value or (item.cells.kinds < NUMERIC).all())
    return is_free and (is_named or not (item.sex or item.year))


def _find_values(keys: dict[str, Field], rest: list[Field]) -> list[Field]:
    fields = [f for f in rest if f.has_values and f.measure != OTHER]
    by_year = "year" not in keys and any(item.year for item in fields)
    fields = [f for f in fields if (f.age or "age" in keys) and (f.year or not by_year)]
    # "Total" is a sex only on its own or beside the other two.
    for item in [] if {"female", "male"} & {f.sex for f in fields} else fields:
        item.sex = item.sex if any(map(parse_sex, item.heading)) else None
    checks = [item for item in fields if item.measure == "ex"]
    fields = [item for item in fields if item.measure != "ex"]
    told = [item for item in fields if item.role]
    roles, counts = {f.measure for f in told}, {"deaths", "exposures", "initial"}
    measured = [f for f in fields if f.measure and f.measure not in roles]
    if told:
        return told + [f for f in measured if {*roles, f.measure} <= counts] + checks
    placed = [item for item in fields if item.sex or by_year or "age" not in keys]
    filled = [f for f in fields if f.name and NUMERIC in f.cells.kinds]
    generic = [f for f in filled if "value" in f.roles and not _BOUND.search(f.words)]
    # Numbers under headings that say nothing: one column, or one for each population.
    unknown = [f for f in filled if not f.roles & {"age", "year", "sex", "lexis"}]
    if [f.sex for f in placed] == ["total"] and "sex" not in keys and unknown[1:]:
        placed[0].sex, placed = None, []
    unknown = [] if any(f.measure in (OTHER, "ex") for f in rest) else unknown
    values = ("measure" not in keys and measured) or placed or generic[:1] or unknown
    return values and values + checks
