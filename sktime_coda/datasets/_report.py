"""Record what the reader sees, leaves out and doubts, and warn the caller."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

_MOST_OF_A_KIND = 5  # warnings, so that no kind crowds out another


class Kind(Enum):
    """The cause of a warning."""

    GUESSED_ENCODING = auto()
    GUESSED_SEX_CODES = auto()
    GUESSED_AGES = auto()
    GUESSED_TOTAL = auto()
    GUESSED_RATES = auto()
    SEX_DOUBTED = auto()
    AGES_CONVERTED = auto()
    AGE_BASIS_DOUBTED = auto()
    NUMBERS_OUTSIDE_TABLES = auto()
    SELECT_RATES = auto()
    UNREADABLE_TABLE = auto()
    OTHER_QUANTITY = auto()
    UNKNOWN_COLUMN = auto()
    UNKNOWN_AGE = auto()
    FAULT_NEAR_SELECTION = auto()
    PARTS_SUMMED = auto()
    TOTAL_AMONG_PARTS = auto()
    NESTED_CAUSES = auto()
    NO_DEATHS = auto()
    FAULTY_SPARE_MEASURE = auto()
    VALUES_IN_SPARE_MEASURE = auto()
    MEASURE_OUTVOTED = auto()
    MEASURES_DISAGREE = auto()
    LIFE_EXPECTANCY_DISAGREES = auto()
    STARTS_LATE = auto()
    CLOSED_EARLY = auto()
    UNEQUAL_TOTALS = auto()
    OPEN_GROUP_LIFE = auto()
    UNLIKELY_MORTALITY = auto()
    AGES_MERGED = auto()
    PERIODS_RELABELLED = auto()
    UNEVEN_YEARS = auto()
    EMPTY_YEARS = auto()


# The warnings that say that the table may be wrong. No remedy may lead to one.
DOUBTS = {
    Kind.SEX_DOUBTED,
    Kind.AGE_BASIS_DOUBTED,
    Kind.TOTAL_AMONG_PARTS,
    Kind.MEASURES_DISAGREE,
    Kind.LIFE_EXPECTANCY_DISAGREES,
    Kind.UNEQUAL_TOTALS,
    Kind.UNLIKELY_MORTALITY,
}


class Remedy(NamedTuple):
    """Options that may help. `_remedies.py` tries them before a message names them.

    A ``condition`` says when they are right, if only the caller can know that.
    """

    options: Mapping[str, Any]
    condition: str = ""


class Refusal(ValueError):
    """An error with the remedies to try. Its own message spells out no option."""

    def __init__(self, message: str, *remedies: Remedy) -> None:
        super().__init__(message)
        self.remedies = remedies

    @classmethod
    def of(cls, error: Exception | str, *more: Remedy, before: str = "") -> "Refusal":
        """Copy an error, with more remedies or with text before its message."""
        refusal = cls(f"{before}{error}", *getattr(error, "remedies", ()), *more)
        refusal.__cause__ = getattr(error, "__cause__", None)
        return refusal


class Remark(NamedTuple):
    """A warning, with the remedies to try. Without a kind it is only reported."""

    kind: Kind | None
    message: str
    remedies: tuple[Remedy, ...] = ()


@dataclass(repr=False, eq=False)
class Report:
    """What the reader saw, as lists of sentences. Print it."""

    tables: list[str] = field(default_factory=list)
    found: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        sections = [
            "\n  ".join([f"{name.title()}:", *dict.fromkeys(sentences)])
            for name, sentences in vars(self).items()
            if sentences
        ]
        return "\n".join(sections)


class Log:
    """What all stages of one call write to.

    Attributes
    ----------
    report : Report
        Its warnings and errors are written last, once their remedies have been tried.
    remarks : list of Remark
    names_seen : set
        The sheets and headings that were met, to check the options that name some.
    n_cells : int
        The size of the sources, which tells the cost of reading them again.
    is_trial : bool
        Whether this reading only tries a remedy.
    """

    def __init__(self, *, is_trial: bool = False) -> None:
        self.report = Report()
        self.remarks: list[Remark] = []
        self.names_seen: set[Any] = set()
        self.n_cells = 0
        self.is_trial = is_trial

    def warn(self, kind: Kind, message: str, *remedies: Remedy) -> None:
        """Record a warning for the caller."""
        self.remarks.append(Remark(kind, message, remedies))

    def add(self, remarks: list[Remark]) -> None:
        """Record the remarks of a step whose result is kept."""
        self.remarks += [remark for remark in remarks if remark.kind]
        self.report.skipped += [own.message for own in remarks if not own.kind]

    def skip(self, what: str, warning: Kind | None = None) -> None:
        """Record what is left out, with a warning if it may have been data."""
        self.report.skipped.append(what)
        if warning is not None:
            self.warn(warning, f"Left out {what}")

    def kinds(self) -> set[Kind | None]:
        """Return the kinds of the warnings so far."""
        return {remark.kind for remark in self.remarks}

    def warnings_to_show(self, spell: Callable[[Remark], str]) -> list[str]:
        """Spell the first few distinct warnings of each kind, and count the others."""
        by_kind: dict[Kind | None, dict[str, Remark]] = {}
        for remark in self.remarks:
            by_kind.setdefault(remark.kind, {}).setdefault(remark.message, remark)
        shown: list[str] = []
        for distinct in by_kind.values():
            shown += map(spell, list(distinct.values())[:_MOST_OF_A_KIND])
            n_more = len(distinct) - _MOST_OF_A_KIND
            if n_more > 0:
                shown[-1] += f" inspect_life_table lists {n_more} more like it."
        return shown
