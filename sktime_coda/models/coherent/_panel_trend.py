"""What a panel's past adds to the long-term rate: its record, and closing gaps."""

from collections.abc import Sequence

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.models.adaptive._model import Fit
from sktime_coda.models.coherent._panel import Panel, group_sums

_PAST = 25  # years
_RECORD = (45, 75), (0.5, 0)  # ages, and the weight of the panel's own record at them
_FASTEST = 0.005  # the part of a gap that may close in a year
_SETTLED = 3  # the rows that a filter needs to find the level


def panel_trend(
    panel: Panel, fits: Sequence[Fit], now: Array, weights: Array
) -> tuple[Array, Array]:
    """Return a row's extra change in log rates: that of all, and each one's own.

    ``now`` holds each population's smooth log rates in the leaders' last year. Only
    leaders with data from 25 years before it count, and it takes two.
    """
    lexis, dynamics = fits[0].model.lexis, fits[0].model.dynamics
    span = max(round(_PAST / lexis.step), 1)
    rows = (panel.stops + panel.lags - 1 - span) - panel.starts
    counts = panel.leaders & (rows >= _SETTLED) & (panel.lags < span / 2)
    record, closing, then = np.zeros(now.shape[1]), np.zeros_like(now), now.copy()
    if counts.sum() < 2:
        return record, closing
    for i in np.flatnonzero(counts).tolist():
        then[i] = fits[i].course.lasting[rows[i]]
    record = np.average((now - then)[counts], 0, weights[counts]) / span
    record -= dynamics.ticks * dynamics.basis @ dynamics.observe @ dynamics.drift

    adults = lexis.between(30, 95)
    for level in range(1, panel.layers.shape[1]):
        others = np.delete(panel.layers, level, axis=1)
        peers = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        before, after = (_gaps(c[:, adults], peers, counts) for c in (then, now))
        left = (np.sum(before * after) + 1e-9) / (np.sum(before**2) + 1e-9)
        rate = min(1 - np.clip(left, 0, 1) ** (1 / span), _FASTEST * lexis.step)
        closing -= rate * _gaps(now, peers, panel.leaders)
    return record * np.interp(lexis.middles, *_RECORD), closing


def _gaps(curves: Array, peers: Array, among: Array) -> Array:
    """Return each curve less its peers' mean; two, as the sexes are, have no gap."""
    sizes = group_sums(among * 1.0, peers)[:, None]
    means = group_sums(curves * among[:, None], peers) / np.maximum(sizes, 1)
    return (curves - means) * among[:, None] * (sizes > 2)
