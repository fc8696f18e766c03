"""Estimate the parameters of the causes' shares, by the score of past forecasts.

    run.py estimate_causes DATA

It writes the package's set, and for "causes" the sets that leave out each country or
all test years. DATA is as for "causes". It takes about ten minutes on two cores.
"""

import warnings
from typing import NamedTuple

import numpy as np
from _cause_backtest import (
    EARLIER_YEARS,
    HELD_OUT_FILE,
    YEARS_HELD_OUT,
    read_populations,
)
from _estimated_sets import named, to_json
from _quantiles import N_PATHS, RANKS
from _scoring import best_step, quantile_score
from _unknowns import Prior
from joblib import Parallel, delayed

from sktime_coda import CoDaCauseForecaster
from sktime_coda.forecasting._base import fits_of
from sktime_coda.forecasting._input._causes import cause_history
from sktime_coda.models._draws import Draws
from sktime_coda.models.causes._fit import fit_shares
from sktime_coda.models.causes.parameters import ESTIMATED_FILE, CauseParameters

PRIORS = {
    "level_sd": Prior(0.015),
    "level_length": Prior(25),
    "level_own_share": Prior(0.1, 1, "logit"),
    "level_size_power": Prior(0.25, 0.15, "linear"),
    "trend_sd": Prior(0.005),
    "trend_length": Prior(25),
    "trend_size_power": Prior(0.25, 0.15, "linear"),
    "trend_persistence": Prior(0.95, 1, "logit"),
    "transient_sd": Prior(0.015),
    "young_factor": Prior(1),
    "noise_factor": Prior(1),
    "short_run_weight": Prior(0, 0.5, "linear"),
    "long_run_weight": Prior(0, 0.5, "linear"),
    "elasticity_by_share": Prior(0, 0.2, "linear"),
    "elasticity_by_volatility": Prior(0, 0.3, "linear"),
}
ORIGIN_GAP, MOST_ORIGINS, FEWEST_YEARS = 5, 6, 15
SCORED_STEPS = np.array([1, 3, 5, 8, 11, 15, 20])
DIFFERENCE, DAMPING = 0.1, 0.003  # in prior standard deviations


class Case(NamedTuple):
    """One population at one origin, with its forecast of all causes, made once."""

    country: str
    population: int
    forecaster: CoDaCauseForecaster
    steps: np.ndarray
    point: np.ndarray
    paths: list[np.ndarray]
    observed: np.ndarray
    last_year: int


def make_cases(populations, n_left_out):
    """Return the cases whose outcomes lie before each population's last years."""
    cases = []
    for number, own in enumerate(populations):
        years = own.years[: len(own.years) - n_left_out]
        origins = years[FEWEST_YEARS - 1 : -ORIGIN_GAP][::-ORIGIN_GAP][:MOST_ORIGINS]
        for origin in origins:
            fitted = CoDaCauseForecaster(n_bootstrap=N_PATHS, random_state=len(cases))
            (fit,) = fits_of(fitted.fit(own.until(origin)).forecaster_).values()
            model, draws = fit.forecast(None), draws_of(fit)
            steps = SCORED_STEPS[years[-1] - origin >= SCORED_STEPS]
            all_causes = model.predict(steps), list(model.paths(steps, draws))
            observed = own.in_years(origin + steps).ravel() / 100_000
            outcomes = observed, origin + steps[-1]
            cases.append(
                Case(own.country, number, fitted, steps, *all_causes, *outcomes)
            )
    return cases


def draws_of(fit):
    return Draws(fit.table.seed, (), N_PATHS, range(N_PATHS))


def to_values(unknowns):
    pairs = zip(PRIORS.items(), unknowns, strict=True)
    return {name: float(f"{prior.value(own):.4g}") for (name, prior), own in pairs}


def case_quantiles(case, trials):
    """Return trials x outcomes x levels quantiles, with the point as the median."""
    (fit,) = fits_of(case.forecaster).values()
    history, found = cause_history(fit.table, None), []
    for unknowns in trials:
        params = CauseParameters(**to_values(unknowns))
        shares = fit_shares(history, fit.model, params, detect_breaks=True)
        years = shares.paths(case.steps, draws_of(fit), case.paths)
        quantiles = np.vstack([np.sort(year.T)[:, RANKS] for year in years])
        quantiles[:, len(RANKS) // 2] = shares.points(case.steps, case.point).ravel()
        found.append(quantiles)
    return np.array(found, dtype=np.float32)


def improve(cases, unknowns, n_rounds, n_jobs):
    """Take steps towards the best geometric mean of the populations' scores."""
    observed = np.concatenate([case.observed for case in cases])
    owners = np.concatenate([[case.population] * len(case.observed) for case in cases])
    for _ in range(n_rounds):
        trials = [unknowns, *(unknowns + DIFFERENCE * np.eye(len(unknowns)))]
        calls = [delayed(case_quantiles)(case, trials) for case in cases]
        quantiles, *moved = np.concatenate(Parallel(n_jobs)(calls), axis=1)
        weights = np.zeros(len(observed))
        for owner in np.unique(owners):
            is_own = owners == owner
            weights += is_own / quantile_score(quantiles, observed, is_own * 1.0)
        weights /= len(np.unique(owners))
        slopes = (np.array(moved) - quantiles) / DIFFERENCE
        step = best_step(unknowns, quantiles, slopes, observed, weights, DAMPING)
        unknowns = unknowns + step
    print(f"  largest last step: {np.abs(step).max():.2f} prior sd", flush=True)
    return unknowns


def record(cases, unknowns):
    """Return the estimated fields, with a name that says what they saw."""
    countries = ", ".join(sorted({case.country for case in cases}))
    last = max(case.last_year for case in cases)
    return named(to_values(unknowns), f"{countries}, to {last}")


def main(data, *, output=ESTIMATED_FILE, held_out=HELD_OUT_FILE, rounds=4, jobs=-1):
    warnings.simplefilter("ignore")
    populations = read_populations(data)

    cases = make_cases(populations, n_left_out=0)
    samples = {
        "all": cases,
        EARLIER_YEARS: make_cases(populations, max(YEARS_HELD_OUT)),
    }
    for country in dict.fromkeys(case.country for case in cases):
        samples[country] = [case for case in cases if case.country != country]
    sets = {}
    for name, own in samples.items():
        print(name, flush=True)
        start = np.zeros(len(PRIORS))
        sets[name] = record(own, improve(own, start, rounds, jobs))
        print(to_json(sets[name]), flush=True)

    output.write_text(to_json(sets.pop("all")) + "\n")
    held_out.write_text(to_json(sets) + "\n")
    print(f"Written to {output} and {held_out}")
