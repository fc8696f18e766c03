"""Measure whether choosing the DFM's component counts pays, on the league.

    run.py selection DATA [--most 6] [--test-size 20]

Each population's candidates are backtested before its last years. The winner, the
simplest that is not clearly worse, and the default then forecast those years.
"""

import warnings
from itertools import product

import pandas as pd
from league import read_tables, show

from sktime_coda import CoDaDFMForecaster
from sktime_coda.evaluation import backtest, compare


def choose(candidates, y, **options):
    """Return each rule's candidate; the origins are weighted as in sktime's search."""
    result = backtest(candidates, y, weighting="origin", **options)
    return {
        "winner": result.summary.set_index("model")["interval_score"].idxmin(),
        "simplest": result.compare()["in_best_set"].idxmax(),
    }


def main(data, *, most=6, test_size=20, jobs=-1):
    warnings.simplefilter("ignore")
    counts = sorted(product(range(1, most + 1), range(most + 1)), key=sum)
    candidates = {
        f"{first} + {second}": CoDaDFMForecaster(
            n_components=first, n_residual_components=second, random_state=0
        )
        for first, second in counts
    }
    options = {"test_size": test_size, "coverage": 0.8, "backend": "loky"}
    options["backend_params"] = {"n_jobs": jobs}
    chosen, losses = {}, []
    for key, y in read_tables(data, states=False).groupby(["place", "sex"]):
        chosen[key] = choose(candidates, y.iloc[:-test_size], **options)
        models = {rule: candidates[name] for rule, name in chosen[key].items()}
        models["default"] = CoDaDFMForecaster(random_state=0)
        losses.append(backtest(models, y, **options).losses)
    show("Components of the two stages", pd.DataFrame(chosen).T)
    for baseline in "default", "winner":
        show(f"Later years, over the {baseline}", compare(pd.concat(losses), baseline))
