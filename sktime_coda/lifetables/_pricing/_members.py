"""Check a frame of members, and sort their pensions by population."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._labels import OLDEST
from sktime_coda._typing import Array
from sktime_coda.lifetables._pricing._payments import LONGEST_GUARANTEE, Contract
from sktime_coda.lifetables._pricing._scheme import (
    Labels,
    Records,
    check_one_sex,
    distinct_rows,
    find_labels,
    is_blank,
    plain,
    populations,
    resembles,
    sex_level,
    sex_of,
    words,
)
from sktime_coda.lifetables._tables._deaths import Deaths

# The optional columns, each with other names that schemes give it. Those are refused:
# they may mean something a little different, or have other units.
_OPTIONAL = {
    "pension_age": [
        "retirement age",
        "retire age",
        "start age",
        "commencement age",
        "pensionable age",
        "NRA",
        "NPA",
    ],
    "deferral": ["deferment", "deferred", "defer", "years to retirement"],
    "guarantee": ["certain", "gtee"],
    "revaluation": ["reval"],
    "indexation": ["escalation", "pension increase", "index rate", "indexed", "COLA"],
    "spouse_share": [
        f"{who} {what}"
        for who in ("spouse", "partner", "survivor", "widow", "dependant")
        for what in ("share", "pension", "fraction", "proportion", "percent", "pct")
    ]
    + ["reversion", "reversionary", "spouse amount"],
    "spouse_age": ["partner age", "survivor age", "dependant age"],
    "spouse_sex": ["partner sex", "spouse population"],
}
_STARTS = {"pension_age", "deferral"}
# Headings, and cells of a status, that tell of a pension which may not have started.
_START = re.compile(
    r"retir|\bvest|commenc|payable|\b(nrd|dor)\b|(pension|pay|start).* (date|from)"
    r"|(start|first pay).* year|\b(date|year) .*(pension|pay|start)|pension start"
)
_WAITING = {"deferred", "active", "deferred pensioner", "deferred vested"}
# Headings of what would change a pension's value, but cannot be given by member.
_NOT_READ = re.compile(
    r"^((discount|interest) )?rate$|^(term|timing|multiple)$|frequency|lump sum"
    r"|(end|cessation|death) date|date of death"
)
_OLDEST_MEMBER = 130


class Pensions(NamedTuple):
    """Pensions that depend on the same populations: a member's, and any spouse's.

    Attributes
    ----------
    populations : tuple of dict
    table : pandas.DataFrame
        Each one's age, spouse_age, amount, deferral, guarantee, revaluation and
        indexation.
    """

    populations: tuple[Labels, ...]
    table: pd.DataFrame


def read_members(members: Any, deaths: Deaths, contract: Contract) -> list[Pensions]:
    """Check ``members`` against a table. Blank terms are those of the contract."""
    is_frame = isinstance(members, pd.DataFrame)
    members = members if is_frame else pd.DataFrame()
    is_empty = np.ones(len(members), dtype=bool)
    for _, cells in members.items():
        is_empty[is_empty] = is_blank(cells[is_empty])
    members = members[~is_empty]
    records = Records(members, "members")
    headings = {name: records.heading(name) for name in ("age", "amount", *_OPTIONAL)}
    if not len(records.frame) or None in (headings["age"], headings["amount"]):
        raise ValueError(
            "members must be a DataFrame with a row for each member, one column 'age' "
            "and one 'amount', the pension a year. For a panel, add 'population'."
            + f" Its headings are {records.frame.columns[:12].tolist()}."
            * is_frame
        )
    unused = [own for own in records.frame if own not in headings.values()]
    _check_unused(members[unused], headings)
    table = _read_terms(records, headings, deaths, contract)

    sexes = [own for own, cells in members.items() if _holds_members_sex(own, cells)]
    groups = []
    spouses = table.assign(amount=table["amount"] * table["spouse_share"])
    for labels, rows in populations(records, deaths.index):
        for heading in sexes:
            check_one_sex(records, rows, heading)
        groups.append(Pensions((labels,), table.iloc[rows]))
        married = rows[spouses["amount"].to_numpy()[rows] > 0]
        for theirs, own in _spouses(records, married, labels, deaths.index):
            groups.append(Pensions((labels, theirs), spouses.iloc[own]))
    return groups


def _check_unused(unused: pd.DataFrame, headings: dict[str, Any]) -> None:
    """Refuse a column that would be ignored, though it may change a pension's value."""
    absent = [name for name in _OPTIONAL if headings[name] is None]
    has_start = not _STARTS.issubset(absent)
    absent = [name for name in absent if not (has_start and name in _STARTS)]
    for heading, cells in unused.items():
        meant = [
            name
            for name in absent
            if any(resembles(heading, own) for own in (name, *_OPTIONAL[name]))
        ]
        text = " ".join(words(heading))
        is_waiting = _WAITING & {str(cell).lower() for cell in cells.unique()}
        if meant:
            advice = f"may be meant as {meant[0]!r}. If it is, rename it so"
        elif not has_start and (_START.search(text) or is_waiting):
            advice = "may tell when a pension starts. If it does, give 'pension_age'"
        elif _NOT_READ.search(text):
            advice = "may change a value. If it does, value each group on its own"
        else:
            continue
        raise ValueError(
            f"The column {heading!r} of members would be ignored, but {advice}; if "
            "not, drop it."
        )


