import csv
import io
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from sktime_coda.datasets import read_life_table


@dataclass
class Toy:
    """Small life tables, worked out row by row without the package."""

    years = (2000, 2001, 2002)
    ages = tuple(range(101))
    abridged = (0, 1, *range(5, 90, 5))

    def table(self, year=2000, sex="female", ages=None, level=1.0):
        ages = list(ages or self.ages)
        level *= {"female": 1.0, "male": 1.5, "total": 1.2}[sex] * 0.98 ** (year - 2000)
        every = np.arange(ages[0], 140)
        senescence = 1 / (1 + np.exp(-0.11 * (every + 0.5)) / (1.2e-5 * level))
        hazard = level * (0.02 * (every == 0) + 3e-4) + senescence
        alive = np.exp(hazard - hazard.cumsum())
        left = dict(zip(every, alive[::-1].cumsum()[::-1] / alive - 0.5, strict=True))
        rows, lx = [], 100_000.0
        for age, following in zip(ages, [*ages[1:], None], strict=True):
            qx, lived = 1.0, lx * left[age]
            if following:
                span = (every >= age) & (every < following)
                qx = round(1 - np.exp(-hazard[span].sum()), 6)
                lived = span.sum() * lx * (1 - qx / 2)
            ex = round(left[age], 2)
            rows.append((year, age, lx * qx / lived, qx, lx, lx * qx, lived, ex))
            lx *= 1 - qx
        names = ["Year", "Age", "mx", "qx", "lx", "dx", "Lx", "ex"]
        return pd.DataFrame(rows, columns=names)

    def long(self, years=None, **details):
        tables = [self.table(year, **details) for year in years or self.years]
        return pd.concat(tables, ignore_index=True)

    def wide(self, column, **details):
        return self.long(**details).pivot(index="Year", columns="Age", values=column)

    def deaths(self, **details):
        return self.wide("dx", **details).rename_axis(index="year", columns="age")

    def sexes(self, sexes=("female", "male"), **details):
        frames = {sex: self.deaths(sex=sex, **details) for sex in sexes}
        return pd.concat(frames, names=["sex"])

    def rounded(self, **details):
        digits = {"mx": 6, "lx": 0, "dx": 0, "Lx": 0}
        whole = dict.fromkeys(["lx", "dx", "Lx"], int)
        return self.long(**details).round(digits).astype(whole)

    def csv(self, **options):
        return self.rounded().to_csv(index=False, lineterminator="\n", **options)


@pytest.fixture(scope="session")
def toy():
    return Toy()


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Write text or bytes to a file, and read it back as a life table."""
    return lambda content, name="table.csv", **options: read_life_table(
        write(content, name), **options
    )


@pytest.fixture(scope="session")
def same():
    def same(result, expected, rtol=1e-9, atol=1e-9):
        pd.testing.assert_frame_equal(result, expected, rtol=rtol, atol=atol)

    return same


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(sheets, name="book.xlsx"):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(list(row))
        book.save(tmp_path / name)
        return tmp_path / name

    return workbook


@pytest.fixture(scope="session")
def lines():
    """Write rows of cells as text."""

    def lines(rows, sep=","):
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=sep, lineterminator="\n").writerows(rows)
        return buffer.getvalue()

    return lines


@pytest.fixture(scope="session")
def follow():
    """Read with the options that a refusal spells out, such as year=range(1, 3)."""

    def follow(source, option, **options):
        with pytest.raises(ValueError, match=f"{option}=") as refusal:
            read_life_table(source, **options)
        value = r"(\{.*?\}|range\(.*?\)|'.*?'|\d+)"
        code = re.search(rf"\b{option}={value}", str(refusal.value))[1]
        return read_life_table(source, **options | {option: eval(code)})

    return follow
