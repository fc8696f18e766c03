import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tsa.filters.hp_filter import hpfilter

from sktime_coda.functional import long_run_covariance, principal_components
from sktime_coda.functional._pca import leading_components
from sktime_coda.functional._smoothing import smooth_over_age


def test_long_run_covariance_is_newey_west():
    curves = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(4, 90))).T
    covariance, bandwidth = long_run_covariance(curves)
    expected = S_hac_simple(
        curves - curves.mean(axis=0),
        nlags=int(bandwidth),
        weights_func=lambda lags: 1 - np.arange(lags + 1) / bandwidth,
    )
    assert bandwidth > 2
    assert_allclose(covariance, expected / 90)


def test_long_run_variance_of_an_autoregression():
    series = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=(1, 20_000)))
    assert long_run_covariance(series.T)[0].item() == pytest.approx(4, rel=0.12)


@pytest.mark.parametrize(
    ("rule", "count"), [(2, 2), (9, 5), (0.5, 1), (0.9, 2), (0.97, 3), ("ratio", 2)]
)
def test_rules_for_the_count(rule, count):
    components, _ = principal_components(np.diag([3, 55, 1, 40, 1, 0]), rule)
    assert len(components) == count
    assert components[0].tolist() == [0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("shape", [(30, 8), (8, 30), (3, 3)])
def test_leading_components_are_singular_vectors(shape):
    curves = np.random.default_rng(0).normal(size=(5, *shape))
    guide = np.ones((3, shape[1]))
    expected = np.linalg.svd(curves)[2][:, :3]
    expected *= np.sign(expected.sum(axis=2, keepdims=True))
    assert_allclose(leading_components(curves, guide), expected, atol=1e-9)


def test_smoothing_is_the_hodrick_prescott_filter_of_the_inner_ages():
    curve = np.random.default_rng(0).normal(size=30)
    expected = np.r_[curve[:2], hpfilter(curve[2:-1], 100)[1], curve[-1]]
    assert_allclose(smooth_over_age(curve, 100), expected)


@pytest.mark.parametrize("shape", [(60, 40), (40, 60)])
@pytest.mark.parametrize("noise", [0.01, 0.1, 1])
def test_a_good_guide_gives_the_same_vectors_as_a_decomposition(shape, noise):
    rng = np.random.default_rng(0)
    guide = np.linalg.qr(rng.normal(size=(shape[1], 3)))[0].T
    signal = rng.normal(0, [30, 3, 0.5], (shape[0], 3)) @ guide
    curves = signal + rng.normal(0, noise, (20, *shape))
    expected = np.linalg.svd(curves)[2][:, :3]
    expected *= np.sign(np.sum(expected * guide, axis=2, keepdims=True))
    assert_allclose(leading_components(curves, guide), expected, atol=1e-3)
