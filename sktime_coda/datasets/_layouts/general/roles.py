"""Sort the columns of a block into those that label rows and those that hold values."""

import re
from collections.abc import Callable
from functools import partial

from sktime_coda._labels import find_sex, parse_period, parse_sex
from sktime_coda.datasets._layouts.general.blocks import BLANK, LABEL, NUMERIC
from sktime_coda.datasets._layouts.general.headings import MOST_SEX_CODES, Column
from sktime_coda.datasets._layouts.keys import on_new_year
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._vocabulary import (
    AT_RISK,
    OTHER,
    are_causes,
    find_measure,
    find_roles,
    is_age,
)

_NOT_THE_KEY = re.compile(r"\b(id|int|span|width|length|type|end|to|mid|birth)\b")
_NO_VALUES = re.compile(
    r"^(low|high|lower|upper|cause( of death)?)$|"
    r"\b(code|type|id|iso|bound|limit)$|(value|numeric) (low|high)"
)


def find_keys(columns: list[Column]) -> dict[str, Column]:
    """Give each role in turn to the free column with the highest positive score."""
    scores: dict[str, Callable[[Column], float]] = {
        "year": partial(_year_score, columns),
        "age": partial(_age_score, columns),
        "sex": _sex_score,
        "measure": _measure_score,
        "unit": lambda item: "unit" in item.roles and not item.numeric,
    }
    keys = {
        item.told: item for item in columns[::-1] if item.told and item.told in scores
    }
    for role in [role for role in scores if role not in keys]:
        free = [
            item for item in columns if _is_free(item) and item not in keys.values()
        ]
        best = max(free, key=scores[role], default=None)
        if best and scores[role](best) > 0:
            keys[role] = best
    return keys


def _is_free(item: Column) -> bool:
    """Tell whether a column may be a key: its heading describes no numbers."""
    if item.told or item.age or (item.kinds < NUMERIC).all():
        return False
    if find_roles(item.last):  # It names a key, whatever stands above that.
        return not (
            item.measure and (find_measure(item.last) or item.measure in AT_RISK)
        )
    return not (item.measure or item.sex or item.year)


def is_like_ages(item: Column) -> bool:
    """Tell whether most cells of a column are ages."""
    if item.share(is_age) > 0.5:
        return True
    return "age" in item.roles and on_new_year(list(item.labels.categories[:200]))


def _penalty(item: Column) -> float:
    """Lower the rank of a heading such as "age_width"."""
    return 0.75 * bool(_NOT_THE_KEY.search(item.words))


def _year_score(columns: list[Column], item: Column) -> float:
    if item.share(parse_period) <= 0.5:
        return item.words == "year" and item.numeric  # years 1, 2, ...
    is_named = "year" in item.roles
    if not is_named and sum(bool(other.year) for other in columns) > bool(item.name):
        return 0
    return 1 + is_named - _penalty(item) - 0.1 * ("lexis" in item.roles)


def _age_score(columns: list[Column], item: Column) -> float:
    if not is_like_ages(item):
        return 0
    share_of_groups = (item.kinds == LABEL).mean()  # such as "1-4" and "85+"
    if "age" in item.roles:
        return 2 + share_of_groups - 4 * _penalty(item) / 3
    if sum(bool(other.age) for other in columns) > 1:  # The ages run across.
        return 0
    if share_of_groups or item.name:
        return share_of_groups
    # Without a heading it may count the rows, if another column could be the ages.
    return 0.01 * (sum(_is_free(own) and is_like_ages(own) for own in columns) == 1)


def _sex_score(item: Column) -> float:
    is_named = "sex" in item.roles and not find_sex(item.name)
    if item.share(parse_sex) <= 0.5:  # They may be codes.
        are_few = len(set(item.sample)) <= MOST_SEX_CODES
        return is_named and are_few and "type" not in item.words
    has_both = {"female", "male"} <= set(map(parse_sex, item.sample))
    is_spelled = {"female", "male"} & set(map(find_sex, item.sample))
    return 3 if is_named else 2 * bool(has_both or is_spelled)


def _measure_score(item: Column) -> float:
    """Score a column as the one that names each row's quantity."""
    if item.numeric or item.kinds[0] == BLANK or item.roles & {"population", "cause"}:
        return 0
    found = list(map(find_measure, item.labels.categories[:200]))
    n_known = sum(map(bool, found))
    usable = set(found) - {None, OTHER, "ex", "Lx"}
    return (len(usable) + n_known / 1000) * (2 * n_known >= len(found))


def find_values(
    keys: dict[str, Column], rest: list[Column], request: Request
) -> list[Column]:
    """Pick the columns of values, and add any that serve to check them."""
    columns = [item for item in rest if item.has_values and item.measure != OTHER]
    years_across = "year" not in keys and any(item.year for item in columns)
    if "age" not in keys:
        columns = [item for item in columns if item.age]
    if years_across:
        columns = [item for item in columns if item.year]
    # "Total" is a sex only on its own or beside the other two.
    if not any(item.sex in ("female", "male") for item in columns):
        for item in columns:
            item.sex = item.sex if any(map(parse_sex, item.heading)) else None
    checks = [item for item in columns if item.measure in ("ex", "Lx")]
    columns = [item for item in columns if item not in checks]

    measured = [item for item in columns if item.measure]
    if told := {item.measure for item in columns if item.told}:
        measured = [
            item for item in measured if item.measure not in told and None not in told
        ]
        return [item for item in columns if item.told] + measured + checks
    # Numbers under headings that say nothing: one column, or one for each of several.
    unknown = [
        item
        for item in columns
        if item.name and NUMERIC in item.kinds and not item.measure
        if not _NO_VALUES.search(item.words)
    ]
    generic = [item for item in unknown if "value" in item.roles]
    is_long = "age" in keys and not years_across
    if is_long and not generic and _are_causes(unknown, measured, rest, request):
        return measured + unknown + checks
    on_an_axis = [item for item in columns if item.sex or not is_long]
    unknown = [
        item for item in unknown if not item.roles & {"age", "year", "sex", "lexis"}
    ]
    only_a_total = [item.sex for item in on_an_axis] == ["total"]
    if only_a_total and "sex" not in keys and len(unknown) > 1:  # of the populations
        on_an_axis[0].sex, on_an_axis = None, []
    if any(item.measure in (OTHER, "ex") for item in rest):
        unknown = []
    values = measured * ("measure" not in keys) or on_an_axis or generic[:1] or unknown
    return values + checks if values else []


def names_causes(item: Column) -> bool:
    """Tell whether a column names each row's cause, by its heading or by its cells."""
    if item.told or item.measure:
        return item.told == "cause" or (item.told == "part" and "cause" in item.roles)
    if item.roles:
        return "cause" in item.roles
    return not item.numeric and are_causes(item.labels.categories[:50])


def _are_causes(
    unknown: list[Column], measured: list[Column], rest: list[Column], request: Request
) -> bool:
    """Tell whether each cause has a column, and give those the total's measure."""
    of_total = [item for item in measured if item.measure not in AT_RISK]
    if len(unknown) < 2 or len({item.measure for item in of_total}) > 1:
        return False
    if any(names_causes(item) for item in rest if item not in unknown):
        return False
    if not (request.causes or are_causes(item.name for item in unknown + of_total)):
        return False
    for item in unknown:
        item.measure = (
            of_total[0].measure if of_total else "deaths" if measured else None
        )
        item.sex = None if item.sex == "total" else item.sex
    return True
