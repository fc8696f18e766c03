"""Sort the columns of a block into those that label rows and those that hold values."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sktime_coda.datasets._messages import listing
from sktime_coda.datasets._options import (
    SINGLE_KEYS,
    Options,
)
from sktime_coda.datasets._report import Log, Refusal
from sktime_coda.datasets._sheets.sheet import BLANK, LABEL, NUMERIC
from sktime_coda.datasets._tables.blocks import Block
from sktime_coda.datasets._tables.causes import unlabelled_causes
from sktime_coda.datasets._tables.fields import (
    MOST_SEX_CODES,
    UNUSED,
    Field,
    read_fields,
)
from sktime_coda.datasets._words import labels
from sktime_coda.datasets._words.labels import parse_age, parse_sex, text_of
from sktime_coda.datasets._words.terms import OTHER, find_measure, find_roles

_END = re.compile(r"2$|\b(end|to|last)\b")  # of a period, beside its start
_CODE = re.compile(r"\b(code|id|iso)\b")
_BOUND = re.compile(r"\b(low|high|lower|upper|code|type)\b")


class Table(NamedTuple):
    """A block and its columns.

    Attributes
    ----------
    block : Block
    fields : list of Field
        All its columns.
    keys : dict
        Those that label the rows, by role.
    values, spare : list of Field
        Those that hold a life table's numbers, and those that may name populations.
    lacks : Refusal or None
        Why it is no life table, if it is none.
    """

    block: Block
    fields: list[Field]
    keys: dict[str, Field]
    values: list[Field]
    spare: list[Field]
    lacks: Refusal | None = None


def make_table(block: Block, options: Options, log: Log, of_exposures: bool) -> Table:
    """Give each column a role, by its heading and by its cells."""
    fields = read_fields(block, options, log, of_exposures)
    used = [item for item in fields if item.role != "ignore"]
    keys = _find_keys(used)
    rest = [item for item in used if item not in keys.values()]
    values = _find_values(keys, rest, options)
    spare = [item for item in rest if item not in values and not item.measure]

    for role, item in keys.items():
        item.use = role
    for item in values:
        across = [a for a in ("age", "year") if getattr(item, a) and a not in keys]
        words = [item.sex, item.measure or "values", *(f"by {a}" for a in across)]
        item.use = " ".join(filter(None, words))
    table = Table(block, fields, keys, values, spare)
    return table if values else table._replace(lacks=_what_it_lacks(table))


def _what_it_lacks(table: Table) -> Refusal:
    """Say that a table has no ages or no values, and propose the columns that might."""
    free = [item for item in table.fields if not item.role and item.use == UNUSED]
    if "age" in table.keys:
        role, noun, what = "value", "table", "qx, lx, dx, mx or deaths"
        candidates = [item for item in free if item.numeric and not item.measure]
    else:
        role, noun, what = "age", "ages", "ages"
        candidates = [f for f in free if not f.measure and _is_like_ages(f)]

    seen = listing(repr(item.name) for item in table.fields if item.name) or "missing"
    return Refusal(
        f"{table.block.where}: found no {what}; the headings are {seen}. Give each "
        "column its role in columns=, or use cells=.",
        *(
            item.remedy(role, f"{item.name or item.letter!r} holds the {noun}")
            for item in candidates
            if len(item.cells.values) > 1
        ),
    )


# Keys: each role in turn goes to the free column with the highest positive score.


def _find_keys(fields: list[Field]) -> dict[str, Field]:
    keys = {str(item.role): item for item in fields[::-1] if item.role in SINGLE_KEYS}
    free = [item for item in fields if _is_free(item)]
    like_ages = [item for item in free if _is_like_ages(item)]
    scores: dict[str, Callable[[Field], float]] = {
        "year": partial(_year_score, fields),
        "age": partial(_age_score, fields, like_ages),
        "sex": _sex_score,
        "measure": _measure_score,
        "unit": lambda item: "unit" in item.roles and not item.numeric,
        "end": partial(_end_score, fields),
    }
    for role, score in scores.items():
        if role in keys:
            continue
        left = [item for item in free if item not in keys.values()]
        best = max(left, key=score, default=None)
        if best is not None and score(best) > 0:
            keys[role] = best
    return keys


def _is_free(item: Field) -> bool:
    """Tell whether a column may be a key: its heading describes no numbers."""
    if item.role or item.age or (item.cells.kinds < NUMERIC).all():
        return False
    if find_roles(item.last_heading):  # It names a key, whatever stands above that.
        return not (item.measure and find_measure(item.last_heading))
    return not (item.measure or item.sex or item.year)


def _is_like_ages(item: Field) -> bool:
    if item.cells.share(parse_age) > 0.5:
        return True
    return "age" in item.roles and bool(item.ages_on_new_year())


def _year_score(fields: list[Field], item: Field) -> float:
    if item.cells.share(labels.parse_period) <= 0.5:
        return 0.5 if item.words == "year" and item.numeric else 0  # years 1, 2, ...
    is_named = "year" in item.roles
    n_years_across = sum(bool(other.year) for other in fields)
    if not is_named and n_years_across > (1 if item.name else 0):
        return 0
    return 1 + is_named - item.penalty - 0.1 * ("lexis" in item.roles)


def _end_score(fields: list[Field], item: Field) -> float:
    """Score a column as the last years of periods."""
    return len(_END.findall(item.words)) if _year_score(fields, item) > 1 else 0


def _age_score(fields: list[Field], like_ages: list[Field], item: Field) -> float:
    if item not in like_ages:
        return 0
    share_of_groups = item.cells.is_kind(LABEL).mean()  # such as "1-4" and "85+"
    if "age" in item.roles:
        return 2 + share_of_groups - 4 * item.penalty / 3
    if sum(bool(other.age) for other in fields) > 1:  # The ages run across.
        return 0
    is_only_candidate = not item.name and like_ages == [item]  # else it may count rows
    return share_of_groups or 0.01 * is_only_candidate


def _sex_score(item: Field) -> float:
    if item.has_sex_legend:
        return 3
    is_named = "sex" in item.roles and not labels.find_sex(item.name)
    if item.cells.share(parse_sex) <= 0.5:  # They may be codes.
        return (
            is_named
            and len(item.cells.values) <= MOST_SEX_CODES
            and "type" not in item.words
        )
    if is_named:
        return 3
    cells = item.cells.values[:50]
    has_both = {"female", "male"} <= set(map(parse_sex, cells))
    spelled_out = {labels.find_sex(text_of(cell)) for cell in cells}
    return 2 if has_both or spelled_out & {"female", "male"} else 0


def _measure_score(item: Field) -> float:
    """Score a column as the one that names each row's quantity."""
    starts_blank = BLANK in item.cells.kinds[:1]
    if item.numeric or starts_blank or item.roles & {"population", "cause"}:
        return 0
    found = [find_measure(text_of(cell)) for cell in item.cells.values[:200]]
    n_known = sum(map(bool, found))
    if 2 * n_known < len(found):
        return 0
    usable = set(found) - {None, OTHER, "ex"}
    return len(usable) + n_known / 1000


