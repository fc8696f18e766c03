"""Tell when a table is evidently not whole life-table deaths.

docs/how-to/short-tables.md says what the check can miss.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda._warnings import emit, frames_in_package
from sktime_coda.lifetables._conversions import from_age_on

_ROWS = 64  # as many as are looked at
_FEW_DEATHS = 1000  # in all; fewer whole deaths may end anywhere by chance
_MATERIAL = 0.1  # the last column's deaths, over those at the adult peak
# An open group stands above the line through the logs of the two groups before it. By
# less than this factor, it is one more ordinary group.
_STEP_UP = 1.4
_WIDE_STEP_UP = (75, 85, 95), (1.3, 1.0, 0.5)  # by age, for groups of five years
_STEEPEST = 0.17  # the yearly rise in log death rates that a cut would imply
_FEW_CELLS, _USUAL_RADIX = 30, 100_000
_RADIX_ROUNDING = 0.005  # the share by which rounded or trimmed deaths miss their radix
# The hazard summed up to a table's first age, over that of its first ten years, is less
# than this by age. It is above the largest in any year of the reference tables.
_MOST_EARLIER_HAZARD = (10, 30, 50, 60, 70), (50, 15, 9, 5, 4)

SURVIVORS, RATES = "survivors", "rates"
_CONVERT = "convert it with read_life_table(y, measure={!r})"


class LifeTableWarning(UserWarning):
    """The table may not be whole life-table deaths; the message names the remedy."""


def warn(message: str) -> None:
    """Give a `LifeTableWarning` that points at the caller's own line."""
    emit(message, LifeTableWarning, stacklevel=frames_in_package())


def table_fault(values: Array, ages: Array) -> str | None:
    """Say what is wrong with rows x ascending ages, if anything evidently is."""
    quantity = other_quantity(values, ages)
    if quantity == SURVIVORS:
        return (
            "y falls with age from a plateau, as survivors (lx), px or life expectancy "
            "do, and deaths do not. If it holds lx or px, "
            f"{_CONVERT.format('lx')} or 'px'."
        )
    if quantity == RATES:
        return (
            "y rises to its last age, as rates do, and whole life-table deaths do not. "
            f"If it holds qx or mx, {_CONVERT.format('qx')} or 'mx'. If it holds "
            "deaths whose old ages were dropped, see close_table."
        )
    if not is_cut(values, ages):
        return None
    last = ages[_some(values).any(axis=0)][-1]
    radix = 10 ** np.ceil(np.log10(values[-1].sum()))
    total = f"{radix:_.0f}" if ages[0] == 0 and radix >= 1 else None
    return (
        f"y looks cut off: its last deaths, at age {last}, are read as those of all "
        "older ages too, so lives come out too short. If you have the older ages, "
        "sum them into the last group with group_ages, and do not drop them. If not, "
        "extend the table, before any fit, with "
        + (
            f"close_table(y, total={total}), if that was its radix."
            if total
            else f"close_table(y, total=<those alive at {ages[0]}>)."
        )
    )


def other_quantity(values: Array, ages: Array) -> str | None:
    """Name what rows x ascending ages evidently hold, if that is not deaths."""
    if (curve := _mean_curve(values, ages)) is None:
        return None
    if _is_survival(curve, ages):
        return SURVIVORS
    return RATES if _is_rates(values, curve, ages) else None


def has_adult_deaths(values: Array, ages: Array) -> bool:
    """Tell whether columns that are merely numbered rise as human mortality does."""
    curve = _mean_curve(values, ages)
    adult = (ages[:-1] >= 40) & (ages[:-1] <= 70)
    if curve is None or adult.sum() < 4 or len(curve) < len(ages):
        return False
    logs = np.log(curve[:-1] / np.diff(ages) + 1e-300)[adult]
    slope = np.polyfit(ages[:-1][adult], logs, 1)[0]
    is_straight = np.std(logs - slope * ages[:-1][adult]) < 0.1
    return bool(is_straight and 0.04 < slope < 0.15)


def is_cut(values: Array, ages: Array) -> bool:
    """Tell whether the last column with deaths is a closed group, not an open one."""
    if (curve := _mean_curve(values, ages)) is None or not curve[-3:].all():
        return False
    ages = ages[: len(curve)]
    widths = np.diff(ages, append=2 * ages[-1] - ages[-2])
    density = curve / widths
    if density[-1] < _MATERIAL * density[ages >= min(10, ages[-1])].max():
        return False
    step_up = density[-1] * density[-3] / density[-2] ** 2
    if widths[-1] == 1:
        left = from_age_on(curve)
        hazards = np.log(left[:-1] / left[1:]) / widths[:-1]
        rise = hazards[-1] > np.exp(5 * _STEEPEST) * hazards[-6:].min()
        return bool(step_up < _STEP_UP and rise)
    # In wide groups the shape alone is no proof: the totals must have lost their radix.
    limit = _WIDE_STEP_UP[1][0] if ages[0] == 0 else np.interp(ages[-1], *_WIDE_STEP_UP)
    return bool(widths[-1] <= 5 and step_up < limit and not _has_radix(values))


