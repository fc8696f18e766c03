"""The package works when it is installed away from the checkout."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import sktime_coda

ROOT = Path(__file__).parents[1]
# The dependencies are those of the environment that runs the tests.
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def lend_compiled_kernels(site):
    """Spare an install the compiling of those kernels that equal the checkout's."""
    for folder in "functional", "scores":
        ours, installed = (root / "sktime_coda" / folder for root in (ROOT, site))
        for source in ours.glob("*.py"):
            copy = installed / source.name
            if copy.exists() and copy.read_bytes() == source.read_bytes():
                shutil.copystat(source, copy)  # numba's cache goes by a file's time
        (installed / "__pycache__").mkdir(exist_ok=True)
        for compiled in ours.glob("__pycache__/*.nb[ic]"):
            shutil.copy(compiled, installed / "__pycache__")


@pytest.mark.once
@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_quick_start(source, tmp_path):
    if source == "wheel":
        python("-m", "pip", "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    site = tmp_path / "site"
    python("-m", "pip", "install", *OFFLINE, "--no-compile", "--target", site, package)
    lend_compiled_kernels(site)

    script = (ROOT / "examples" / "quickstart.py").read_text()
    script += "import sktime_coda; print(sktime_coda.__file__)"
    env = os.environ | {"PYTHONPATH": str(site)}
    printed = python("-c", script, cwd=tmp_path, env=env)
    assert "Life expectancy at 65" in printed
    assert str(site) in printed
    assert (tmp_path / "forecast.png").stat().st_size > 10_000
    assert (site / "sktime_coda" / "py.typed").exists()


def test_the_version_is_the_installed_one():
    assert sktime_coda.__version__ == version("sktime-coda")
