"""Estimate the adaptive model's parameters, and write those that the package ships.

    run.py estimate DATA

It also writes the sets that "countries" scores out of sample: one without each fold
of countries, and one that saw no year from 1990 on.

DATA holds un/wpp2024_mx.csv.gz, with the columns country, sex, year, age and mx;
world/AUS.Deaths_1x1.txt.gz, world/AUS.Exposures_1x1.txt.gz and so on; and
unusual/RUS.Mx_1x1.txt and so on.
"""

import zlib

import numpy as np
import pandas as pd
from _backtests import (
    HELD_OUT_FILE,
    N_FOLDS,
    SPLIT_YEAR,
    Backtest,
    deal_folds,
    make_cases,
    read_sources,
)
from _estimated_sets import named, to_json
from _quantiles import N_MEASURES, all_quantiles, observed, scored_steps
from _scoring import best_step, spreads
from _unknowns import PRIORS, standards, to_values

from sktime_coda.models.adaptive.parameters import ESTIMATED_FILE, AdaptiveParameters

# Each backtest's share in the score.
SHARES = {"UN": 0.47, "World": 0.43, "World, early": 0.04, "Unusual": 0.06}
# The next year is a band of its own. Any year may be an origin, so that no single
# winter counts for much, and each population takes its turn once in this many years.
YEARLY_BANDS, TURN_YEARS = (1, 5, 20, 40), 5
ALL_YEARS = {
    "UN": Backtest("un", (1980, 1990, 2000, 2005), (10, 35), 60),
    "Unusual": Backtest("unusual", range(1970, 2015), YEARLY_BANDS, 65),
    "World, early": Backtest("world", range(1958, 1973), YEARLY_BANDS, 65),
    "World": Backtest("world", range(1973, 2018), YEARLY_BANDS, 65),
}
BEFORE_SPLIT = {
    "UN": Backtest("un", range(1970, 1981, 5), (10, 35), 60),
    "World": Backtest("world", range(1948, 1988), YEARLY_BANDS, 65),
    "Unusual": Backtest("unusual", range(1970, 1988), YEARLY_BANDS, 65),
}
# The step of the finite differences, in prior standard deviations.
DIFFERENCE = 0.2
# A round finds the slopes, which is slow, and then takes this many steps along them.
STEPS_PER_ROUND = 2
DAMPING = 0.0007


