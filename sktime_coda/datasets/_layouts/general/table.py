"""Give the numbers of one block their keys, from its rows and from its headings."""

import re
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda.datasets._layouts.context import COHORT, Context
from sktime_coda.datasets._layouts.general.blocks import NUMERIC, Block
from sktime_coda.datasets._layouts.general.headings import Column, read_columns
from sktime_coda.datasets._layouts.general.populations import name_rows
from sktime_coda.datasets._layouts.general.roles import (
    find_keys,
    find_values,
    is_like_ages,
)
from sktime_coda.datasets._layouts.general.rows import (
    fill_merged_labels,
    remarks_and_totals,
    shifted_rows,
    sum_triangles,
)
from sktime_coda.datasets._layouts.general.sex_codes import check_codes, explain_codes
from sktime_coda.datasets._layouts.melt import melt
from sktime_coda.datasets._names import distinguishing
from sktime_coda.datasets._report import listing, spans
from sktime_coda.datasets._request import IGNORE, Request
from sktime_coda.datasets._tidy import JOINT, relabel
from sktime_coda.datasets._vocabulary import (
    AT_RISK,
    OTHER,
    are_causes,
    find_measure,
    find_sex_legend,
    find_symbol,
    find_unit,
    is_age,
    is_total,
    says_age_reached,
)

_AXES = "age", "year", "sex"
_LIKE_SEXES = {"1", "2"}, {"0", "1"}, {"1", "2", "3"}, {"0", "1", "2"}
_MEASURE_IN_NAME = re.compile(
    r"(?i)^(n?[mqd]x|deaths|rate)([\W_]+|$)|[\W_]+(n?[mqd]x|deaths|rate)$"
)


