"""Our own tables come back from a workbook, in which pandas merges repeated labels."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.lifetables import group_ages, life_table, rate_table

US = group_ages(load_us_life_table(edition=2011), ages=[0, 1, *range(10, 101, 10)])
KEYS = [("nation", "female"), ("nation", "male"), ("scheme", "male"), ("x", "male")]


@pytest.mark.filterwarnings("ignore:.*no data for")
@pytest.mark.parametrize("lengths", [(1, 1, 1, 1), (1, 2, 1, 1), (3, 3, 3, 3)], ids=str)
@pytest.mark.parametrize(
    ("layout", "sheet"), [(rate_table, "qx"), (life_table, "all"), (pd.DataFrame, "dx")]
)
@pytest.mark.parametrize("levels", [[0, 1, 2], [1, 0, 2]], ids=str)
def test_tables_read_back(lengths, layout, sheet, levels):
    tables = {
        key: US.shift(10 * number).tail(length)
        for number, (key, length) in enumerate(zip(KEYS, lengths, strict=True))
    }
    y, book = pd.concat(tables, names=["population", "sex"]), io.BytesIO()
    layout(y.reorder_levels(levels).sort_index()).to_excel(book, sheet_name=sheet)
    book.seek(0)
    found = read_life_table(book).dropna()
    assert found.index.tolist() == y.index.tolist()
    assert_allclose(found, y)
