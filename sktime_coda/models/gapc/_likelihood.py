"""The one Poisson fit, by Newton's method."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import LinAlgError, block_diag, cho_factor, cho_solve, eigh

from sktime_coda._typing import Array
from sktime_coda._validation import check_cells
from sktime_coda.models.gapc._counts import Counts
from sktime_coda.models.gapc._structures import Structure
from sktime_coda.models.gapc._terms import Estimate, Term
from sktime_coda.models.gapc.parameters import GAPCParameters

_END_COHORTS = 3  # at either end, which have too few cells to be estimated
_MOST_ROUNDS, _MOST_HALVINGS, _RIDGE = 100, 20, 1e-10
_TOLERANCE = 1e-5  # in any log rate


def maximise(counts: Counts, structure: Structure, params: GAPCParameters) -> Estimate:
    """Return the likeliest terms, without their time series."""
    lexis, years, deaths, exposures = counts.topped_up(params)
    ages, powers = lexis.middles - lexis.middles.mean(), structure.level_powers
    levels = np.eye(len(ages)) if powers is None else np.power.outer(ages, powers)
    logs, is_free = np.log(deaths / exposures), structure.loadings is None
    if structure.loadings is None:
        precisions = np.sqrt(deaths.mean(axis=0))
        centred = (logs - logs.mean(axis=0)) * precisions
        loadings = np.linalg.svd(centred, full_matrices=False).Vh[:1] / precisions
    else:
        loadings = np.array(structure.loadings(ages))[: len(ages)]

    # Cohort effects take the cells of a year that its indices do not need.
    n_spare = len(ages) - len(loadings)
    n_powers = structure.n_cohort_powers * (n_spare > 0)
    n_ends = min(_END_COHORTS, n_spare - 1) if n_powers else 0
    cells = rows, columns = np.nonzero(counts.without_end_cohorts(n_ends))
    spacing = max(lexis.step, np.median(lexis.widths))
    by_cohort, knots = _cohort_design(counts.births[cells], spacing, n_powers > 0)
    by_level = sparse.csr_array(levels)[columns]
    by_year = sparse.eye_array(len(years), format="csr")[rows]

    # The parameters are the levels, indices, cohort effects and any free loadings.
    stops = np.cumsum([levels.shape[1], len(loadings) * len(years), len(knots)])
    theta = np.append(np.zeros(stops[-1]), loadings[:is_free])
    check_cells(
        {"parameters": len(theta), "parameters again": len(theta), "copies": 4},
        "Use a shorter window, or fewer ages.",
    )
    # These choose among equal fits, so as a penalty they cost no likelihood.
    constraints = block_diag(
        np.zeros((0, stops[0])),
        np.kron(np.eye(len(loadings)), np.ones((int(powers is None), len(years)))),
        np.vander(knots - counts.births.mean(), n_powers).T,
        np.zeros((0, len(theta) - stops[-1])),
    )
    constraints /= np.linalg.norm(constraints, axis=1, keepdims=True)
    penalty = deaths.sum() * constraints.T @ constraints

    for round_ in range(_MOST_ROUNDS):
        if is_free or not round_:
            blocks = [
                by_level,
                *(_scaled(by_year, b[columns]) for b in loadings),
                by_cohort,
            ]
            blocks += [_scaled(by_level, theta[stops[0] + rows])] if is_free else []
            design = sparse.hstack(blocks)
        # The first round is a regression of the data's own logs.
        fitted = design @ (theta * (np.arange(len(theta)) < stops[-1]))
        log_rates = fitted if round_ else logs[cells]
        expected = exposures[cells] * np.exp(log_rates)
        residuals = deaths[cells] - expected
        score = design.T @ (residuals + expected * (log_rates - fitted))
        information = (design.T @ _scaled(design, expected)).toarray()
        if is_free and round_:
            # A loading and an index meet in a product, whose scale is held as it is.
            information[stops[-1] + columns, stops[0] + rows] -= residuals
            held = loadings * information.diagonal()[stops[-1] :]
            information[stops[-1] :, stops[-1] :] += (
                held.T @ held / (np.sum(held * loadings) + _RIDGE)
            )
        step = _solve(information, penalty, score - penalty @ theta)
        size = np.abs(design @ step).max()
        for _ in range(_MOST_HALVINGS if round_ else 0):
            change = design @ step
            if is_free:
                change += step[stops[-1] + columns] * step[stops[0] + rows]
            gain = deaths[cells] @ change - expected @ np.expm1(change.clip(max=50))
            if gain >= step @ penalty @ (theta + step / 2):
                break
            step /= 2
        theta += step
        loadings = theta[None, stops[-1] :] if is_free else loadings
        if size < _TOLERANCE:
            break
    else:
        raise ValueError(
            "The Poisson fit does not converge, so the data hardly determine this "
            "model. Sum the ages with group_ages, use a longer window, or try another."
        )

    level, periods, effects, _ = np.split(theta, stops)
    scale = loadings.sum() if is_free else 1
    pairs = zip(loadings / scale, periods.reshape(-1, len(years)) * scale, strict=True)
    cohorts = Term(ages**0, lexis.middles, knots, effects, spacing, structure.cohorts)
    return Estimate(
        levels @ level,
        [Term(loading, np.zeros(1), years, k, lexis.step) for loading, k in pairs],
        [cohorts] if n_powers else [],
        len(theta) - len(constraints) - is_free,
        n_ends,
    )


def _scaled(design: sparse.csr_array, factors: Array) -> sparse.csr_array:
    """Multiply each row by its factor; SciPy's product would change the format."""
    design = design.copy()
    design.data *= factors.repeat(np.diff(design.indptr))
    return design


def _cohort_design(births: Array, spacing: float, is_used: bool) -> tuple[Array, Array]:
    """Return the design of the cohort effects of some cells, and its knots.

    Where age groups are wider than periods, a cell lies between two knots.
    """
    n_gaps = max(np.ptp(births) // spacing, 1)
    knots = births.max() - spacing * np.arange(n_gaps, -1, -1)
    design = BSpline.design_matrix(births.clip(knots[0]), np.pad(knots, 1, "edge"), 1)
    is_seen = is_used & (design.sum(axis=0) > _TOLERANCE)
    return design[:, is_seen], knots[is_seen]


def _solve(information: Array, penalty: Array, score: Array) -> Array:
    """Return Newton's step. Only the lower triangle of ``information`` is read."""
    sizes = information.diagonal() + _RIDGE
    matrix = information + penalty + np.diag(_RIDGE * sizes)
    try:
        return cho_solve(cho_factor(matrix, lower=True), score)
    except LinAlgError:  # near a saddle, from which this step leads away
        values, vectors = eigh(matrix, np.diag(sizes))
        return vectors @ (score @ vectors / np.abs(values))
