"""Packages import one way, and the light ones stay light."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import sktime_coda

pytestmark = pytest.mark.once


def python(code):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_import_contracts_in_pyproject_hold():
    code = "from importlinter.cli import lint_imports; lint_imports(no_cache=True)"
    assert "4 kept, 0 broken" in python(code)


def test_no_module_imports_another_by_its_name():
    """The contracts cannot see such an import. Only old and new names load lazily."""
    package = Path(sktime_coda.__file__).parent
    by_name = re.compile(r"(import_module|__import__)\(f?.(sktime_coda|\.|\{__)")
    found = [path for path in package.rglob("*.py") if by_name.search(path.read_text())]
    assert sorted(found) == [package / "__init__.py", package / "_storage/__init__.py"]


def test_tables_and_measures_load_neither_sktime_nor_numba():
    code = """
import sys
from sktime_coda import ZeroReplacementWarning, datasets, lifetables
lifetables.annuity(datasets.load_us_life_table(edition=2011), age=65, rate=0.03)
print(sorted({"pandas", "numba", "sklearn", "sktime"} & set(sys.modules)))
"""
    assert python(code).strip() == "['pandas']"


def test_names_that_load_on_first_use_look_like_any_others():
    assert {*sktime_coda.__all__, "lifetables"} <= set(dir(sktime_coda))
    assert not hasattr(sktime_coda, "CoDaForecaster")
    assert python("import sktime_coda as c; print(c.lifetables.annuity.__name__)")