class Problem:
    """Some backtests, whose quantile score is to be made least."""

    def __init__(self, sources, backtests, n_jobs):
        self.sources, self.n_jobs = sources, n_jobs
        self.cases = list(filter(is_scored, make_cases(sources, backtests)))
        self.observed = np.concatenate([observed(case).ravel() for case in self.cases])
        labels = [
            label_outcomes(case, backtests[case.backtest]).assign(case=number)
            for number, case in enumerate(self.cases)
        ]
        self.labels = pd.concat(labels, ignore_index=True)

    def standards(self, left_out):
        """Return the two standards of the UN's tables, without some countries."""
        tables = self.sources["un"].items()
        return standards([y for (country, _), y in tables if country not in left_out])

    def quantiles(self, trials, left_out):
        """Return trials x outcomes x levels quantiles; a trial is a set of unknowns."""
        fixed = self.standards(left_out)
        records = [AdaptiveParameters(**fixed, **to_values(one)) for one in trials]
        return all_quantiles(self.cases, records, self.n_jobs)

    def slopes(self, unknowns):
        """Return unknowns x outcomes x levels derivatives of the quantiles."""
        moved = unknowns + DIFFERENCE * np.eye(len(unknowns))
        quantiles = self.quantiles([unknowns, *moved], left_out=())
        return (quantiles[1:] - quantiles[0]) / DIFFERENCE

    def weights(self, quantiles, left_out):
        """Return each outcome's weight, which does not depend on what was observed.

        Each band of a backtest counts the same, and errors are in units of their own
        forecast's spread. Deaths count once more in units of the mean spread of all
        ages, which stresses the ages with most deaths.
        """
        is_kept = ~self.labels["country"].isin(left_out)
        labels = self.labels.assign(spread=spreads(quantiles))[is_kept]
        by_forecast = labels.groupby(["case", "years_ahead", "measure"])["spread"]
        is_deaths = labels["measure"] == "deaths"
        weights = 1 / labels["spread"] + is_deaths / by_forecast.transform("mean")

        by_band = labels.groupby(["backtest", "band", "measure"])["spread"]
        n_bands = labels.groupby("backtest")["band"].transform("nunique")
        weights *= labels["backtest"].map(SHARES) / n_bands / by_band.transform("size")
        return weights.reindex(self.labels.index, fill_value=0).to_numpy()

    def improve(self, unknowns, slopes, left_out=()):
        """Take some steps, each from the true quantiles where the last one ended."""
        for _ in range(STEPS_PER_ROUND):
            (quantiles,) = self.quantiles([unknowns], left_out)
            weights = self.weights(quantiles, left_out)
            data = quantiles, slopes, self.observed, weights
            step = best_step(unknowns, *data, DAMPING)
            unknowns = unknowns + step
        print(f"  largest last step: {np.abs(step).max():.2f} prior sd", flush=True)
        return unknowns

    def solve(self, n_rounds):
        """Return the unknowns, and the last slopes."""
        unknowns = np.zeros(len(PRIORS))
        for _ in range(n_rounds):
            slopes = self.slopes(unknowns)
            unknowns = self.improve(unknowns, slopes)
        return unknowns, slopes

    def record(self, unknowns, left_out=()):
        """Return the estimated fields, with a name that says what they saw."""
        values = self.standards(left_out) | to_values(unknowns)
        cases = [case for case in self.cases if case.country not in left_out]
        first = min(case.past.index[0] for case in cases)
        last = max(case.future.index[-1] + case.years_ahead[0] - 1 for case in cases)
        n_countries = len({case.country for case in cases})
        data = f"UN and HMD tables of {n_countries} countries, {first} to {last}"
        return named(values, data)


def is_scored(case):
    """Tell whether a case has outcomes, and it is its population's turn."""
    place = zlib.crc32(case.country.encode()) + (case.sex == "male")
    is_its_turn = case.backtest == "UN" or (case.origin + place) % TURN_YEARS == 0
    return is_its_turn and len(observed(case)) > 0


def label_outcomes(case, backtest):
    """Return a row for each value of `observed`."""
    n_years, n_outcomes = observed(case).shape
    step = case.years_ahead[0]
    years_ahead = np.repeat(step * scored_steps(step, len(case.future)), n_outcomes)
    measures = ["all ages", "old ages"] + ["deaths"] * (n_outcomes - N_MEASURES)
    return pd.DataFrame(
        {
            "backtest": case.backtest,
            "country": case.country,
            "years_ahead": years_ahead,
            "band": backtest.band(years_ahead),
            "measure": measures * n_years,
        }
    )


def main(data, *, output=ESTIMATED_FILE, held_out=HELD_OUT_FILE, rounds=3, jobs=-1):
    sources = read_sources(data)

    print("All countries and years", flush=True)
    problem = Problem(sources, ALL_YEARS, jobs)
    unknowns, slopes = problem.solve(rounds)
    shipped = to_json(problem.record(unknowns))

    # A fold's best values lie near those of all countries, so the same slopes serve.
    print("Without each fold of countries", flush=True)
    sets, folds = {}, deal_folds(sources)
    for fold in range(min(N_FOLDS, len(folds))):
        left_out = [country for country in folds if folds[country] == fold]
        own = problem.improve(unknowns, slopes, left_out)
        own = problem.improve(own, slopes, left_out)
        sets[f"fold {fold}"] = problem.record(own, left_out)

    print(f"Years before {SPLIT_YEAR}", flush=True)
    earlier = {
        source: {key: y.loc[: SPLIT_YEAR - 1] for key, y in tables.items()}
        for source, tables in sources.items()
    }
    problem = Problem(earlier, BEFORE_SPLIT, jobs)
    sets["earlier years"] = problem.record(problem.solve(rounds)[0])

    output.write_text(shipped + "\n")
    held_out.write_text(to_json(sets) + "\n")
    print(f"{shipped}\nWritten to {output} and {held_out}")
