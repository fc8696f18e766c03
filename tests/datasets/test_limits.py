"""Sources beyond the limits are refused before they take the memory."""

import gzip
import io
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from sktime_coda._files import _limits
from sktime_coda.datasets import read_life_table


def test_size_limit_applies_before_and_after_decompression(toy, read, monkeypatch):
    data = toy.csv().encode()
    monkeypatch.setitem(_limits.LIMITS, "bytes once decompressed", len(data))
    assert read(gzip.compress(data)).shape == (3, 101)
    for content in (data + b"\n", gzip.compress(data + b"\n")):
        with pytest.raises(ValueError, match="over the limit"):
            read(content)
        with pytest.raises(ValueError, match="over the limit"):
            read_life_table(io.BytesIO(content))


@pytest.mark.parametrize("what", ["cells", "values"])
def test_limits_on_counts(toy, write, monkeypatch, what):
    monkeypatch.setitem(_limits.LIMITS, what, 1000)
    for source in (write(toy.csv()), toy.long()):
        with pytest.raises(ValueError, match=f"limit of 1,000 {what}"):
            read_life_table(source)


CAPPED = """
import resource, sys
from sktime_coda.datasets import read_life_table
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**29,) * 2)
for path in sys.argv[1:]:
    try:
        print(round(read_life_table(path).iloc[0, 0]))
    except ValueError as error:
        print(error)
"""


@pytest.mark.once
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_huge_sources_under_a_cap_on_memory(toy, write, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("python_calamine")
    expected = {}
    for cell in ("XFD1048576", "CQ1048576"):
        book = openpyxl.Workbook()
        for row in [["Year", "Age", "qx"], [2000, 0, 0.004], [2000, "1+", 1]]:
            book.active.append(row)
        book.active[cell] = "note"
        book.save(tmp_path / f"{cell}.xlsx")
        expected[tmp_path / f"{cell}.xlsx"] = "stray cell"
    with zipfile.ZipFile(tmp_path / "far.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<a/>")
        archive.writestr(
            "content.xml",
            '<table:table table:name="a"><table:table-row table:number-rows-repeated='
            '"1000000"><table:table-cell table:number-columns-repeated="90" '
            'office:value-type="float" office:value="1"/>'
            "</table:table-row></table:table>",
        )
    expected[tmp_path / "far.ods"] = "cells in a workbook"
    for name, block, copies, limit in [
        ("bytes", b"0" * 2**22, 257, "bytes once decompressed"),
        ("line", b"0," * 2**21, 50, "characters in a line"),
        ("cells", b"0,0,0,0,0,0,0,0\n" * 2**18, 65, "cells"),
    ]:
        expected[write(gzip.compress(block) * copies, f"{name}.gz")] = limit
    years = pd.DataFrame({"Year": range(9999), "Age": 0, "qx": 0.1})
    expected[write(years.to_csv(index=False), "years.csv")] = "stops at age 0"
    command = [sys.executable, "-c", CAPPED, *map(str, expected)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    for line, part in zip(done.stdout.splitlines(), expected.values(), strict=True):
        assert part in line
