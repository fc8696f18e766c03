"""Forecast simulated small areas, whose true death rates are known.

    run.py areas [--areas 200] [--sizes 2000 20000 200000] [--speed]

Each area has 20 years of Poisson deaths at the rates of US men, times a ratio whose
log has a standard deviation of 0.15 and tapers to 0 with age. The plain ratio applies
the area's actual over expected deaths to all ages. --speed times 10 areas, and all.
"""

import time
from itertools import product

import numpy as np
import pandas as pd

from sktime_coda import CoDaAdaptiveForecaster, CoDaCoherentForecaster
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.lifetables import life_expectancy, life_table, sample_interval

N_YEARS, NATION = 20, 1e8
GROUPS = {"single": list(range(111)), "19": [0, 1, *range(5, 86, 5)]}
TAPERS = (0, 110), (50, 100)  # the ages over which a true ratio goes to 1


def read(deaths, exposures, starts):
    """Return the tables and exposures of (population, year) x age counts."""
    counts = {
        name: np.add.reduceat(own.to_numpy(), starts, axis=1).ravel()
        for name, own in {"deaths": deaths, "exposure": exposures}.items()
    }
    cells = [(*row, age) for row in deaths.index for age in starts]
    index = pd.MultiIndex.from_tuples(cells, names=["population", "year", "age"])
    return read_life_table(pd.DataFrame(counts, index), return_exposures=True)


def simulate(n_areas, size, starts, taper):
    """Return the past's tables and exposures, and next year's true and plain e0."""
    rng, us = np.random.default_rng(0), load_us_life_table("male").tail(N_YEARS + 1)
    rates, people = (life_table(us, column=name).unstack() for name in ("mx", "Lx"))
    people = people.div(people.sum(axis=1), axis=0)
    weights = np.interp(us.columns, taper, [1, 0])
    ratios = {
        f"area {i}": np.exp(rng.normal(0, 0.15) * weights) for i in range(n_areas)
    }
    exposures = pd.concat(
        {name: size * people for name in ratios} | {"nation": NATION * people}
    )
    truth = pd.concat(
        {name: own * rates for name, own in ratios.items()} | {"nation": rates}
    )
    deaths = (exposures * truth).apply(rng.poisson)

    is_past = deaths.index.get_level_values(1) < us.index[-1]
    actual, expected = (
        own[is_past].sum(axis=1).groupby(level=0).sum()
        for own in (deaths, exposures.mul(rates, level=1))
    )
    plain = pd.concat({name: own * rates for name, own in (actual / expected).items()})

    def next_e0(rates):
        many = NATION / size * exposures[~is_past]
        tables, _ = read(many * rates.loc[many.index], many, starts)
        return life_expectancy(tables).droplevel(-1)

    y, exposures_of_y = read(deaths[is_past], exposures[is_past], starts)
    return y, exposures_of_y, next_e0(truth), next_e0(plain)


def gap(e0):
    """Return each area's e0 less the nation's, in one year."""
    wide = e0.unstack("population") if e0.index.nlevels > 1 else e0.to_frame().T
    return wide.drop(columns="nation").sub(wide["nation"], axis=0)


def score(y, X, truth, plain):
    """Score the gaps of a fit with a reference, and the extremes of any fit."""
    options = {"underlying": True, "n_bootstrap": 400, "random_state": 0}
    model = CoDaCoherentForecaster(reference="nation", **options).fit(y, X=X)
    others = CoDaCoherentForecaster(**options), CoDaAdaptiveForecaster(**options)
    fits = [model, *(other.fit(y, X=X) for other in others)]
    e0 = [life_expectancy(fit.predict([1])).droplevel(-1) for fit in fits]
    members = [fit.forecasters_["forecasters"].drop("nation") for fit in fits]

    true_gap = gap(truth).iloc[0]
    ours, of_plain = (
        np.sqrt(np.mean((gap(own) - true_gap) ** 2)) for own in (e0[0], plain)
    )
    paths = gap(life_expectancy(model.predict_samples([1])).droplevel(-1))
    bounds = sample_interval(paths.stack(), coverage=0.8).loc[true_gap.index]
    return {
        "error": ours,
        "over plain": ours / of_plain,
        "80% covers": true_gap.between(*bounds.to_numpy().T).mean(),
        "worst e0": max((own - truth).abs().max() for own in e0),
        "false shocks": max(
            own.map(lambda m: bool(m.shock_years_)).mean() for own in members
        ),
    }


def time_areas(n_areas):
    y, X, *_ = simulate(n_areas, 20_000, GROUPS["19"], TAPERS[0])
    start = time.perf_counter()
    model = CoDaCoherentForecaster(reference="nation", random_state=0).fit(y, X=X)
    model.predict_interval(range(1, 21), coverage=0.8)
    return time.perf_counter() - start


def main(*, areas=200, sizes=(2_000, 20_000, 200_000), speed=False):
    if speed:
        few, many = min(time_areas(10) for _ in range(2)), time_areas(areas)
        print(f"10 areas: {few:.1f} s; {areas}: {many:.0f} s, {many / few:.0f} times")
        return
    rows = {}
    for size, (ages, taper) in product(sizes, zip(GROUPS, TAPERS[::-1], strict=True)):
        y, X, *truths = simulate(areas, size, GROUPS[ages], taper)
        for name, given in {"given": X, "inferred": None}.items():
            rows[size, ages, name] = score(y, given, *truths)
    table = pd.DataFrame(rows).T.rename_axis(["men", "ages", "exposures"])
    print(table.to_string(float_format="{:.2f}".format))
