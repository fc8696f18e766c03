"""Random life tables in random layouts give the right table or a refusal."""

import csv
import io
import warnings
from itertools import groupby, zip_longest

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table

NAMES = {"South Utopia": 901, "Western Utopia": 902, "P.E.X.": 903, "Erewhon": 904}
AGES = [range(8), range(60, 86), (0, 1, *range(5, 50, 5))]
SEX_WORDS = [
    {"female": "Females", "male": "Males", "total": "Both sexes"},
    {"female": "Sexe féminin", "male": "Sexe masculin", "total": "Ensemble"},
]
HEADINGS = {
    "qx": ["qx", "q(x)", "Probability of death"],
    "lx": ["lx", "Survivors"],
    "dx": ["dx", "d(x)"],
}


class Layout:
    """Draws a set of life tables, and then one way to write them."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.ages = list(self.pick(AGES))
        first = int(rng.integers(1950, 2020))
        levels = {
            "population": sorted(self.some(list(NAMES), 2)),
            "sex": sorted(self.some(list(SEX_WORDS[0]), 3)),
            "year": range(first, first + int(rng.integers(1, 4))),
        }
        index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
        qx = rng.uniform(0.01, 0.25, (len(index), len(self.ages))).round(5)
        qx[:, -1] = 1
        lx = 1e5 * np.cumprod(np.c_[np.ones(len(qx)), 1 - qx[:, :-1]], axis=1)
        self.values = {"qx": qx, "lx": lx, "dx": lx * qx}
        self.index = index
        self.fixed = [name for name in ("population", "sex") if len(levels[name]) == 1]

        self.measures = self.some(list(HEADINGS), 3)
        self.heading = {m: self.pick(HEADINGS[m]) for m in HEADINGS}
        self.sex_words = self.pick(SEX_WORDS)
        self.age_form = self.pick(["{}", "{} years"])
        self.places = {
            name: self.pick(["rows", "rows", "columns", "title", "sheet"])
            for name in levels
        }
        self.is_book = self.chance(0.1)
        self.ages_across = len(self.measures) == 1 and self.chance(0.3)
        self.flags, self.codes, self.titles = (self.chance(0.25) for _ in range(3))
        self.split = self.pick(["no", "no", "folded", "pages"])

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def some(self, items, most):
        return self.rng.choice(items, self.rng.integers(1, most + 1), False).tolist()

    def chance(self, share):
        return self.rng.random() < share

    def expected(self):
        columns = pd.Index(self.ages, name="age")
        return pd.DataFrame(
            self.values["dx"], self.index.droplevel(self.fixed), columns
        )

    def cells(self):
        for i, (population, sex, year) in enumerate(self.index):
            for j, age in enumerate(self.ages):
                label = f"{age}+" if age == self.ages[-1] else self.age_form.format(age)
                keys = {
                    "population": population,
                    "sex": self.sex_words[sex],
                    "year": year,
                }
                for measure in self.measures:
                    value = float(self.values[measure][i, j])
                    yield keys | {
                        "age": label,
                        "measure": self.heading[measure],
                        "value": value,
                    }

    def table(self, cells):
        """Give the rows of headings and of data for some cells."""
        down = [name for name, place in self.places.items() if place == "rows"]
        across = [name for name, place in self.places.items() if place == "columns"]
        down, across = down + ["age"] * (not self.ages_across), [*across, "measure"]
        across += ["age"] * self.ages_across
        values = {
            (tuple(c[k] for k in down), tuple(c[k] for k in across)): c["value"]
            for c in cells
        }
        rows, columns = (list(dict.fromkeys(key[i] for key in values)) for i in (0, 1))
        names = [{"population": "Country"}.get(name, name.title()) for name in down]
        labels = [list(row) for row in rows]
        if self.codes and "population" in down:
            names[:1] = ["country_code", "name"]
            labels = [[NAMES[row[0]], *row] for row in labels]
        if self.titles and "year" in down:
            names.insert(0, "table_title")
            labels = [
                [f"Life table of {r[down.index('year')]}", *own]
                for r, own in zip(rows, labels, strict=True)
            ]
        flag = ["e"] * self.flags
        header = []
        for depth in range(len(across)):
            corner = names if depth == len(across) - 1 else [""] * len(names)
            header.append(
                [
                    *corner,
                    *(c for key in columns for c in [key[depth], *[""] * self.flags]),
                ]
            )
        body = [
            [*own, *(c for key in columns for c in [values[row, key], *flag])]
            for row, own in zip(rows, labels, strict=True)
        ]
        return header, body

    def sheets(self):
        def keys(cell, *places):
            return [
                str(cell[name])
                for name, place in self.places.items()
                if place in places
            ]

        outer = ["sheet"] * self.is_book
        inner = ["title"] + ["sheet"] * (not self.is_book)
        cells = sorted(self.cells(), key=lambda c: (keys(c, *outer), keys(c, *inner)))
        sheets = {}
        for (name, title), group in groupby(
            cells, lambda c: (keys(c, *outer), keys(c, *inner))
        ):
            header, body = self.table(list(group))
            title, half = [[", ".join(["Life table", *title])]], (len(body) + 1) // 2
            rows = title + header + body
            if self.split == "pages" and body[half:]:
                rows = (
                    title + header + body[:half] + [[]] + title + header + body[half:]
                )
            elif self.split == "folded" and body[half:] and not self.ages_across:
                pairs = zip_longest(
                    header + body[:half],
                    header + body[half:],
                    fillvalue=[""] * len(body[0]),
                )
                rows = title + [[*left, "", *right] for left, right in pairs]
            sheets.setdefault(" - ".join(name)[:99] or "Sheet1", []).extend([*rows, []])
        return sheets

    def file(self, sheets):
        if self.is_book:
            book, file = (
                pytest.importorskip("openpyxl").Workbook(write_only=True),
                io.BytesIO(),
            )
            for name, rows in sheets.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(file)
            return io.BytesIO(file.getvalue())
        file, separator = io.StringIO(), self.pick(",;\t")
        rows = sheets["Sheet1"]
        if separator == ";":
            rows = [
                [str(c).replace(".", ",") if isinstance(c, float) else c for c in row]
                for row in rows
            ]
        csv.writer(file, delimiter=separator).writerows(rows)
        return io.StringIO(file.getvalue())


def outcome(seed):
    layout = Layout(seed)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        file = layout.file(layout.sheets())
        try:
            y = read_life_table(file)
        except ValueError:
            return False
    pd.testing.assert_frame_equal(y, layout.expected(), obj=f"Table of seed {seed}")
    return True


@pytest.mark.parametrize("first", [0, 100])
@pytest.mark.once
def test_the_right_table_or_a_refusal(first):
    read = [outcome(seed) for seed in range(first, first + 100)]
    assert np.mean(read) > 0.9