# Values


def _find_values(
    keys: dict[str, Field], rest: list[Field], options: Options
) -> list[Field]:
    """Pick the columns of values, and add any of life expectancy to check them by."""
    fields = [item for item in rest if item.has_values and item.measure != OTHER]
    years_across = "year" not in keys and any(item.year for item in fields)
    if "age" not in keys:
        fields = [item for item in fields if item.age]
    if years_across:
        fields = [item for item in fields if item.year]

    # "Total" is a sex only on its own or beside the other two.
    if not any(item.sex in ("female", "male") for item in fields):
        for item in fields:
            if not any(map(parse_sex, item.heading)):
                item.sex = None

    checks = [item for item in fields if item.measure == "ex"]
    fields = [item for item in fields if item.measure != "ex"]
    is_long = "age" in keys and not years_across
    if any(item.role for item in fields):
        values = _told_values(fields, options.reads_all_columns)
    elif is_long and (causes := unlabelled_causes(fields, rest, options)):
        values = [item for item in fields if item.measure or item in causes]
    else:
        values = _guessed_values(fields, keys, rest, years_across)
    return values + checks if values else []


def _told_values(fields: list[Field], with_all_others: bool) -> list[Field]:
    """Take the columns that the caller named, and the counts that complete theirs."""
    told = [item for item in fields if item.role]
    measures = {item.measure for item in told}
    if with_all_others:
        return told + [item for item in fields if item.measure not in {None, *measures}]
    counts = {"deaths", "exposures", "initial"}
    if not measures <= counts:
        return told
    return told + [item for item in fields if item.measure in counts - measures]


def _guessed_values(
    fields: list[Field], keys: dict[str, Field], rest: list[Field], years_across: bool
) -> list[Field]:
    """Take the columns whose headings say most: a measure, a key, or just "value"."""
    on_an_axis = [
        item for item in fields if item.sex or years_across or "age" not in keys
    ]
    filled = [item for item in fields if item.name and NUMERIC in item.cells.kinds]
    generic = [
        item
        for item in filled
        if "value" in item.roles and not _BOUND.search(item.words)
    ]
    # Numbers under headings that say nothing: one column, or one for each population.
    unknown = [
        item
        for item in filled
        if not item.roles & {"age", "year", "sex", "lexis"}
        and not ("population" in item.roles and _CODE.search(item.words))
    ]
    only_a_total = [item.sex for item in on_an_axis] == ["total"]
    if only_a_total and "sex" not in keys and len(unknown) > 1:  # of the populations
        on_an_axis[0].sex = None
        on_an_axis = []
    if any(item.measure in (OTHER, "ex") for item in rest):
        unknown = []

    measured = [] if "measure" in keys else [item for item in fields if item.measure]
    return measured or on_an_axis or generic[:1] or unknown