def counts_fault(values: Array, ages: Array) -> str | None:
    """Say so if one population's rows are evidently registered deaths."""
    if not looks_registered(values, ages):
        return None
    return (
        "y looks like counts of registered deaths, since no radix explains its totals. "
        "Counts depend on how many people there are at each age, so measures of them "
        "are wrong. Convert them with their exposures, as in read_life_table(deaths, "
        "exposures=...). If y is a life table, divide each row by its total."
    )


def looks_registered(values: Array, ages: Array) -> bool:
    """Tell whether the rows are counted, and have totals that no radix explains.

    The shape of a row cannot tell: counts look like the deaths of some other table.
    """
    values = _some(values)
    totals = values.sum(axis=1)
    are_counted = np.allclose(values, values.round(3), rtol=0, atol=1e-7)
    if not are_counted or ages[-1] < 60 or _mean_curve(values, ages) is None:
        return False
    if values.size < _FEW_CELLS and totals.max() < _USUAL_RADIX:
        return False  # one short row may be a cohort of any size
    is_steady = np.abs(np.diff(np.log(totals))) < _RADIX_ROUNDING / 10
    unit = 10 ** np.floor(np.log10(totals))
    is_round = np.abs(totals - unit * np.round(totals / unit)) < totals * 1e-3
    if is_round.mean() > 0.5 or (len(is_steady) and is_steady.mean() > 0.5):
        return False

    # What is left of a radix may be those who reach the first age, or a trimmed table.
    radix = 10 ** np.ceil(np.log10(totals.max() / (1 + _RADIX_ROUNDING)))
    most_lost = np.full(len(totals), 10 * _RADIX_ROUNDING)
    if ages[0] > 0:
        later = values[:, ages >= ages[0] + 10].sum(axis=1).clip(min=1)
        factor = np.interp(ages[0], *_MOST_EARLIER_HAZARD)
        most_lost += factor * np.log(totals / later)
    return bool(np.mean(np.log(radix / totals) > most_lost) > 0.5)


def _some(values: Array) -> Array:
    return values[:: len(values) // _ROWS + 1]


def _mean_curve(values: Array, ages: Array) -> Array | None:
    """Return the mean shares up to the last age with any, or None if too few."""
    values = _some(values)
    totals = values.sum(axis=1, keepdims=True)
    if not len(values) or (totals.mean() < _FEW_DEATHS and not (values % 1).any()):
        return None
    curve = np.trim_zeros(np.mean(values / totals, axis=0), "b")
    is_flat = np.ptp(curve) < 1e-9  # De Moivre's law, which does end so
    too_few = len(curve) < 6 or ages[len(curve) - 1] - ages[0] < 10
    return None if is_flat or too_few else curve


def _has_radix(values: Array) -> bool:
    logs = np.log10(_some(values).sum(axis=1))
    is_round = np.abs(logs - logs.round()) < 4e-4
    return bool(is_round.all() or (len(logs) > 1 and np.ptp(logs) < 4e-4))


def _is_survival(curve: Array, ages: Array) -> bool:
    """Tell whether the curve falls slowly through adult life, and has no open group."""
    adult = curve[ages[: len(curve)] >= 20]
    if len(adult) < 10 or adult[-1] > 1.1 * adult[-2] or ages[0] > 70:
        return False
    falls = (np.diff(adult[: len(adult) * 3 // 4]) < 0).all()
    return bool(falls and adult[len(adult) // 4] > 0.4 * adult[0])


def _is_rates(values: Array, curve: Array, ages: Array) -> bool:
    """Tell whether the curve rises at 100, or is small and rises as no shares do."""
    closed, ages, values = curve[:-1], ages[: len(curve) - 1], _some(values)
    earlier = closed[ages <= ages[-1] - 10]
    if not len(earlier) or closed[-1] < 1.2 * earlier[-1] or _has_radix(values):
        return False
    if np.median(values.max(axis=1)) > 2:  # per cent, or per thousand
        return bool(ages[-1] >= 99 and closed[-1] > 0.95 * closed.max())
    is_more = np.median(values.sum(axis=1)) > 1.001
    return bool(is_more or closed[-1] > max(2 * earlier[-1], curve[-1] / 5))
