"""Fractional differencing, against known answers, linear algebra and R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import binom, gammaln

from sktime_coda.scores import ScoreModels, fit_models

pytestmark = pytest.mark.once


def covariance(d, n):
    """Return that of n values of fractional noise, from Hosking's autocovariances."""
    lags = np.arange(1, n)
    correlations = np.cumprod(np.append(1, (lags - 1 + d) / (lags - d)))
    return toeplitz(correlations) * np.exp(gammaln(1 - 2 * d) - 2 * gammaln(1 - d))


def simulate(d, n, count=1, phi=0.0):
    """Return exact fractional noise around 3, summed once if d is over a half."""
    whole = d > 0.5
    normal = np.random.default_rng(0).standard_normal((count, n))
    noise = normal @ np.linalg.cholesky(covariance(d - whole, n)).T
    series = 3 + lfilter([1], [1, -phi], noise)
    return series.cumsum(axis=1) if whole else series


def differences(models):
    return models.orders[:, 1] + models.parameters[:, 0]


@pytest.mark.parametrize("d", [-0.3, 0, 0.2, 0.35, 0.7, 1, 1.3])
def test_a_known_d_is_found(d):
    found = differences(fit_models(simulate(d, 400, count=30), "arfima"))
    # The asymptotic standard error is sqrt(6 / 400) / pi, or 0.039.
    assert np.median(found) == pytest.approx(d, abs=0.03)
    assert np.mean(np.abs(found - d) < 0.1) >= 0.85


@pytest.mark.parametrize("phi", [-0.5, 0.7])
def test_short_memory_is_told_from_long(phi):
    models = fit_models(simulate(1.2, 1000, count=9, phi=phi), "arfima")
    assert np.median(differences(models)) == pytest.approx(1.2, abs=0.06)
    assert np.median(models.parameters[:, 1]) == pytest.approx(phi, abs=0.06)


# What fracdiff 1.5.2 gives for these series, with M at their length: d and any AR
# coefficient, and then its forecasts 1 and 10 steps ahead, by forecast 8.20.
@pytest.mark.parametrize(
    ("d", "phi", "estimates", "forecasts"),
    [
        (0.15, 0, [0.1208, 0], [2.8578, 2.9079]),
        (0.35, 0, [0.3187, 0], [2.4740, 2.6558]),
        (0.3, -0.5, [0.2793, -0.5188], [2.3361, 2.8272]),
    ],
)
def test_estimates_and_forecasts_agree_with_r(d, phi, estimates, forecasts):
    series = simulate(d, 500, phi=phi)
    model = fit_models(series, "arfima")
    assert_allclose(
        [*differences(model), model.parameters[0, 1]], estimates, atol=0.005
    )
    assert_allclose(model.forecast(series, 10)[0, [0, 9]], forecasts, atol=0.005)


@pytest.mark.parametrize("d", [-0.3, 0.4, 0.6, 1.4])
def test_forecasts_are_the_conditional_means(d):
    series, whole = simulate(d, 40), int(d > 0.5)
    model = ScoreModels(
        "arfima", np.array([[0, whole, 0]]), np.array([[d - whole, 0, 0, 3]])
    )
    past = np.diff(series[0], whole) - 3
    joint, n = covariance(d - whole, len(past) + 5), len(past)
    expected = 3 + joint[n:, :n] @ np.linalg.solve(joint[:n, :n], past)
    if whole:
        expected = series[0, -1] + expected.cumsum()
    assert_allclose(model.forecast(series, 5)[0], expected)
    assert model.names()[0].startswith(f"ARFIMA(0,{d:.2f},0) with")


@pytest.mark.parametrize(("phi", "theta"), [(0.6, 0), (0, -0.4)])
def test_psi_is_the_response_of_the_forecasts_to_a_shock(phi, theta):
    model = ScoreModels(
        "arfima", np.array([[1, 1, 1]]), np.array([[-0.2, phi, theta, 0]])
    )
    lags = np.arange(8)
    expected = lfilter([1, theta], [1, -phi], binom(lags + 0.8 - 1, lags))
    assert_allclose(model.psi(8)[0], expected)
    shock = np.append(np.zeros(2000), 1)[None]
    assert_allclose(model.forecast(shock, 7)[0], expected[1:], rtol=0.002)
