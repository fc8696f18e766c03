"""Compare rules for replacing zeros, on large populations thinned to small ones.

    python examples/benchmarks/zeros.py [LIFE_TABLE ...] [--repeats N]

Each year's deaths are drawn anew for a small cohort. Models are fitted to 40 such
years, and scored against the next 20 of the large population.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial.distance import jensenshannon

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.evaluation import IntervalScore
from sktime_coda.lifetables import life_expectancy
from sktime_coda.simplex import replace_zeros, zero_substitutes

COHORTS = [300, 1000, 3000, 20_000]
MODELS = [
    # The life-table method treats zeros itself, and filling them first would hide them.
    CoDaAdaptiveForecaster(method="local", n_bootstrap=200, random_state=0),
    CoDaDFMForecaster.as_published(
        score_forecaster="drift", n_bootstrap=200, random_state=0
    ),
    CoDaLCForecaster.as_published(n_bootstrap=50, random_state=0),
]


def half_least(shares, axis):
    least = np.where(shares > 0, shares, np.inf).min(axis, keepdims=True) / 2
    return np.where(np.isfinite(least), least, least.min())


def interpolated(shares):
    logs = np.log(pd.DataFrame(shares).where(shares > 0))
    between = np.exp(logs.interpolate(limit_direction="both"))
    return between.fillna(half_least(shares, None).item()).to_numpy()


RULES = {
    "default": zero_substitutes,
    "half the age's least": lambda shares: half_least(shares, 0),
    "half the year's least": lambda shares: half_least(shares, 1),
    "interpolated over years": interpolated,
    "a constant, 1e-10": lambda shares: 1e-10,
}


def trial(y, cohort, seed):
    """Yield the errors of each rule and model on one thinned table."""
    past, truth = y.iloc[-60:-20], y.iloc[-20:]
    shares = np.random.default_rng(seed).multinomial(cohort, past / 1e5) / cohort
    for (name, rule), model in product(RULES.items(), MODELS):
        filled = 1e5 * replace_zeros(shares, rule(shares))
        model.fit(pd.DataFrame(filled, past.index, past.columns), fh=range(1, 21))
        point, bounds = model.predict(), model.predict_interval(coverage=0.8)
        yield {
            "rule": name,
            "cohort": cohort,
            "zeros": np.mean(shares == 0),
            "interval score": IntervalScore()(truth, bounds),
            "Jensen-Shannon": np.mean(jensenshannon(truth, point, axis=1) ** 2),
            "e0 error": abs(life_expectancy(point) - life_expectancy(truth)).mean(),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help="default: the two bundled ones")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cohorts", type=int, nargs="+", default=COHORTS)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    tables = [read_life_table(path) for path in args.tables]
    tables = tables or [
        load_us_life_table(sex, edition=2011) for sex in ("female", "male")
    ]
    cases = product(tables, args.cohorts, range(args.repeats))
    rows = pd.DataFrame(row for case in cases for row in trial(*case))
    print("Share of zeros", rows.groupby("cohort")["zeros"].mean().round(2), sep="\n")
    logs = np.log(rows.set_index(["rule", "cohort"]).drop(columns="zeros"))
    means = logs.groupby(["rule", "cohort"]).mean().unstack().loc[list(RULES)]
    print("\nGeometric mean errors, relative to the default")
    print(np.exp(means - means.loc["default"]).round(2).to_string())


if __name__ == "__main__":
    main()
