"""Find years of sudden excess mortality, and draw such years in the future."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.functional._smoothing import recent_mean
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._error_curves import SD_PER_MEAN_ABSOLUTE
from sktime_coda.models.adaptive._counts import Counts
from sktime_coda.models.adaptive.parameters import AdaptiveParameters

_TINY = 1e-12
_ROWS_AFTER = 2  # the rows past a shock's longest length that show whether it stayed


class Shocks(NamedTuple):
    """Each field has an entry for each row of a history.

    Attributes
    ----------
    transient : ndarray of bool
        An excess that went away, or that is too new to be called lasting.
    jumps : ndarray
        The size in log rates of a break, which is a sudden change that stayed; else 0.
    """

    transient: Array
    jumps: Array


def no_shocks(n_rows: int) -> Shocks:
    """Return what a history of ordinary years has."""
    return Shocks(np.zeros(n_rows, dtype=bool), np.zeros(n_rows))


def find_shocks(
    lexis: Lexis, counts: Counts, usable: Array, params: AdaptiveParameters
) -> Shocks:
    """Smooth two indices of adult mortality, and mark the sudden departures.

    Rows outside ``usable`` are stepped over, as those of a shock that was found are.
    """
    indices, chance = _adult_indices(lexis, counts, params)
    rows = np.flatnonzero(usable)
    transient, jumps = no_shocks(len(usable))
    look_ahead = _longest_rows(lexis.step, params)[1] + _ROWS_AFTER + 1

    level = indices[0]
    at = 0  # the place in ``rows`` of the last row that set the level
    changes: list[Array] = []
    errors: list[Array] = []
    while at + 1 < len(rows):
        coming = rows[at + 1 : at + 1 + look_ahead]
        elapsed = coming - rows[at]
        trend = np.zeros(2)
        if changes:
            trend = np.mean(changes[-params.memory_rows :], axis=0)
        excess = indices[coming] - level - elapsed[:, None] * trend
        margin = 1 + params.shock_small_sample_margin / (len(errors) + 1)
        threshold = np.maximum(
            _threshold(errors, lexis.step, params),
            params.shock_chance_sds * margin * chance[coming[0]],
        )

        length, is_break = 0, False
        if elapsed[0] <= _longest_rows(lexis.step, params)[0]:
            length, is_break = _shock_length(excess, threshold, lexis.step, params)
        if is_break:
            steps = np.diff(excess[:length], axis=0, prepend=0)
            jumps[coming[:length]] = np.abs(steps).max(axis=1)
            level = indices[coming[length - 1]]
            at += length
            continue
        transient[coming[:length]] = True
        if length == len(coming):
            break

        # The first ordinary row. What outlasts a shock is left to the filter.
        at += length + 1
        error, follows_shock = excess[length], elapsed[length] > 1
        outlasts = follows_shock and (error > params.shock_end * threshold).any()
        falls = (error < -params.break_fall * threshold).any()
        if outlasts or falls:
            level = indices[rows[at]]
            jumps[rows[at]] = falls * np.abs(error).max()
        else:
            errors.append(error)
            changes.append(trend + params.shock_index_gain * error / elapsed[length])
            level = level + elapsed[length] * changes[-1]
    return Shocks(transient, jumps)


def _adult_indices(
    lexis: Lexis, counts: Counts, params: AdaptiveParameters
) -> tuple[Array, Array]:
    """Return years x 2 log rates, of young and older adults, and the sd of chance."""
    # A cell that nobody was in counts as a usual one.
    rates, exposures = (
        np.where(counts.effective > 0, own, own.mean(axis=0))
        for own in (counts.rates, counts.effective)
    )

    def band(first: float, stop: float) -> list[Array]:
        """Return its log hazard and variance, or nothing if the table lacks it."""
        if not (inside := lexis.between(first, stop)).any():
            return []
        hazards = rates[:, inside] * lexis.widths[inside]
        # What one death adds to the hazard. A band gets one more, to have a logarithm.
        at_risk = exposures[:, inside] / lexis.widths[inside]
        weights = hazards.mean(axis=0) + _TINY
        one_death = weights.sum() / (at_risk @ weights + _TINY)
        total = hazards.sum(axis=1) + one_death
        usual = np.append(total[0], recent_mean(total[:, None], 2)[:-1])
        return [np.array([np.log(total), one_death / np.maximum(usual, one_death)])]

    youth, middle_age, old_age, end = params.shock_index_ages
    young = band(youth, middle_age) or [np.zeros((2, len(counts.rates)))]
    oldest = band(old_age, end) or band(old_age, params.oldest_age)
    old = (band(middle_age, old_age) + oldest) or young
    of_old = np.mean(old, axis=0) / [[1], [len(old)]]
    indices, variances = np.stack([young[0], of_old], axis=-1)
    return indices, np.sqrt(variances)


def _threshold(errors: list[Array], step: float, params: AdaptiveParameters) -> Array:
    """Return the excess in each index that counts as sudden."""
    if len(errors) < params.shock_fewest_errors or step > params.shock_longest_years:
        return np.full(2, params.war_excess)
    recent = np.abs(errors[-params.memory_rows :])
    cap = params.shock_error_cap * np.median(recent, axis=0)
    mean_error = np.minimum(recent, cap).mean(axis=0)
    margin = 1 + params.shock_small_sample_margin / len(recent)
    sd = SD_PER_MEAN_ABSOLUTE * mean_error * margin
    return np.maximum(params.shock_threshold_sds * sd, params.shock_least_threshold)


def _shock_length(
    excess: Array, threshold: Array, step: float, params: AdaptiveParameters
) -> tuple[int, bool]:
    """Return how many rows a shock that starts now has, and whether it is a break."""
    heights = (excess / threshold).max(axis=1)
    first, second = params.shock_build_up
    builds_up = len(heights) > 1 and heights[0] > first and heights[1] > second
    if not (heights[0] > 1 or builds_up):
        return 0, False

    longest, of_war = _longest_rows(step, params)
    if excess[:longest].max() > params.war_excess:
        longest = of_war
    length = int(np.cumprod(heights > params.shock_end).sum())
    if length <= longest:
        return length, False

    latest = heights[: longest + _ROWS_AFTER][-1]
    return longest, bool(latest > params.break_share_of_peak * heights[:longest].max())


def _longest_rows(step: float, params: AdaptiveParameters) -> tuple[int, int]:
    """Return the most rows that a shock may have, and that a war may."""
    rows = params.shock_longest_years / step
    return max(int(rows), 1), max(int(2 * rows), 1)


def share_of_shock_left(years: Any, lasting: float, persistence: float) -> Any:
    """Return what is left, so many years later, of a shock at the end of the data."""
    return lasting + (1 - lasting) * persistence**years


def future_shocks(
    n_draws: int, step: float, rng: np.random.Generator, params: AdaptiveParameters
) -> Iterator[Array]:
    """Yield each path's excess in adult log rates, a row at a time, without end."""
    fade = params.future_shock_persistence
    chance = 1 - (1 - params.shock_chance) ** step
    # A row of several years holds the mean excess of those years.
    size = params.shock_mean_excess * min((1 - fade**step) / (1 - fade) / step, 1)
    excess = np.zeros(n_draws)
    while True:
        # One uniform number says whether a shock comes, and its exponential size.
        new = np.maximum(np.log(chance) - np.log1p(-rng.random(n_draws)), 0)
        excess = fade**step * excess + size * new
        yield excess
