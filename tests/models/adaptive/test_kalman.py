"""The Kalman filter, against statsmodels' filter of the same system."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models.adaptive._error_scale import lasting_surprises
from sktime_coda.models.adaptive._kalman import KnownInputs, kalman_filter
from sktime_coda.models.adaptive._observations import Observations
from sktime_coda.models.adaptive._shocks import no_shocks
from sktime_coda.models.adaptive._state_space import make_state_space
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

PARAMS = AdaptiveParameters(zigzag_gain=0)  # so that the variances are known
N_ROWS = 14


def textbook_filter(system, observations, known):
    """Filter one substep at a time, with missing data between the rows."""
    log_rates, variances, ordinary, shocks, closing, *_ = observations
    n_splines, n_states = system.design.shape
    substeps = system.substeps
    n_times = (N_ROWS - 1) * substeps + 1
    observed = np.full((n_times, log_rates.shape[1]), np.nan)
    observed[::substeps] = np.where(ordinary[:, None], log_rates, np.nan)

    intercepts, step_covariances, covariances = [], [], []
    for time in range(n_times):
        row = time // substeps
        transient = known.unknown_share[row] * system.period_covariance
        transient += closing[row] * system.closing_covariance
        smooth = system.basis @ transient @ system.basis.T
        covariances.append(smooth + np.diag(variances[row]))

        coming = min(row + 1, N_ROWS - 1)
        arrives = (time + 1) % substeps == 0
        step = known.unknown_share[coming] * system.state_noise @ system.state_noise.T
        step += known.drift_covariance
        jump = arrives * shocks.jumps[coming] ** 2
        step[:n_splines, :n_splines] += jump * system.jump_covariance
        step_covariances.append(step)
        intercepts.append(system.drift + arrives * known.steps[coming])

    peer = KalmanFilter(observed.shape[1], n_states, tolerance=0)
    peer.bind(observed)
    peer["design"] = system.basis @ system.design
    peer["transition"] = system.transition
    peer["selection"] = np.eye(n_states)
    peer["state_intercept"] = np.stack(intercepts, axis=-1)
    peer["state_cov"] = np.stack(step_covariances, axis=-1)
    peer["obs_cov"] = np.stack(covariances, axis=-1)
    peer.initialize_known(system.initial_mean, system.initial_covariance)
    return peer.filter()


@pytest.mark.parametrize("has_inputs", [False, True])
@pytest.mark.parametrize(
    "lexis",
    [Lexis(np.arange(101.0), 1.0), Lexis(np.r_[0.0, 1, 5:101:5], 5.0)],
    ids=["single years", "five years"],
)
def test_the_filter_agrees_with_statsmodels(lexis, has_inputs):
    rng = np.random.default_rng(0)
    system = replace(
        make_state_space(lexis, PARAMS, cohort_effects=True), recovery=None
    )
    variances = rng.uniform(0.001, 0.02, (N_ROWS, len(lexis.middles)))
    log_rates = 0.085 * lexis.middles - 9.5 - 0.02 * np.arange(N_ROWS)[:, None]
    log_rates += rng.normal(0, np.sqrt(variances))
    shocks = no_shocks(N_ROWS)
    shocks.transient[[4, 5]] = True
    shocks.jumps[9] = 0.3
    no_excess = np.zeros(N_ROWS)
    observations = Observations(
        log_rates,
        variances,
        ~shocks.transient,
        shocks,
        variances[:, -1],
        no_excess,
        lexis,
    )
    steps = rng.normal(0, 0.01, (N_ROWS, len(system.transition)))
    known = KnownInputs(steps, rng.uniform(0.2, 1, N_ROWS), np.outer(*steps[[0, 0]]))

    found = kalman_filter(system, observations, PARAMS, known if has_inputs else None)
    if not has_inputs:
        known = KnownInputs(0 * steps, np.ones(N_ROWS))
    # What each row's level adds to the next drift is, to a linear model, a known input.
    added = system.level_dependence.change(found.filtered[:-1])
    known.steps[1:, : added.shape[1]] += added
    expected = textbook_filter(system, observations, known)

    rows = slice(None, None, system.substeps)
    close = dict(rtol=1e-10, atol=1e-10)
    assert_allclose(found.states, expected.filtered_state.T[rows], **close)
    assert_allclose(found.covariance, expected.filtered_state_cov[..., -1], **close)
    predicted = system.basis @ system.design @ expected.predicted_state[:, :-1]
    assert_allclose(found.predicted[1:], predicted.T[rows][1:], **close)
    of_noise = np.log(2 * np.pi * variances[observations.ordinary]).sum() / 2
    assert found.log_likelihood - of_noise == pytest.approx(expected.llf)


def test_the_surprises_of_the_models_own_world_are_standard_normal():
    rng, n_rows = np.random.default_rng(0), 1500
    lexis = Lexis(np.arange(0.0, 101, 5), 1.0)
    system = make_state_space(lexis, PARAMS, cohort_effects=True).of_ratios()
    states = [system.initial_mean]
    for normal in rng.standard_normal((n_rows - 1, system.state_noise.shape[1])):
        states.append(system.advance(states[-1]) + system.state_noise @ normal)
    periods = rng.multivariate_normal(
        np.zeros(len(system.design)), system.period_covariance, n_rows
    )
    log_rates = (states @ system.design.T + periods) @ system.basis.T
    log_rates += rng.normal(0, 0.03, log_rates.shape)
    none = np.zeros(n_rows)
    observations = Observations(
        log_rates,
        np.full_like(log_rates, 0.03**2),
        none == 0,
        no_shocks(n_rows),
        none,
        none,
        lexis,
    )
    result = kalman_filter(system, observations, PARAMS)
    _, sums = lasting_surprises(observations, result, PARAMS)
    assert_allclose(result.surprises[1:].std(axis=0), 1, atol=0.07)
    assert_allclose(sums.std(axis=0), 1, atol=0.1)
