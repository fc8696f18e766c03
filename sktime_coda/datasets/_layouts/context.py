"""Read what a title, or the name of a sheet or a file, says about a whole table."""

import re
from typing import NamedTuple

from sktime_coda._files._raw import Raw
from sktime_coda._labels import find_periods, find_sex
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._vocabulary import (
    OTHER,
    find_measure,
    find_unit,
    says_age_reached,
    says_cohort,
    translate,
)
from sktime_coda.lifetables._tables._deaths import OVERRULE

COHORT = (
    "this is a cohort table, by year of birth, and no table of calendar years. Use the "
    f"period table. {OVERRULE}"
)


class Context(NamedTuple):
    """What the text around a table says. Its own headings and cells outrank that."""

    title: str = ""
    sex: str = ""
    measure: str = ""
    per: float = 0
    periods: frozenset[tuple[int, int]] = frozenset()
    reached: bool = False
    fault: str = ""

    def over(self, weaker: "Context") -> "Context":
        """Fill the gaps in this context, but for its title, from another."""
        filled = Context._make(
            own or other for own, other in zip(self, weaker, strict=True)
        )
        periods = self.periods & weaker.periods or filled.periods
        return filled._replace(title=self.title, periods=periods)


def read_title(lines: list[str], request: Request, letters: bool = False) -> Context:
    """Read a title or a name. Lines nearer the table count first."""
    title, lines = "\n".join(lines), lines[::-1]
    if request.sex and "total" not in request.sex:  # It may mean the whole country.
        lines = [re.sub(r"(?i)\btotal\b", "", line) for line in lines]
    sexes = [sex for line in lines if (sex := find_sex(line, letters))]
    found = filter(None, map(find_measure, lines))
    measures = [OTHER if measure in ("Lx", "Ex") else measure for measure in found]
    # A section heading such as "Males 2019" overrules the years above it.
    is_section = lines and len(lines[0].split()) <= 3 and find_periods(lines[0])
    return Context(
        title=title,
        sex=min(sexes, key=lambda sex: sex == "total", default=""),
        measure=min(measures, key=lambda name: name in (OTHER, "ex"), default=""),
        per=next(filter(None, map(find_unit, lines)), 0),
        periods=frozenset(is_section or set().union(*map(find_periods, lines))),
        reached=any(map(says_age_reached, lines)),
        fault=COHORT if request.check and any(map(says_cohort, lines)) else "",
    )


def with_names(of_title: Context, raw: Raw, request: Request) -> Context:
    """Add what the names of a table's sheet and file say. A file's sex comes later."""
    of_sheet = read_title([translate(raw.name, request.labels)], request, letters=True)
    of_file = read_title(list(raw.stems), request)._replace(sex="")
    context = of_sheet._replace(title=of_title.title).over(of_title).over(of_file)
    if {of_sheet.sex, of_title.sex} == {"female", "male"} and request.check:
        return context._replace(
            fault="its title and its sheet's name give different sexes. Correct one of "
            "them, or pass check=False if the sheet's name holds."
        )
    return context
