import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_coda.lifetables._tables._conversions import (
    ax_from_qx,
    dx_to_qx,
    mx_to_qx,
    qx_to_dx,
)

ABRIDGED = np.array([0, 1, *range(5, 115, 5)])


def test_deaths_of_a_small_table():
    qx = np.array([0.1, 0.5, 0.3])
    np.testing.assert_allclose(qx_to_dx(qx), [0.1, 0.45, 0.45])
    assert qx[-1] == 0.3


def test_nobody_dies_after_certain_death():
    assert qx_to_dx([0.5, 1.0, 0.2, 0.2]).tolist() == [0.5, 0.5, 0, 0]
    assert dx_to_qx([5, 5, 0, 0]).tolist() == [0.5, 1, 1, 1]


@given(st.lists(st.floats(0, 0.99, allow_subnormal=False), min_size=1, max_size=40))
def test_qx_survives_a_round_trip_at_any_radix(values):
    qx = np.array([*values, 1.0])
    dx = qx_to_dx(qx)
    assert dx.sum() == pytest.approx(1)
    np.testing.assert_allclose(dx_to_qx(37 * dx), qx, atol=1e-12)


@pytest.mark.parametrize("ages", [np.arange(111), ABRIDGED, np.arange(0, 100, 10)])
@pytest.mark.parametrize("sex", ["female", "male", "total", None])
def test_rates_are_recovered_from_qx_and_ax(ages, sex):
    mx = np.outer(
        [0.5, 1, 4], 0.02 * (ages == 0) + 2e-4 + 0.2 / (1 + np.exp(9 - ages / 10))
    )
    qx = mx_to_qx(mx, ages, sex=sex)
    ax, widths = ax_from_qx(qx, ages, sex=sex), np.diff(ages)
    assert ((ax > 0) & (ax < widths)).all()
    assert (qx[:, -1] == 1).all()
    closed = qx[:, :-1]
    np.testing.assert_allclose(
        closed / (widths - (widths - ax) * closed), mx[:, :-1], rtol=1e-6
    )


def test_wide_groups_match_an_exact_gompertz_table():
    fine = np.linspace(30, 100, 14_001)
    alive = np.exp(-3e-4 * np.exp(0.095 * fine))
    edges = np.arange(0, len(fine), 1000)
    lived = [np.trapezoid(alive[i : i + 1001], fine[i : i + 1001]) for i in edges[:-1]]
    deaths = -np.diff(alive[edges])
    qx = mx_to_qx([*(deaths / lived), 1.0], fine[edges])
    np.testing.assert_allclose(qx[:-1], deaths / alive[edges[:-1]], rtol=2e-3)


def test_extreme_rates_give_probabilities():
    qx = mx_to_qx([[0, 0, 0, 0], [3, 3, 30, 3]], [60, 61, 65, 70])
    assert qx[0].tolist() == [0, 0, 0, 1]
    assert ((qx[1] > 0.99) & (qx[1] <= 1)).all()


@pytest.mark.parametrize("sex", ["female", "male"])
def test_infant_rule_matches_published_tables(data_dir, sex):
    lines = (data_dir / f"hmd/SWE.{sex[0]}ltper_1x1.txt").read_text().splitlines()
    m0, q0, a0 = np.array([line.split()[2:5] for line in lines[1::111]], float).T
    qx = mx_to_qx(np.column_stack([m0, m0]), [0, 1], sex=sex)
    np.testing.assert_allclose(qx[:, 0], q0, atol=1.1e-5)
    np.testing.assert_allclose(ax_from_qx(qx, [0, 1], sex=sex)[:, 0], a0, atol=0.0051)


def test_invalid_arguments():
    with pytest.raises(ValueError, match="2 increasing numbers"):
        mx_to_qx([0.1, 0.2], [1, 0])
    with pytest.raises(ValueError, match="sex must be"):
        mx_to_qx([0.1, 0.2], [0, 1], sex="f")
