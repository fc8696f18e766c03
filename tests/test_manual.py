"""The code in the README, the docs and the examples runs, and the docs build."""

import importlib
import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import group_ages, life_table
from sktime_coda.lifetables._splitting.parameters import ESTIMATED_FILE
from sktime_coda.models.factor.parameters import ESTIMATED_FILE as FACTOR_FILE

ROOT = Path(__file__).parents[1]
# A block of code, and any block right after it that shows what it prints.
PYTHON = re.compile(
    r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)
DECIMAL = re.compile(r"\d+\.\d+")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PUBLISHED = "USA_m_short_idr.csv"  # the one real file that a page reads
# Arguments that keep each script short, and something that it must print.
SCRIPTS = {
    "quickstart": ("", r"DFM.*LC.*Adaptive.*monthly, at 3%.*2027 +15\.\d"),
    "pipeline": ("", r"lower.*2027"),
    "grid_search": ("", r"Best: \{'n_components'"),
    "comparison": ("", r"1 to 5 years.*Adaptive +1\.00.* True .*PCA[^\n]* False "),
    "committee": (
        "--test-size 6 --paths 20",
        r"BIC +score.*m7 +\d+ +\d\.\d\d +0\.\d+ +14\.",
    ),
    "shocks": ("hmd/AUS.mltper_1x1.txt", r"found: \[.*DFM as published +2023"),
    "sexes": ("", r"gap.*2057 +\d\.\d"),
    "abridged": ("", r"ends at 85\+.*2050.*\n100 +0\.\d"),
    "table1": ("hmd --scores drift --test-size 2", r"0\.733.*Mean distance"),
    "benchmarks/league": (". --models Coherent --test-size 2", r"Coherent.*e65"),
    "benchmarks/estimate": (
        "few --rounds 1 --jobs 1 --output set.json --held-out held_out.json",
        r"before 1990.*3 countries, 1950 to 2022.*trend_sd.*Written to set",
    ),
    "benchmarks/countries": (
        "few --jobs 1",
        r"countries =.*UN +deaths +0\.\d.*America.*The UN's.*coherent =.*World +deaths",
    ),
    "benchmarks/age_groups": ("few", r"Splitting.*85\+ +0\.\d.*80\+ by 5.*300 deaths"),
    "benchmarks/areas": ("--areas 2 --sizes 2000", r"over plain.*19 +given +0\.\d"),
    "benchmarks/boosted": (". --paths 20", r"deaths +e0 +e60.*\n1\.0 +0 +\d\.\d"),
    "benchmarks/causes": (
        "causes --jobs 1",
        r"SWE.*Ours +0\.\d.*country held out +0\.\d.*Oeppen +\d",
    ),
    "benchmarks/estimate_causes": (
        "causes --rounds 1 --jobs 1 --output set.json --held-out held_out.json",
        r"DNK, SWE, to 2007.*earlier years.*to 1992.*on SWE,.*Written to set",
    ),
    "benchmarks/experience": ("--schemes 2", r"over plain.*80-110 +300 +\d"),
    "benchmarks/gaps": (". --origins 2010", r"Pairs +1-5 +\d"),
    "benchmarks/outlook": (".", r"2022 +Adaptive +2 +0\.\d.*qx rises"),
    "benchmarks/pipelines": (
        ". --models drift --sets league --test-size 1 --repeats 1 --jobs 1",
        r"drift +default +0\.\d.*own +\d.*drift: \d\.\d times",
    ),
    "benchmarks/reading": (". --repeats 1", r"AUS.*ratio +\d"),
    "benchmarks/scaling": ("--quick", r"Reader, 108 years"),
    "benchmarks/seeds": (". --seeds 2 --test-size 1 --jobs 1", r"e65 +CoDa\w+ +0\.\d"),
    "benchmarks/selection": (
        ". --most 1 --test-size 6 --jobs 1",
        r"AUS +f +1 \+ \d.*over the winner.*simplest +\d\.\d",
    ),
    "benchmarks/significance": ("--trials 1", r"drift found.*squared_error +apart"),
    "benchmarks/speed": ("--quick", r"25 years x 111 ages.*floor.*LC"),
    "benchmarks/standard": (
        ". --test-size 6 --paths 20 --ages 0 --jobs 1",
        r"Ages 0 to 99.*Adaptive +1\.00.*li_lee, all years +\d",
    ),
    "benchmarks/sweep": (
        "--jobs 1 --only VAR MultiplexForecaster",
        r"valid.*around ours +1.*inside ours +2",
    ),
    "benchmarks/bands": ("few --jobs 1", r"Adaptive: the factor.*DFM: the factor"),
    "benchmarks/paper_models": (
        "few --jobs 1",
        r"DFM as published.*World +deaths +0\.\d.*move of 2050.*\nLC\n",
    ),
    "benchmarks/tails": ("--quick", r"predict_measure +2000 +\d+.*spouses +\d"),
}

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work beside files that are named as the HMD's, but hold the bundled tables."""
    monkeypatch.chdir(tmp_path)
    for name in "hmd", "world":
        Path(name).mkdir()
    shutil.copytree(ROOT / "examples" / "scheme", "examples/scheme")
    shutil.copy(ROOT / "examples" / "districts.csv", "examples")
    rates = {}
    for sex in ("female", "male"):
        y = load_us_life_table(sex, edition=2011).tail(45)
        y.index = pd.RangeIndex(1978, 2023, name="Year")
        columns = life_table(y)
        columns["qx"].to_csv(f"hmd/AUS.{sex[0]}ltper_1x1.txt", sep=" ")
        rates[sex.title()] = columns["mx"]
    deaths = 1e5 * pd.DataFrame(rates)
    deaths.to_csv("world/AUS.Deaths_1x1.txt", sep=" ")
    (0 * deaths + 1e5).to_csv("world/AUS.Exposures_1x1.txt", sep=" ")
    yield
    plt.close("all")


