"""What a panel's past adds to the long-term rate: its own pace, and convergence."""

from collections.abc import Sequence

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._fit import LifeTableFit
from sktime_coda.models.coherent._panel import Panel, group_sums
from sktime_coda.models.coherent.parameters import CoherentParameters

_TINY = 1e-9


def panel_trend(
    panel: Panel,
    fits: Sequence[LifeTableFit],
    states: Array,
    weights: Array,
    params: CoherentParameters,
) -> tuple[Array, Array]:
    """Return a row's extra change in log rates: that of all, and each one's own.

    ``states`` holds each population's state in the leaders' last year. Only
    leaders with data from ``past_trend_years`` before it count, and it takes two.
    """
    model = fits[0].model
    lexis, system = model.lexis, model.state_space
    now = states @ system.design.T @ system.basis.T
    span = max(round(params.past_trend_years / lexis.step), 1)
    first_rows = (panel.stops + panel.lags - 1 - span) - panel.starts
    is_counted = (first_rows >= params.warm_up_rows) & (panel.lags < span / 2)
    convergence = np.zeros_like(now)
    if is_counted.sum() < 2:
        return np.zeros(now.shape[1]), convergence

    then = now.copy()
    for i in np.flatnonzero(is_counted).tolist():
        then[i] = fits[i].result.filtered[first_rows[i]]
    past_trend = np.average((now - then)[is_counted], 0, weights[is_counted]) / span
    past_trend -= system.long_term_change(weights @ states)
    past_trend *= np.interp(lexis.middles, *params.past_trend_weight)

    # A population's peers differ from it in one level of the index.
    adults = lexis.between(*model.parameters.adult_ages)
    for level in range(1, panel.layers.shape[1]):
        other_levels = np.delete(panel.layers, level, axis=1)
        peers = np.unique(other_levels, axis=0, return_inverse=True)[1].ravel()
        before = _gaps(then[:, adults], peers, is_counted)
        after = _gaps(now[:, adults], peers, is_counted)
        share_left = (np.sum(before * after) + _TINY) / (np.sum(before**2) + _TINY)
        speed = 1 - np.clip(share_left, 0, 1) ** (1 / span)
        speed = min(speed, params.fastest_convergence * lexis.step)
        convergence -= speed * _gaps(now, peers, panel.leaders)
    return past_trend, convergence


def _gaps(curves: Array, peers: Array, among: Array) -> Array:
    """Return each curve less its peers' mean; two, as the sexes are, have no gap."""
    sizes = group_sums(among * 1.0, peers)[:, None]
    means = group_sums(curves * among[:, None], peers) / np.maximum(sizes, 1)
    return (curves - means) * among[:, None] * (sizes > 2)