def _holds_members_sex(heading: Any, column: pd.Series) -> bool:
    if plain(heading) == "sex":
        return True
    is_of_spouse = any(word in plain(heading) for word in ("spouse", "partner"))
    if is_of_spouse or pd.api.types.is_numeric_dtype(column):
        return False
    cells = column[~is_blank(column)].astype(str).unique()
    return len(cells) > 1 and all(map(sex_of, cells))


def _read_terms(
    records: Records, headings: dict[str, Any], deaths: Deaths, contract: Contract
) -> pd.DataFrame:
    def column(
        name: str, least: float, stop: float, blank: float, unit: str = ""
    ) -> Array:
        numbers = records.numbers(headings[name], least, stop, unit)
        return np.where(np.isnan(numbers), blank, numbers)

    everyone = np.ones(len(records.frame), dtype=bool)
    ages = _ages(records, headings["age"], everyone, deaths)
    amounts = records.numbers(headings["amount"], 0, np.inf)
    records.refuse(headings["amount"], np.isnan(amounts), "the pension a year")
    rise = ", as in 0.02 for 2%"
    table = {
        "age": ages,
        "amount": amounts,
        "deferral": _deferrals(records, headings, ages),
        "guarantee": column("guarantee", 0, LONGEST_GUARANTEE, contract.guarantee),
        "revaluation": column("revaluation", -0.99, 1, contract.revaluation, rise),
        "indexation": column("indexation", -0.99, 1, contract.indexation, rise),
        "spouse_share": column("spouse_share", 0, np.inf, 0),
    }
    shares = table["spouse_share"]
    records.refuse(
        headings["spouse_share"], shares > 1, "a part of 1, as in 0.5 for 50%"
    )
    for has, lacks in ("spouse_share", "spouse_age"), ("spouse_age", "spouse_share"):
        is_needed = shares.any() or has == "spouse_age"
        if is_needed and headings[has] is not None and headings[lacks] is None:
            raise ValueError(
                f"members has a column {headings[has]!r}, but no {lacks!r}. A spouse's "
                "pension needs both: add it, or drop the other."
            )
    table["spouse_age"] = _ages(records, headings["spouse_age"], shares > 0, deaths)
    return pd.DataFrame(table)


def _ages(records: Records, heading: Any, is_needed: Array, deaths: Deaths) -> Array:
    """Return a column of ages, which the table must cover where they are needed."""
    first, stop = deaths.ages[0], deaths.age_limit
    ages = records.numbers(heading, 0, np.inf)
    is_bad = is_needed & ~((ages >= first) & (ages < stop))
    remedy = f"a number of at least {first} and below {stop}"
    if stop <= (age := ages[is_bad.argmax()]) < _OLDEST_MEMBER:
        remedy += f", or extend y with close_table(y, to_age={int(age)})"
    records.refuse(heading, is_bad, remedy)
    return ages


def _deferrals(records: Records, headings: dict[str, Any], ages: Array) -> Array:
    """Return the years until each pension starts, from either column that says."""
    to_go = (records.numbers(headings["pension_age"], 0, OLDEST) - ages).clip(min=0)
    deferrals = records.numbers(headings["deferral"], 0, OLDEST)
    records.refuse(
        headings["deferral"],
        np.abs(to_go - deferrals) > 0.01,
        f"the years until the {headings['pension_age']}, or drop one of the columns",
    )
    return np.nan_to_num(np.where(np.isnan(to_go), deferrals, to_go))


def _spouses(
    records: Records, rows: Array, labels: Labels, index: pd.Index
) -> list[tuple[Labels, Array]]:
    """Return the populations of these members' spouses, each with its members."""
    if not len(rows):
        return []
    heading, level = records.heading("spouse_sex"), sex_level(index)
    if level is None or level not in labels:
        check_one_sex(records, rows, records.heading("sex"), heading)
        return [(labels, rows)]

    opposite = {"female": "male", "male": "female"}.get(sex_of(labels[level]) or "")
    sexes = np.full(len(rows), opposite or labels[level], object)
    if heading is not None:
        given = records.frame[heading].iloc[rows]
        sexes = np.where(is_blank(given), sexes, given)
    found = []
    for (sex,), own in distinct_rows(pd.DataFrame(sexes), [0]):
        place = f"the spouse in {records.place(rows[own[0]])}"
        found.append((find_labels(index, {**labels, level: sex}, place), rows[own]))
    return found
