"""Wrap each of sktime's forecasters, put ours in each of its wrappers, and judge all.

    run.py sweep [--only NAME ...]

A composition passes if its results are valid, or if this package refuses it with a
remedy, or if a wrapper fails in the same way without this package.
Valid results
  - are finite and not negative, with bounds in order, apart, and around the point;
  - add up to the table's total, and keep their level after an update;
  - are the same whatever the columns are called, and whichever years are asked too.
The exit status is the number of compositions with a fault.
"""

import traceback
import warnings

import numpy as np
import pandas as pd
from _registry import around, installed, plain, seeded
from joblib import Parallel, delayed
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import CoDaDFMForecaster, CompositionalForecaster
from sktime_coda._progress import bars_hidden
from sktime_coda.datasets import load_us_life_table
from sktime_coda.lifetables import group_ages

# Each of the first labels is part of a later one, and as text they sort otherwise.
AGES, LETTERS = [0, 5, 50, 100], list("dcba")
STEPS, SOME_STEPS, N_NEW_YEARS = [1, 2, 3, 4, 5, 6], [2, 6], 3
QUICK = {"n_bootstrap": 100, "random_state": 0}
# Unlike the adaptive forecaster, this one does not read the labels as ages.
OURS, DRIFT = CoDaDFMForecaster(**QUICK), NaiveForecaster("drift")


def results(model, y, fh):
    """Return years x ages x (point, and any lower and upper bound)."""
    model = model.clone().fit(y, fh=fh)
    values = [model.predict()[y.columns]]
    if model.get_tag("capability:pred_int"):
        bounds = model.predict_interval(coverage=0.95)
        values += [
            bounds.xs(s, level=-1, axis=1)[y.columns] for s in ("lower", "upper")
        ]
    return np.stack(values, axis=-1).astype(float), model


def faults(model, y):
    """Yield what is wrong with one composition's results."""
    past, recent = y.iloc[:-N_NEW_YEARS], y.iloc[-N_NEW_YEARS:]
    found, fitted = results(model, past, STEPS)
    point = found[..., 0]
    if not (np.isfinite(found).all() and (found >= 0).all()):
        yield "negative or missing values"
    if not np.allclose(point.sum(axis=1), y.iloc[-1].sum(), rtol=0.01):
        yield "wrong total"
    if found.shape[-1] > 1:
        lower, upper = found[..., 1], found[..., 2]
        if not (lower < upper).all():
            yield "bounds that cross or meet"
        if np.mean((lower <= point) & (point <= upper)) < 0.9:
            yield "points outside their intervals"

    renamed, _ = results(model, past.set_axis(LETTERS, axis=1), STEPS)
    if not np.allclose(renamed, found, rtol=1e-3):
        yield "depends on the labels"
    some, _ = results(model, past, SOME_STEPS)
    if not np.allclose(some, found[np.array(SOME_STEPS) - 1], rtol=1e-3):
        yield "depends on the other years"
    is_free = not fitted.get_tag("requires-fh-in-fit")  # or the fit depends on the last
    if is_free and not np.allclose(results(model, past, [2])[0], found[[1]], rtol=1e-3):
        yield "depends on the later years"

    # An update must do about as well as no update, or as a refit.
    updated = fitted.update(recent, update_params=False).predict()
    if updated.index[0] != y.index[-1] + 1:
        yield "an update leaves the old years"
    refit = results(model, y, STEPS)[0][0, :, 0]
    misses = [distance(updated[y.columns].iloc[0], y.iloc[-1])]
    misses += [distance(point[N_NEW_YEARS], y.iloc[-1]), distance(refit, y.iloc[-1])]
    if misses[0] > 2 * max(*misses[1:], 0.02):
        yield "an update loses the level"


def distance(deaths, others):
    """Return the share of the deaths that lie at other ages."""
    return np.abs(np.asarray(deaths) - np.asarray(others)).sum() / 2 / np.sum(others)


def judge(name, role, model, y):
    """Return one row of the report."""
    with warnings.catch_warnings(action="ignore"), bars_hidden():
        found, is_refusal = trial(model, y)
        verdict = "FAULT" if found else "valid"
        if is_refusal:
            verdict = "refused"
        elif found and role == "around ours":
            # A wrapper's own faults show around sktime's own forecaster too.
            own, _ = trial(seeded(around(installed()[name], DRIFT)), y)
            is_error = own and found[0].partition(":")[0].endswith("Error")
            if is_error or set(found) <= set(own):
                verdict = "broken in sktime"
    detail = "; ".join(found)
    return {"forecaster": name, "role": role, "verdict": verdict, "detail": detail}


def trial(model, y):
    """Return a composition's faults or its error, and whether this package refused."""
    try:
        return list(faults(model, y)), False
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        is_ours = frame.f_globals["__name__"].startswith("sktime_coda")
        text = " ".join(f"{type(error).__name__}: {error}".split())
        return [text], is_ours and isinstance(
            error, ValueError
        ) and "use " in text.lower()


def main(*, only=(), jobs=-1):
    classes = installed()
    y = group_ages(load_us_life_table("female", edition=2011).loc[1975:], ages=AGES)

    tasks = []
    for name in only or classes:
        inner = seeded(plain(classes[name]))
        tasks.append((name, "inside ours", CompositionalForecaster(inner, **QUICK)))
        wrapper = around(classes[name], OURS)
        if wrapper is not None:
            tasks.append((name, "around ours", seeded(wrapper)))
    rows = Parallel(jobs, verbose=1)(delayed(judge)(*task, y) for task in tasks)

    report = pd.DataFrame(rows)
    for row in report.query("verdict != 'valid'").itertuples():
        print(f"{row.verdict}: {row.forecaster}, {row.role}: {row.detail[:300]}")
    print(pd.crosstab(report["role"], report["verdict"]))
    if n_faults := (report["verdict"] == "FAULT").sum():
        raise SystemExit(int(n_faults))
