"""Forecast quantiles as a smooth function of the parameters, for estimate.py."""

from functools import cache
from itertools import count

import numpy as np
from joblib import Parallel, delayed

from sktime_coda._records import field_values
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import make_history
from sktime_coda.models.adaptive._fit import fit_life_table
from sktime_coda.models.adaptive._model import STATE_STREAM, LifeTableModel
from sktime_coda.models.adaptive._observations import count_deaths
from sktime_coda.models.adaptive._state_space import make_state_space

LEVELS = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
# With one path fewer than 120, an order statistic lies exactly at each level.
N_PATHS = 119
RANKS = np.rint(LEVELS * (N_PATHS + 1)).astype(int) - 1
# Neighbouring years and ages say much the same, so a yearly table is thinned.
SCORED_YEARS_AHEAD = [1, 3, 5, 8, 13, 18, 25, 35]
MOST_AGES = 28
OLD_AGE = 60
N_MEASURES = 2
CASES_PER_JOB = 20


class MarginalModel(LifeTableModel):
    """Draws each year's error in the state on its own, from its exact covariance.

    A year's quantiles are those of the real paths. But here the same random numbers
    serve for any parameters, which may change the size of the state.
    """

    def _random_draws(self, draws):
        unpaired = self._marginal_errors(draws)
        return super()._random_draws(draws)._replace(state_errors=unpaired)

    def _marginal_errors(self, draws):
        system, rng = self.state_space, draws.rng(STATE_STREAM)
        root, step_noise = self.estimates.state_root, system.state_noise.T
        covariance, step_covariance = root @ root.T, step_noise.T @ step_noise
        transition = system.error_transition
        for step in count(1):
            for _ in range(system.substeps):
                covariance = transition @ covariance @ transition.T
                covariance += step_covariance
            if self.lexis.step > 1 or step in SCORED_YEARS_AHEAD:
                root = np.linalg.cholesky(system.design @ covariance @ system.design.T)
                yield rng.standard_normal((len(draws), len(root))) @ root.T
            else:
                yield None


def scored_steps(years_per_step, n_steps):
    steps = np.arange(1, n_steps + 1)
    return np.intersect1d(steps, SCORED_YEARS_AHEAD) if years_per_step == 1 else steps


def outcomes(shares, ages):
    """Return the mean age at death, that of those who reach 60, and some deaths."""
    middles = ages + np.diff(ages, append=2 * ages[-1] - ages[-2]) / 2
    is_old = ages >= OLD_AGE
    of_all = shares @ middles
    of_old = shares @ (middles * is_old) / (shares @ is_old)
    deaths = shares[..., :: -(-len(ages) // MOST_AGES)]
    return np.concatenate([of_all[..., None], of_old[..., None], deaths], axis=-1)


def grid_of(case):
    return tuple(case.past.columns), float(case.years_ahead[0])


def observed(case):
    """Return the scored years x outcomes of a case."""
    ages, step = grid_of(case)
    deaths = case.future.to_numpy()[scored_steps(step, len(case.future)) - 1]
    return outcomes(deaths / deaths.sum(axis=1, keepdims=True), np.array(ages))


@cache
def _system(grid, params):
    lexis = Lexis(np.array(grid[0], dtype=float), grid[1])
    return lexis, make_state_space(lexis, params, cohort_effects=True)


def case_quantiles(case, seed, parameter_sets, model_class=MarginalModel):
    """Return sets x outcomes x levels quantiles, in the order of `observed`."""
    usable = np.ones(len(case.past), dtype=bool)
    history = make_history(case.past.to_numpy(), usable, keep_zeros=False)
    draws = Draws(seed, (), N_PATHS, range(N_PATHS))
    options = {"long_term_rate": None, "cohort_effects": True, "detect_shocks": True}
    quantiles = []
    for params in parameter_sets:
        lexis, system = _system(grid_of(case), params)
        if "counted" not in options:  # no estimated number enters the counts
            options["counted"] = count_deaths(history, lexis, params, True)
        fit = fit_life_table(history, lexis, params, system=system, **options)
        steps = scored_steps(lexis.step, len(case.future))
        paths = model_class(**field_values(fit.model)).paths(steps, draws)
        ordered = np.sort(outcomes(np.array(list(paths)), lexis.ages), axis=1)
        quantiles.append(ordered[:, RANKS].transpose(0, 2, 1).reshape(-1, len(RANKS)))
    return np.array(quantiles, dtype=np.float32)


def _some_quantiles(numbered_cases, parameter_sets):
    found = [
        case_quantiles(case, seed, parameter_sets) for seed, case in numbered_cases
    ]
    _system.cache_clear()
    return np.concatenate(found, axis=1)


def all_quantiles(cases, parameter_sets, n_jobs):
    """Return `case_quantiles` of all the cases, joined along their outcomes."""
    numbered = list(enumerate(cases))
    calls = [
        delayed(_some_quantiles)(
            numbered[start : start + CASES_PER_JOB], parameter_sets
        )
        for start in range(0, len(cases), CASES_PER_JOB)
    ]
    return np.concatenate(Parallel(n_jobs)(calls), axis=1)