class Table:
    """A block whose columns have their roles.

    Attributes
    ----------
    block : Block
    columns : list of Column
    headings : frozenset
        The lowest of each, which the folds and pages of one table share.
    keys : dict
        The columns that label the rows, by role.
    values, spare : list of Column
        Those that hold a life table's numbers, and those that may name populations.
    """

    def __init__(self, block: Block, notes: list[str], request: Request) -> None:
        self.block, self.request = block, request
        self.columns = read_columns(block, request)
        self.headings = frozenset(item.last for item in self.columns) - {""}
        used = [item for item in self.columns if item.told != IGNORE]
        self.legends = [" ".join(block.title), " ".join(notes)]
        if legend := find_sex_legend(self.legends[0]):
            coded = [
                own for own in used if own.sample and set(own.sample) <= set(legend)
            ]
            if len(coded) == 1:
                coded[0].roles |= {"sex"}
        self.keys = find_keys(used)
        rest = [item for item in used if item not in self.keys.values()]
        self.values = find_values(self.keys, rest, request)
        self.spare = [own for own in rest if own not in self.values and not own.measure]
        for role, item in self.keys.items():
            item.use = role
        for item in self.values:
            item.use = " ".join(filter(None, [item.sex, item.measure or "values"]))

    def describe(self) -> str:
        """Say where it stands, and what became of each column."""
        sheet = self.block.sheet
        lines = [f"{sheet.place} {spans(sheet.lines[self.block.rows])}"]
        for use, columns in groupby(self.columns, lambda item: item.use):
            lines.append(f"{use}: {listing(f'{c.letter} {c.name!r}' for c in columns)}")
        return "\n    ".join(lines)

    def tidy(self, context: Context) -> pd.DataFrame:
        """Return its tidy frame."""
        block, keys, values, request = self.block, self.keys, self.values, self.request
        if not values:
            raise ValueError(self.what_it_lacks())
        faults = shifted_rows(block, keys, values).replace("", context.fault)
        is_remark = remarks_and_totals(block, keys, self.spare, values)
        fill_merged_labels(list(keys.values()), self.spare, len(block.rows))
        labels: dict[str, Any] = name_rows(self.spare, keys, values, request)
        self._check_roles()
        labels |= self._axes() | self._quantities()
        role, names = self._names_across()
        if any(names):
            down = labels[role]
            pairs = [
                [JOINT.join(filter(None, [a, b])) for b in names]
                for a in down.categories
            ]
            labels[role] = np.array(pairs, object)[down.codes]
        is_assumed = False
        if "sex" in keys:
            labels["sex"], is_assumed = explain_codes(
                keys["sex"], self.legends, request
            )

        heading = keys.get("age", values[0]).name
        cells = np.column_stack([item.cells for item in values])
        cells[is_remark] = ""
        # The words of labels= are translated already.
        codes = {key: own for key, own in request.labels.items() if key[:1].isdecimal()}
        rows = melt(
            pd.DataFrame(cells, block.sheet.lines[block.rows], dtype=object),
            block.sheet.place,
            context._replace(reached=context.reached or says_age_reached(heading)),
            request._replace(
                labels=codes, headings={role: keys[role].name for role in keys}
            ),
            block.sheet.separator,
            fault=faults.mask(is_remark, IGNORE),
            **labels,
        )
        if is_assumed:
            check_codes(rows, block.where, request)
        triangles = [item.name for item in self.spare if item.use == "triangle"]
        people = "".join(item.name for item in values if item.measure == "population")
        return sum_triangles(rows, triangles[0], people) if triangles else rows

    def _axes(self) -> dict[str, Any]:
        """Give the labels of the ages, years and sexes, down or else across."""
        labels: dict[str, Any] = {}
        for role in _AXES:
            across = [getattr(item, role) for item in self.values]
            if role in self.keys:
                labels[role] = self.keys[role].labels
            elif any(across):
                labels[role] = [label or "total" for label in across]
        for item in self.spare:
            if item.words == "open interval" and "age" in self.keys:  # as in R
                ages = pd.Series(labels["age"], dtype=object)
                labels["age"] = ages.mask(
                    relabel(item.labels, str.lower) == "true", ages + "+"
                )
        return labels

    def _quantities(self) -> dict[str, Any]:
        """Give each value its measure and unit, from its heading or else its row."""
        measure: Any = [item.measure or "" for item in self.values]
        sure: Any = [item.sure for item in self.values]
        per = np.array([item.per or 0 for item in self.values])

        def of_rows(role: str, read: Any) -> Any:
            labels = self.keys[role].labels
            return np.array(list(map(read, labels.categories)))[labels.codes, None]

        for role in self.keys.keys() & {"measure", "unit"}:
            per = np.where(per, per, of_rows(role, lambda text: find_unit(text) or 0))
        if "measure" in self.keys:
            named = of_rows("measure", lambda text: find_measure(text) or OTHER)
            measure = np.where(sure, measure, named)
            sure = sure | of_rows("measure", lambda text: bool(find_symbol(text)))
        return {"measure": measure, "sure": sure, "per": per}

    def _names_across(self) -> tuple[str, Any]:
        """Name the columns whose headings say the same, as populations or as causes."""
        alike: dict[tuple, list[Column]] = {}
        for item in self.values:
            across = (getattr(item, axis) for axis in _AXES if axis not in self.keys)
            alike.setdefault((item.measure, *across), []).append(item)
        places: dict[Column, str] = {}
        causes = {}
        for (measure, *_), group in alike.items():
            texts = [
                [text for text in own.heading if not is_age(text)] for own in group
            ]
            names = distinguishing(texts)
            if len(set(names)) < len(group):  # Only numbers tell them apart.
                whole = (
                    texts if "age" not in self.keys else [own.heading for own in group]
                )
                names = distinguishing(whole, numbered=True)
            places |= dict(zip(group, names, strict=True))
            for item, text, name in zip(group, texts, names, strict=True):
                if len(group) > 1 and measure not in AT_RISK:
                    is_plain = name and len(text) == 1 and not (item.sex or item.year)
                    causes[item] = (
                        _MEASURE_IN_NAME.sub("", text[0]) if is_plain else name
                    )
        has_own_exposures = any(places[own] for own in places if own.measure in AT_RISK)
        has_causes = any(item.use == "cause" for item in self.spare)
        are_so = self.request.causes or are_causes(causes.values())
        if causes and are_so and not (has_own_exposures or has_causes):
            return "cause", [causes.get(own, "") for own in self.values]
        return "population", [places[own] for own in self.values]

    def _check_roles(self) -> None:
        """Refuse the columns whose role only the caller can know."""
        first, keys, request = self.values[0], self.keys, self.request
        across = [axis for axis in _AXES if getattr(first, axis) and axis not in keys]
        key_headings = {"", *(key.last for key in keys.values())}
        for item in (item for item in self.columns if not item.told):
            name, doubt = item.name or item.letter, ""
            if item.use == "age" and not item.name:
                numbers = pd.to_numeric(item.cells, errors="coerce")
                has_rival = any("age" in own.roles for own in self.spare)
                if (np.diff(numbers) == 1).all() and (numbers[0] == 1 or has_rival):
                    doubt = "may only number the rows. Give the ages the role 'age'"
            elif item.use == "year" and "lexis" in item.roles and request.check:
                raise ValueError(f"{self.block.where}: {COHORT}")
            elif item.use == "population" and request.sex and not item.roles:
                if "sex" not in (*keys, *across) and set(item.sample) in _LIKE_SEXES:
                    doubt = "may be sexes. Give it the role 'sex' or 'population'"
            elif item.use == "not used" and across and NUMERIC in item.kinds:
                is_among = (
                    item.measure == first.measure
                    and item.position + 1 >= first.position
                )
                is_explained = item.roles - set(_AXES) or item.last in key_headings
                if (
                    is_among
                    and item.numeric
                    and not (is_explained or is_total(item.last))
                ):
                    doubt = (
                        f"stands among the values. Give its {across[0]} in labels=, or "
                        "the role 'ignore'"
                    )
            if doubt:
                raise ValueError(
                    f"{self.block.where}: the column {name!r} {doubt} in columns=."
                )

    def what_it_lacks(self) -> str:
        """Say that it has no ages or no values, and name the one column that might."""
        free = [own for own in self.spare if not own.told and len(set(own.sample)) > 1]
        if "age" in self.keys:
            role, what = "value", "qx, lx, dx, mx or deaths"
            likely = [item for item in free if item.numeric and not item.roles]
        else:
            role, what = "age", "ages"
            likely = list(filter(is_like_ages, free))
        seen = listing(repr(item.name) for item in self.columns if item.name)
        remedy = "Give each column its role in columns=, or use cells="
        likely = [item for item in likely if item.name or not seen]
        if len(likely) == 1:
            roles = self.request.columns | {likely[0].name or likely[0].letter: role}
            remedy = f"If that column holds them, pass columns={roles}"
        return (
            f"{self.block.where}: found no {what}; the headings are "
            f"{seen or 'missing'}. {remedy}."
        )