def write_few_countries(folder):
    """Write two countries in the UN's layout, and a short table of a third."""
    for name in "un", "world":
        (folder / name).mkdir(parents=True)
    for path in Path("world").iterdir():
        counts = pd.read_csv(path, sep=" ").query("Year >= 2005")
        counts.to_csv(folder / path, sep=" ", index=False)
    y = group_ages(
        load_us_life_table(edition=2011).loc[1950::5], ages=[0, 1, *range(10, 101, 10)]
    )
    rates = life_table(y)[["mx"]]
    populations = {("Here", "female"): rates, ("There", "male"): 1.3 * rates}
    rates = pd.concat(populations, names=["country", "sex"])
    for revision in 2012, 2024:
        rates.to_csv(folder / f"un/wpp{revision}_mx.csv.gz")
    (folder / "un/regions.csv").write_text("country,region\nHere,America")
    (folder / "un/wpp2012_gains.csv").write_text(
        "country,sex,year,lower95,lower80,median,upper80,upper95,actual\n"
        "Here,female,2010,-1,0,1,2,3,0.5"
    )


def write_causes(folder):
    """Write rates by three causes, of one sex in each of two countries."""
    (folder / "causes").mkdir(parents=True)
    for country, sex in ("DNK", "female"), ("SWE", "male"):
        y = group_ages(
            load_us_life_table(sex, edition=2011).tail(35), ages=range(0, 91, 15)
        )
        mx = life_table(y, column="mx")
        heart = mx * (2100 - mx.index.get_level_values("year")) / 300
        rates = {"cancer": mx / 5, "heart": heart, "other": 0.8 * mx - heart}
        rates = pd.concat(rates, names=["cause"]).to_frame("mx").assign(sex=sex)
        rates.to_csv(folder / f"causes/{country}.csv.gz")


def check_output(printed, shown):
    """Require the same text, but let the last digit of a decimal round either way."""
    assert DECIMAL.sub("#", printed).split() == DECIMAL.sub("#", shown).split()
    for found, expected in zip(*map(DECIMAL.findall, (printed, shown)), strict=True):
        last_digit = 10.0 ** -len(expected.rstrip("0").partition(".")[2])
        assert float(found) == pytest.approx(float(expected), abs=1.01 * last_digit)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_page(page, capsys, request):
    if f'"{PUBLISHED}"' in page.read_text("utf-8"):
        shutil.copy(request.getfixturevalue("data_dir") / "causes" / PUBLISHED, ".")
    blocks, names = PYTHON.findall(page.read_text("utf-8")), {}
    assert blocks
    for number, (code, shown) in enumerate(blocks, 1):
        exec(compile(code, f"{page.name}, block {number}", "exec"), names)
        printed = capsys.readouterr().out
        if shown:
            check_output(printed, shown)


@pytest.fixture
def runner(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "benchmarks")
    return importlib.import_module("run")


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * ("/" in n)) for n in SCRIPTS],
)
def test_script(name, runner, monkeypatch, capsys):
    arguments, expected = SCRIPTS[name]
    if arguments.startswith("few"):
        write_few_countries(Path("few"))
    if name.endswith("boosted"):  # it learns from another country
        for path in list(Path("world").iterdir()):
            shutil.copy(path, str(path).replace("AUS", "NZL"))
    if arguments.startswith("causes"):
        write_causes(Path("causes"))
    if "/" in name:
        runner.run(Path(name).name, *arguments.split())
    else:
        monkeypatch.setattr(sys, "argv", [name, *arguments.split()])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.DOTALL)


@pytest.mark.slow
def test_the_splitting_of_groups_is_estimated(runner):
    write_few_countries(Path("few"))
    runner.run("age_groups", "few", "--estimate", "--output", "set.json")
    found = json.loads(Path("set.json").read_text())
    assert found.keys() == json.loads(ESTIMATED_FILE.read_text()).keys()
    assert found["low_standard"][1][0] < found["high_standard"][1][0]


@pytest.mark.slow
def test_the_papers_models_are_estimated(runner, monkeypatch):
    write_few_countries(Path("few"))
    candidates = {"smoothing_years": [], "least_growth_power": [0.5, 0.9]}
    monkeypatch.setattr("paper_models.CANDIDATES", candidates)
    runner.run(
        "paper_models", "few", "--estimate", "--jobs", "1", "--output", "set.json"
    )
    found = json.loads(Path("set.json").read_text())
    assert found.keys() == json.loads(FACTOR_FILE.read_text()).keys()


@pytest.mark.slow
def test_the_standard_models_are_tuned(runner, monkeypatch, capsys):
    monkeypatch.setattr("standard.MODELS", {55: ["cbd"]})
    options = "--tune --test-size 1 --paths 20 --ages 55 --jobs 1"
    runner.run("standard", ".", *options.split())
    assert re.search(r"'misfit_step_sd': 0\.01\} +\d", capsys.readouterr().out)


def test_every_script_is_run():
    found = (ROOT / "examples").rglob("[!_]*.py")
    assert set(found) == {
        ROOT / "examples" / f"{name}.py" for name in [*SCRIPTS, "benchmarks/run"]
    }


@pytest.mark.slow
def test_the_docs_build_without_warnings():
    command = [sys.executable, "-m", "sphinx", "-q", "-W", str(ROOT / "docs"), "html"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "predict_samples" in Path("html/reference/api.html").read_text("utf-8")
