"""Make one value of the several that causes, or other parts, give a year and age.

One rule finds a total among its parts: it is called so, or it is their sum.
"""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._typing import Array
from sktime_coda.datasets._report import Refusal
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import held, place_of
from sktime_coda.datasets._vocabulary import (
    AT_RISK,
    GIVE_DEATHS,
    RATE,
    is_all_causes,
    is_one_cause,
)
from sktime_coda.lifetables._tables._deaths import OVERRULE
from sktime_coda.lifetables._tables._radix import rounding_step

ADDITIVE = ("deaths", "dx", "mx", RATE, "")
_REMAINDER = "other"
_NEARLY = 0.01  # the share of a total by which parts that make it up may miss it
_EXACTLY = 1e-3  # the same, in any one cell and beyond the rounding of its digits
_ICD_RANGE = re.compile(r"\b([A-Z]\d\d)(?: ?[-_] ?([A-Z]\d\d))?\b(?!\.\d)")
ByMeasure = dict[str, pd.DataFrame]


class Split:
    """One population's rows of one measure, with a column for each cause or part.

    Attributes
    ----------
    whole : pandas.DataFrame
        A tidy row for each year and age.
    values : pandas.DataFrame
        The value of each part in those. It is NaN if the part has no row or no number.
    """

    def __init__(self, rows: pd.DataFrame, by: str, request: Request) -> None:
        self.by, self.request = by, request
        self.heading = repr(request.headings.get(by, by))
        keys = ["year", "age", "age_end", *["cause"] * (by == "part")]
        slots = rows.groupby(keys, observed=True, sort=False).ngroup().to_numpy()
        codes, names = pd.factorize(rows[by])
        self.whole = rows.iloc[np.unique(slots, return_index=True)[1]]
        cells, shape = slots * len(names) + codes, (len(self.whole), len(names))
        counts = np.bincount(cells, minlength=np.prod(shape))
        # labels= may give several causes one name.
        is_twice = (counts[cells] > 1) & ~rows[by].isin(request.labels.values())
        _refuse(rows, is_twice, f"one {by} has a duplicate row. Keep one")
        _refuse(rows, rows.value < 0, f"one {by} is negative. Correct it")
        sums = np.bincount(cells, rows.value, len(counts))
        absent = 0.0 if request.omits_zeros else np.nan
        values = np.where(counts, sums, absent).reshape(shape)
        self.values = pd.DataFrame(values, columns=list(names))

    def total(self) -> str | None:
        """Name the part that is the total of the others, if one is."""
        values, request = self.values, self.request
        for name in filter(is_all_causes, values.columns):
            is_beaten = values.max(axis=1) > 2 * values[name] + rounding_step(
                values.to_numpy()
            )
            _refuse(
                self.whole,
                is_beaten,
                f"{name!r} is too small for a total. Name it in labels=",
            )
            return name
        largest = values.div(values.max(axis=1), axis=0).mean().fillna(0).idxmax()
        given = values[values[largest].notna()].fillna(0)
        whole, others = given.pop(largest).to_numpy(), given.to_numpy()
        what = f"{place_of(self.whole)}: {largest!r} under {self.heading}"
        if is_one_cause(largest) or largest in request.labels.values():
            return None
        if others.shape[1] > 1 and _is_near(others.sum(axis=1), whole):
            request.report.skipped.append(f"{what} is the total, so it is not added.")
            return largest
        is_never_beaten = whole.any() and others.size and (whole >= others.T).all()
        if (
            is_never_beaten
            and self.by == "cause"
            and "part" not in request.columns.values()
        ):
            raise ValueError(
                f"{what} is the largest part at every age, so it may be their total. "
                "If so, give it the meaning 'total' in labels=. If not, give it a "
                "name there, or give the column the role 'part' in columns=."
            )
        return None

    def added(self, total: str | None) -> pd.DataFrame:
        """Return the rows of the total, or else of the sum of the parts."""
        measure, values = self.whole.measure.iloc[0], self.values
        if measure in AT_RISK:
            return self._at_risk(total)
        parts = self._parts(total)
        summed = parts.sum(axis=1, skipna=False).to_numpy()
        if total in values:
            whole = values[total].to_numpy()
            is_known = np.isfinite(summed + whole)
            is_lacking = np.isnan(whole) & parts.notna().any(axis=1).to_numpy()
            if not (
                measure in ADDITIVE and _is_near(summed[is_known], whole[is_known])
            ):
                lacks = (
                    f"there is no row for {total!r}, and the others do not make it up"
                )
                _refuse(self.whole, is_lacking, f"{lacks}. Add it")
            return self.whole.assign(value=np.where(is_lacking, summed, whole))
        if measure in ADDITIVE or (measure == "qx" and self.request.causes):
            self._refuse_absent(parts, parts.notna().any(axis=1))
            _refuse_nested(self.whole, list(parts), self.request)
            return self.whole.assign(value=summed)
        raise ValueError(
            f"{place_of(self.whole)}: {self.heading} gives several rows of {measure} "
            "for each age, and no total. Pass their rates or their deaths, or give "
            "it the role 'population' in columns=."
        )

    def _parts(self, total: str | None) -> pd.DataFrame:
        return self.values[
            [n for n in self.values if n != total and not is_all_causes(n)]
        ]

    def _at_risk(self, total: str | None) -> pd.DataFrame:
        """Count once the exposures that all parts share, and add those that differ."""
        values = self.values[[total]] if total in self.values else self.values
        highest = values.max(axis=1).to_numpy()
        if not (values.min(axis=1) < highest * (1 - 1e-5)).any():
            return self.whole.assign(value=highest)
        if self.by == "cause":
            raise ValueError(
                f"{place_of(self.whole)}: the causes under {self.heading} differ in "
                "their exposures. Give all the same, or give their column the role "
                "'population' in columns=."
            )
        return self.whole.assign(value=values.sum(axis=1, skipna=False).to_numpy())

    def _refuse_absent(self, parts: pd.DataFrame, matters: Any) -> None:
        is_absent = parts.isna().to_numpy() & np.asarray(matters)[:, None]
        if is_absent.any():
            name = parts.columns[np.argwhere(is_absent)[0, 1]]
            _refuse(
                self.whole,
                is_absent.any(axis=1),
                f"{name!r} has no row or no value. If the file is cut off, "
                "download it again. If it leaves out the rows without deaths, pass "
                "omits_zeros=True",
            )

    def causes(self, total: str | None, whole: Array) -> pd.DataFrame:
        """Return the causes' values, with what they leave of their total as "other"."""
        parts = self._parts(total).mul(np.isfinite(whole), axis=0)
        left = np.nan_to_num(whole) - parts.sum(axis=1).to_numpy()
        step = rounding_step(parts.to_numpy())
        slack = _EXACTLY * np.nan_to_num(whole) + step * (parts.shape[1] + 1) / 2
        self._refuse_absent(parts, left > slack)
        _refuse(
            self.whole,
            left < -slack,
            "the causes add up to more than their total. Give any that is part of "
            "another the meaning 'ignore' in labels=",
        )
        _refuse_nested(self.whole, list(parts), self.request)
        parts = parts.fillna(0)
        if (left > slack).any():
            name = next((n for n in parts if n.casefold() == _REMAINDER), _REMAINDER)
            parts[name] = parts.get(name, 0) + left.clip(min=0)
        return parts


