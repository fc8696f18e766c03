"""Record what the reader sees, leaves out and doubts, and warn the caller."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

_MOST_OF_A_KIND = 5  # warnings, so that no kind crowds out another


class Kind(Enum):
    """The cause of a warning."""

    GUESSED_ENCODING = auto()
    GUESSED_SEX_CODES = auto()
    SEX_AGAINST_FILE_NAME = auto()
    NUMBERS_OUTSIDE_TABLES = auto()
    UNREADABLE_TABLE = auto()
    OTHER_QUANTITY = auto()
    UNKNOWN_COLUMN = auto()
    UNKNOWN_AGE = auto()
    FAULT_NEAR_SELECTION = auto()
    PARTS_SUMMED = auto()
    NO_DEATHS = auto()
    FAULTY_SPARE_MEASURE = auto()
    VALUES_IN_SPARE_MEASURE = auto()
    MEASURES_DISAGREE = auto()
    LIFE_EXPECTANCY_DISAGREES = auto()
    STARTS_LATE = auto()
    CLOSED_EARLY = auto()
    UNEQUAL_TOTALS = auto()
    OPEN_GROUP_LIFE = auto()
    CROWDED_LAST_GROUP = auto()
    AGES_MERGED = auto()
    PERIODS_RELABELLED = auto()
    UNEVEN_YEARS = auto()
    EMPTY_YEARS = auto()


class Remark(NamedTuple):
    """A warning that a step hands back, to be logged only if its result is kept."""

    kind: Kind
    message: str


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
    names_seen : set
        The sheets and headings that were met, to check the options that name some.
    """

    def __init__(self) -> None:
        self.report = Report()
        self.names_seen: set[Any] = set()
        self._by_kind: dict[Kind, list[str]] = {}

    def warn(self, kind: Kind, message: str) -> None:
        """Record a warning for the caller."""
        self.report.warnings.append(message)
        self._by_kind.setdefault(kind, []).append(message)

    def skip(self, what: str, warning: Kind | None = None) -> None:
        """Record what is left out, with a warning if it may have been data."""
        self.report.skipped.append(what)
        if warning is not None:
            self.warn(warning, f"Left out {what}")

    def warnings_to_show(self) -> list[str]:
        """Return the first few distinct warnings of each kind, and count the others."""
        shown = []
        for messages in self._by_kind.values():
            distinct = list(dict.fromkeys(messages))
            shown += distinct[:_MOST_OF_A_KIND]
            n_more = len(distinct) - _MOST_OF_A_KIND
            if n_more > 0:
                shown[-1] += f" inspect_life_table lists {n_more} more like it."
        return shown
