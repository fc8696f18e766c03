"""Count how often `compare` finds a difference, among simulated forecasters.

    run.py significance [--trials 1000] [--origins 20]

Each forecasts a random walk whose steps have a standard deviation of one. They are
equally good, until the last is given a drift of two. The populations of a panel share
60% of their errors' variance. A plain t-test of all the losses is shown too, and arch's
model confidence set, if that is installed.
"""

from contextlib import suppress
from importlib.util import find_spec
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal, stats

from sktime_coda.evaluation import compare

KINDS = "apart", "lasting", "opposite"


def simulate(rng, kind, n_models, n_populations, n_origins=20, drift=0):
    """Return a backtest's losses.

    The errors are those of walks that lie "apart"; or of one walk, with "lasting"
    mistakes about its drift, or with fixed ones of "opposite" signs.
    """

    def steps(count, length):
        common = rng.normal(0, 0.6**0.5, (count, 1, length))
        return common + rng.normal(0, 0.4**0.5, (count, n_populations, length))

    origin, year = np.triu_indices(n_origins + 1, 1)
    horizon = year - origin
    walks = steps(n_models if kind == "apart" else 1, n_origins + 1).cumsum(axis=2)
    slopes = np.zeros((n_models, 1, n_origins))
    if kind == "lasting":
        slopes = signal.lfilter([0.3], [1, -0.8], steps(n_models, 3 * n_origins))
    if kind == "opposite":
        slopes += 0.3 * (-1) ** np.arange(n_models)[:, None, None]
    slopes[-1] += drift
    errors = walks[..., year] - walks[..., origin]
    errors = np.abs(errors + slopes[..., -n_origins:][..., origin] * horizon)
    reach = stats.norm.ppf(0.9) * np.sqrt(horizon)
    model, population, row = np.indices(errors.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "model": model,
            "population": population,
            "origin": origin[row],
            "horizon": horizon[row],
            "year": year[row],
            "coverage": 0.8,
            "ecp": (errors <= reach).ravel().astype(float),
            "interval_score": (2 * reach + 10 * np.maximum(errors - reach, 0)).ravel(),
            "squared_error": errors.ravel() ** 2,
        }
    )


def trial(rng, score, *design):
    """Tell which tests find a difference among equals, and if ours finds the drift."""
    losses = simulate(rng, *design)
    equal = compare(losses, score=score)
    drifting = compare(simulate(rng, *design, drift=2), score=score)
    first, second = (losses.loc[losses["model"] == model, score] for model in (0, 1))
    found = {
        "false": not equal["in_best_set"].all(),
        "drift found": not drifting["in_best_set"].iloc[-1],
        "t-test, one pair": stats.ttest_rel(first, second).pvalue < 0.05,
    }
    if design[0] == "apart":  # whose intervals truly cover 0.8
        found["ECP held"] = equal["ecp_lower"][0] <= 0.8 <= equal["ecp_upper"][0]
    if find_spec("arch"):
        from arch.bootstrap import MCS

        near = losses.query("horizon <= 3").pivot_table(score, "origin", "model")
        peer = MCS(near, 0.05, reps=500, seed=rng)
        with suppress(RuntimeError), np.errstate(invalid="ignore"):  # if losses tie
            peer.compute()
            found["arch"] = bool(peer.excluded)
    return found


def main(*, trials=1000, origins=20):
    rng, rates = np.random.default_rng(0), {}
    sizes = (2, 1), (2, 8), (10, 1)
    for score, kind, size in product(["interval_score", "squared_error"], KINDS, sizes):
        found = [trial(rng, score, kind, *size, origins) for _ in range(trials)]
        rates[score, kind, *size] = pd.DataFrame(found, dtype=float).mean()
    table = pd.concat(rates, names=["score", "errors", "models", "populations"])
    print(table.unstack().to_string(float_format="{:.3f}".format, na_rep=""))