def add_up(measures: ByMeasure, request: Request) -> tuple[ByMeasure, ByMeasure]:
    """Return each measure's rows for all causes and, if asked, their causes' values."""
    of_causes = {}
    for rows in (measures[name] for name in measures if name in GIVE_DEATHS):
        cause, *others = held(rows.cause)
        if (
            request.check
            and is_one_cause(cause)
            and not (others or is_all_causes(cause))
        ):
            raise ValueError(
                f"{place_of(rows)}: {cause!r} is its only cause, and a life table "
                f"needs all. {OVERRULE}"
            )
    for by in "part", "cause":
        splits = {
            measure: Split(rows, by, request)
            for measure, rows in measures.items()
            if len(held(rows[by])) > 1 and measure not in ("ex", "Lx")
        }
        if not splits:
            continue
        best = next((m for m in (*ADDITIVE, "qx") if m in splits), min(splits))
        split, total = splits[best], splits[best].total()
        added = {
            measure: own.added(total)
            for measure, own in splits.items()
            if measure in (best, request.measure, *AT_RISK)
            or total is not None
            or (measure in ADDITIVE and np.isfinite(own.values).all(axis=None))
        }
        if total is None and not {by, "part"} & set(request.columns.values()):
            _doubt_sum(split, request)
        if by == "cause" and request.causes:
            of_causes[best] = split.causes(total, added[best].value.to_numpy())
        measures = {m: rows for m, rows in measures.items() if m not in splits}
        measures |= added
    return measures, of_causes


def _doubt_sum(split: Split, request: Request) -> None:
    """Say that causes were summed. Ask about any other parts."""
    source = split.whole.place.iloc[0].rpartition(", ")[0]
    remedy = f"If they cover all deaths once, pass columns={{{split.heading}: 'part'}}."
    if split.by == "part":
        raise ValueError(
            f"{place_of(split.whole)}: {split.heading} gives several rows for each "
            f"age. {remedy} The role 'population' keeps each, and labels= can name a "
            "'total'."
        )
    if not request.causes:
        request.report.warn(
            "summed", f"{source}: summed over {split.heading}. {remedy}"
        )


def _is_near(found: Array, whole: Array) -> bool:
    return bool(np.abs(found - whole).sum() < _NEARLY * whole.sum())


def _refuse(rows: pd.DataFrame, marks: Any, cause: str) -> None:
    """Raise at the first marked row."""
    if marks.any():
        row = rows.iloc[np.argmax(marks)]
        raise Refusal(
            f"{row.place} {row.line}: at age {row.age} in {row.year}, {cause}.",
            row.year,
        )


def _refuse_nested(rows: pd.DataFrame, names: list[str], request: Request) -> None:
    """Refuse a cause whose one range of the ICD lies within another's."""
    found = {name: _ICD_RANGE.findall(name) for name in names}
    ranges = sorted(
        (own[0][0], own[0][1] or own[0][0], name)
        for name, own in found.items()
        if len(own) == 1 and request.check
    )
    for (first, last, name), (start, end, other) in pairwise(ranges):
        if end <= last or first == start:
            inner, outer = (other, name) if end <= last else (name, other)
            raise ValueError(
                f"{place_of(rows)}: the cause {inner!r} lies within {outer!r}, so its "
                "deaths would count twice. Give one the meaning 'ignore' in labels=. "
                f"{OVERRULE}"
            )
