"""Price an annuity from the experience of simulated schemes, whose truth is known.

run.py experience [--schemes 1000] [--states FOLDER]

Each scheme has 5 to 10 years of Poisson deaths at ages 60-95. Its true ratio to the
nation is drawn from 0.7-1.2 and tapers to 1, or, with --states, is that of a US state
in a folder of the US Mortality DataBase's files.
"""

from functools import partial

import numpy as np
import pandas as pd

from sktime_coda import lifetables
from sktime_coda.datasets import load_us_life_table, read_life_table

SEXES = "female", "male"
AGES = np.arange(60, 96)
TAPERS = (60, 95), (60, 110), (80, 110)  # the ages over which a true ratio goes to 1
PATHS = 400
price = partial(lifetables.annuity, age=65, rate=0.03)


def tapered(rng, ages):
    sex, level = rng.choice(SEXES), rng.uniform(0.7, 1.2)
    return sex, pd.Series([level, 1.0], ages)


def state_ratios(folder, nations):
    """Return each state's and sex's qx over the nation's, pooled in 5-year bands."""
    found = []
    for path in sorted(folder.glob("*_?ltper_1x1.csv")):
        sex = "female" if "fltper" in path.name else "male"
        own, nation = (
            lifetables.rate_table(y.loc[nations[sex].index]).mean(axis=1).loc[60:99]
            for y in (read_life_table(path), nations[sex])
        )
        ratios = (own / nation).groupby(lambda age: age // 5 * 5 + 2).mean()
        found.append((sex, ratios))
    return found


def simulate(rng, y, truth, lives):
    """Draw counts for a scheme whose members are spread as the nation's survivors."""
    years = y.tail(rng.integers(5, 11))
    table = lifetables.life_table(years, age=AGES, column=["mx", "Lx"])
    shares = table["Lx"] / table["Lx"].groupby("year").transform("sum")
    rates = lifetables.life_table(years, age=AGES, column="mx", multiple=truth)
    exposure = lives * shares
    deaths = rng.poisson(exposure * rates)
    counts = pd.DataFrame({"deaths": deaths, "exposure": exposure})
    return counts, deaths.sum() / (exposure @ table["mx"])


def score(rng, nations, draw_truth, lives, schemes):
    """Compare the fit with a plain ratio of actual to expected deaths."""
    rows = []
    for _ in range(schemes):
        sex, truth = draw_truth(rng)
        y, last = nations[sex], nations[sex].tail(1)
        counts, plain = simulate(rng, y, truth, lives)
        experience = lifetables.fit_experience(counts, y)
        right, fitted, simple = (
            price(last, multiple=own).item() for own in (truth, experience, plain)
        )
        paths = last.iloc[[0] * PATHS]
        paths.index = pd.MultiIndex.from_product(
            [range(PATHS), last.index], names=["sample", "year"]
        )
        below = (price(paths, multiple=experience) < right).mean()
        rows.append((fitted / right - 1, simple / right - 1, abs(2 * below - 1)))
    fitted, simple, level = np.transpose(rows)
    error, plain_error = (np.sqrt(np.mean(own**2)) for own in (fitted, simple))
    return {
        "error %": 100 * error,
        "over plain": error / plain_error,
        "cover 80": np.mean(level < 0.8),
        "cover 95": np.mean(level < 0.95),
    }


def main(*, schemes=1000, states=None, seed=1):

    nations = {sex: load_us_life_table(sex, edition=2020).tail(10) for sex in SEXES}
    truths = {f"taper {a}-{b}": partial(tapered, ages=[a, b]) for a, b in TAPERS}
    if states:
        states = state_ratios(states, nations)
        logs = np.log([ratios for _, ratios in states])
        spread = pd.Series(np.sqrt(np.mean(logs**2, axis=0)), states[0][1].index)
        print("Root mean square log ratio by age:", spread.round(2).to_dict())
        truths["US states"] = lambda rng: states[rng.integers(len(states))]
    rng = np.random.default_rng(seed)
    scores = {
        (name, lives): score(rng, nations, draw_truth, lives, schemes)
        for name, draw_truth in truths.items()
        for lives in (300, 2000, 20_000)
    }
    table = pd.DataFrame(scores).T.rename_axis(["truth", "lives"])
    print(table.round(2).to_string())
