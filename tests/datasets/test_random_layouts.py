"""Random life tables in random layouts give the right table or a refusal.

So do spoilt ones, after every remedy that a message names.
"""

import csv
import io
import re
import warnings
import zipfile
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

    age_ranges = AGES

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.ages = list(self.pick(self.age_ranges))
        first = int(rng.integers(1950, 2020))
        levels = {
            "population": sorted(self.some(list(NAMES), 2)),
            "sex": sorted(self.some(list(SEX_WORDS[0]), 3)),
            "year": range(first, first + int(rng.integers(1, 4))),
        }
        index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
        qx = self.draw_qx(len(index)).round(5)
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

    def draw_qx(self, n_tables):
        return self.rng.uniform(0.01, 0.25, (n_tables, len(self.ages)))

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


class SpoiltLayout(Layout):
    """Human life tables, with one or two of the faults that make the reader advise."""

    age_ranges = ((0, 1, *range(5, 101, 5)), range(60, 101), range(101))
    FAULTS = (
        "unknown_ages",
        "unknown_measure",
        "unstated_unit",
        "bad_cell",
        "lost_cell",
        "registered_deaths",
        "only_registered_deaths",
        "survival_ratios",
        "sex_codes",
        "in_a_zip",
    )

    def __init__(self, seed):
        super().__init__(seed)
        self.faults = self.some(list(self.FAULTS), 2)
        self.is_book = self.is_zipped = False
        self.renamed = {}
        self.written = {name: values.copy() for name, values in self.values.items()}
        for fault in self.FAULTS:
            if fault in self.faults:
                getattr(self, fault)()
        self.ages_across &= len(self.measures) == 1
        self.true_deaths, self.values = super().expected(), self.written

    def draw_qx(self, n_tables):
        ages = np.arange(self.ages[0], 102)
        levels = self.rng.uniform(0.7, 1.8, (n_tables, 1))
        hazards = levels * (3e-4 + 0.005 * (ages == 0) + 2e-5 * np.exp(0.1 * ages))
        groups = np.add.reduceat(hazards, np.subtract(self.ages, ages[0]), axis=1)
        return 1 - np.exp(-groups)

    def unknown_ages(self):
        self.renamed["Age"] = "Wiek"

    def unknown_measure(self):
        self.heading[self.measures[0]] = "Xyz"

    def unstated_unit(self):
        self.written["qx"] *= self.pick([100, 1000, 100_000])
        self.written["qx"][:, -1] = self.written["qx"][:, -2]

    def bad_cell(self, value=-1):
        row, column = self.rng.integers(len(self.index)), self.rng.integers(3, 15)
        self.written[self.measures[0]][row, column] = value

    def lost_cell(self):
        self.bad_cell(np.nan)

    def registered_deaths(self):
        sizes = 10 ** self.rng.uniform(-1.5, 1, (len(self.index), 1))
        growth = np.exp(-0.015 * np.subtract(self.ages, self.ages[0]))
        self.written["dx"] = (sizes * growth * self.written["dx"]).round()
        self.measures = list(dict.fromkeys([*self.measures, "dx", "qx"]))

    def only_registered_deaths(self):
        self.registered_deaths()
        self.measures, self.heading["dx"] = ["dx"], self.pick(["Deaths", "Value"])

    def survival_ratios(self):
        lived = self.values["lx"] - self.values["dx"] / 2
        self.written["Px"] = np.c_[lived[:, 1:] / lived[:, :-1], np.zeros(len(lived))]
        self.heading["Px"] = "Px"
        self.measures = list(dict.fromkeys([*self.measures, "lx", "Px"]))

    def sex_codes(self):
        codes = dict(
            zip(("female", "male", "total"), self.rng.permutation(3) + 1, strict=True)
        )
        legend = ", ".join(f"{code} = {sex}" for sex, code in codes.items())
        self.sex_words, self.places["sex"] = codes, "rows"
        self.renamed["Sex"] = f"Code ({legend})"

    def in_a_zip(self):
        self.is_zipped = True

    def table(self, cells):
        header, body = super().table(cells)
        return [[self.renamed.get(c, c) for c in row] for row in header], body

    def data(self):
        text = self.file(self.sheets()).getvalue()
        if not self.is_zipped:
            return text.encode()
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            archive.writestr("about.csv", "Year,Tables\n2020,3\n")
            archive.writestr("data.csv", text)
        return file.getvalue()

    def assert_right(self, y, options):
        """Each row is the true one of its labels, or of those that selected it."""
        truth = self.true_deaths
        for level in ("population", "sex"):
            if level in options and level in truth.index.names:
                truth = truth.xs(options[level], level=level)
        y = y.dropna()
        assert list(y.columns) == self.ages and y.index.names == truth.index.names
        np.testing.assert_allclose(y, truth.loc[y.index], atol=1e-3)


OPTION = r"\w+=(?:\{[^{}]*'\}|\[.*?\]|range\(.*?\)|'[^']*'|\d+)"


def remedies_in(message):
    """Read each set of options that a message spells out, as a user would paste it."""
    spelled = re.findall(rf"{OPTION}(?:, {OPTION})*", message)
    return [eval(f"dict({options})") for options in spelled]


def follow_all(layout, data, options, depth=0):
    """Read, and then follow every remedy. Count the remedies that gave a table."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            y = read_life_table(io.BytesIO(data), **options)
        except ValueError as error:
            y, said = None, str(error)
        else:
            said = " ".join(str(warning.message) for warning in caught)
    if y is not None and (depth or not said):
        layout.assert_right(y, options)
    n_tables = int(y is not None and depth > 0)
    for remedy in remedies_in(said):
        if options | remedy != options and depth < 3:
            n_tables += follow_all(layout, data, options | remedy, depth + 1)
    return n_tables


def mended(seed):
    layout = SpoiltLayout(seed)
    try:
        return follow_all(layout, layout.data(), {})
    except (AssertionError, KeyError) as error:
        raise AssertionError(f"Seed {seed}, with {layout.faults}") from error


@pytest.mark.parametrize("first", [0, 50])
@pytest.mark.once
def test_every_remedy_ends_in_the_right_table_or_a_refusal(first):
    n_tables = [mended(seed) for seed in range(first, first + 50)]
    assert np.count_nonzero(n_tables) >= 10
