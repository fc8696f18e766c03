"""Try the remedies of a message, and name only those that give a sound table."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda.datasets._report import DOUBTS, Kind, Log, Refusal, Remark, Remedy

# Reads the caller's sources again, with these arguments.
Reader = Callable[[Mapping[str, Any], Log], pd.DataFrame]
_Outcome = tuple[pd.DataFrame | Refusal, Log]

_MOST_STEPS = 3  # remedies in a row, such as a heading, then a measure, then a unit
_TRIALS, _CELLS_TRIED = (2, 30), 2e7  # fewer trials for a large source
_ROUNDING = 2.0  # deaths of 100,000, by which two readings of one table may differ


class _Way(NamedTuple):
    """A remedy that works. Its table is None if a question remains to be answered."""

    options: dict[str, Any]
    condition: str
    table: pd.DataFrame | None


class Adviser:
    """Completes the messages of one call with the remedies that work."""

    def __init__(self, read: Reader, arguments: Mapping[str, Any], log: Log) -> None:
        self._read, self._arguments = read, arguments
        self._most_trials = np.clip(_CELLS_TRIED // (log.n_cells + 1), *_TRIALS)
        self._outcomes: dict[str, _Outcome] = {}

    def on_error(self, error: Exception) -> str:
        """Return an error's message."""
        ways = self._ways(getattr(error, "remedies", ()), {})
        return f"{error}{_advice(ways, 'It can be read with')}"

    def on_warning(self, remark: Remark) -> str:
        """Return a warning's message. A remedy must also end that warning."""
        ways = self._ways(remark.remedies, {}, to_end=remark.kind)
        return f"{remark.message}{_advice(ways, 'Pass')}"

    def _ways(
        self,
        remedies: Iterable[Remedy],
        before: dict[str, Any],
        to_end: Kind | None = None,
        step: int = 1,
    ) -> list[_Way]:
        """Follow each remedy, and any that its refusal names, to an undoubted table."""
        ways = []
        for remedy in remedies:
            options = self._merged(before, remedy.options)
            outcome, log = self._try(options)
            if isinstance(outcome, pd.DataFrame):
                if log.kinds().isdisjoint({to_end, *DOUBTS}):
                    ways.append(_Way(options, remedy.condition, outcome))
            elif step < _MOST_STEPS:
                new = [later for later in outcome.remedies if _adds_to(later, remedy)]
                further = _distinct(self._ways(new, options, to_end, step + 1))
                if len(further) == 1:
                    conditions = filter(None, [remedy.condition, further[0].condition])
                    ways.append(further[0]._replace(condition=" and ".join(conditions)))
                elif further:
                    ways.append(_Way(options, remedy.condition, None))
        return [way for way in ways if way.table is not None] or ways

    def _merged(self, before: dict[str, Any], more: Mapping[str, Any]) -> dict:
        """Add options to others. A dict keeps the entries that it already has."""
        merged = {**before, **more}
        for name in more.keys() & {"columns", "labels"}:
            held = before.get(name) or self._arguments[name] or {}
            merged[name] = {**held, **more[name]}
        return merged

    def _try(self, options: dict[str, Any]) -> _Outcome:
        key, log = repr(options), Log(is_trial=True)
        if key not in self._outcomes:
            if len(self._outcomes) >= self._most_trials:
                return Refusal("It was not tried."), log
            try:
                table = self._read({**self._arguments, **options}, log)
                self._outcomes[key] = table, log
            except (ValueError, ImportError) as error:
                self._outcomes[key] = Refusal.of(error), log
        return self._outcomes[key]


def _adds_to(later: Remedy, earlier: Remedy) -> bool:
    """Tell whether a remedy builds on an earlier one, and does not undo it."""
    for name in later.options.keys() & earlier.options.keys():
        new, old = later.options[name], earlier.options[name]
        if not isinstance(new, dict) or new.keys() & old.keys():
            return False
        if set(new.values()) & set(old.values()):
            return False
    return True


def _distinct(ways: list[_Way]) -> list[_Way]:
    """Keep the first of the ways that give the same table by the same options."""
    kept: list[_Way] = []
    for way in ways:
        if not any(_are_alike(way, other) for other in kept):
            kept.append(way)
    return kept


def _are_alike(one: _Way, two: _Way) -> bool:
    a, b = one.table, two.table
    if a is None or b is None or one.options.keys() != two.options.keys():
        return False
    has_same_labels = a.index.equals(b.index) and a.columns.equals(b.columns)
    return has_same_labels and np.allclose(a, b, 0, _ROUNDING, equal_nan=True)


def _advice(ways: list[_Way], lead: str) -> str:
    """Offer what works. If rival remedies give different tables, ask the caller."""
    ways = _distinct(ways)
    rivals = [way for way in ways if way.condition]
    certain = [_spelled(way.options, "{}={!r}") for way in ways if not way.condition]

    advice = f" {lead} {', or '.join(certain)}." if certain else ""
    if len(rivals) == 1:
        options = _spelled(rivals[0].options, "{}={!r}")
        advice += f" If {rivals[0].condition}, pass {options}."
    elif rivals:
        answers = (
            f"{_spelled(way.options, '{}= to {!r}')} if {way.condition}"
            for way in rivals
        )
        advice += f" The numbers cannot tell which holds: set {'; or '.join(answers)}."
    return advice


def _spelled(options: dict[str, Any], form: str) -> str:
    return ", ".join(form.format(*option) for option in options.items())
