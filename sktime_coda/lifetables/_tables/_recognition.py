"""Tell life-table deaths from other compositions, from rates and from cut tables.

These numbers enter no forecast. docs/how-to/short-tables.md says what they can miss.
"""

import numpy as np

from sktime_coda._typing import Array
from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.lifetables._tables._radix import LOG_ROUNDING, is_radix

_TINY = 1e-12
_ROWS = 64  # as many as are looked at
_FEW_DEATHS = 1000  # in all; fewer whole deaths may end anywhere by chance
FULL_AGE = 110  # a table that reaches it loses next to nothing in its open group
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

_STEPS = 1 / 53, 25  # the least and the most years between rows
# Ages are summed to these bands, in which noise and heaping on round ages cancel out.
_BANDS = 1, 5, 15, 25, 40, 50, 60, 70, 80, 90
_CHILDREN, _YOUNG = (5, 20), (15, 40)
_ADULTS = 40, 95  # the ages at which death rates follow Gompertz's law
_OLD_AGE = 55  # a life table reaches it, and its adult deaths peak after it
_SLOPES = 0.04, 0.2  # the rise in the adult log rate per year of age
_RATES_AT_75 = 0.003, 0.2
_LARGEST_SCATTER = 0.3  # of the adult log rates about their line
_CHANCE_ERRORS = 3  # the standard errors by which a band with few deaths may add to it
_INFANT_EXCESS = 1  # the log rate of infants, over that of some band of childhood
# A table with that excess may have an epidemic among its adults, or be very old. It
# needs only this slope in its last three bands, and deaths that go on into old age: at
# 60 to 80, so many times those of its safest band, and of its worst after childhood.
_LEAST_SLOPE, _OLD_AGES, _OVER_SAFEST, _OVER_WORST = 0.025, (60, 80), 1.15, 0.5
# One without it needs this slope, and this many times the deaths of young adults.
_CLEAR_SLOPE, _CLEAR_PEAK = 0.06, 1.5

# Mortality differs least between populations at old ages. The standard is a Gompertz
# law that lies midway among them.
_LEVEL_AGES = 70, 90
_HAZARD_AT_85, _YEARLY_RISE = 0.1, 0.1
_WIDEST = 10  # years, of a group whose hazard is compared
_LEVELS = 0.15, 8.0  # the range of old-age mortality, over the standard's
# Younger ages, older ages, and the most that the level of the one exceeds the other's.
_RISES = ((40, 55), _LEVEL_AGES, 9.0), ((70, 80), (90, 100), 5.0)
_LEAST_CUT = 80  # an unmarked last age from here on is taken as open
_FIRST_YEARS = 5
_MOST_EARLY_HAZARD = (80, 95), (0.55, 0.95)  # a year, by the table's first age
_HUMAN_SPAN = 20  # years of age; a shorter table may be of birds or of machines

SURVIVORS, RATES = "survivors", "rates"
_CONVERT = "convert it with read_life_table(y, measure={!r})"


class LifeTableWarning(UserWarning):
    """The forecast is sound, but not of a whole life table, so it has no measures."""


def table_fault(values: Array, ages: Array) -> str | None:
    """Say what is wrong with rows x ascending ages, if anything evidently is."""
    if (quantity := other_quantity(values, ages)) == SURVIVORS:
        return (
            "y falls with age from a plateau, as survivors do, and deaths do not. If "
            f"it holds lx or px, {_CONVERT.format('lx')} or 'px'."
        )
    if quantity == RATES:
        return (
            "y rises to its last age, as rates do, and deaths do not. If it holds qx "
            f"or mx, {_CONVERT.format('qx')} or 'mx'."
        )
    if not is_cut(values, ages):
        return None
    radix = 10 ** np.ceil(np.log10(values[-1].sum()))
    total = f"{radix:_.0f}" if ages[0] == 0 else f"<those alive at {ages[0]}>"
    return (
        f"y looks cut off at age {ages[_some(values).any(axis=0)][-1]}, so lives would "
        "come out too short. Sum the older ages into the last group with group_ages, "
        f"or add them with close_table(y, total={total})."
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
    peak = density[ages >= min(10, ages[-1])].max()
    if ages[-1] >= FULL_AGE or density[-1] < _MATERIAL * peak:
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
        "y looks like counts of registered deaths, since no radix explains its "
        "totals. Convert them with read_life_table(deaths, exposures=...)."
    )


def causes_fault(values: Array, ages: Array) -> str | None:
    """Say so if rows that come from a table by cause evidently lack some causes."""
    if ages[0] > 0 or not reaches_old_age(ages) or _has_radix(values):
        return None
    return (
        "y seems to hold only some causes, since no radix explains its totals. Pass "
        "all causes, and choose among them with cause=."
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
    totals = _some(values).sum(axis=1)
    is_steady = len(totals) > 1 and np.ptp(np.log10(totals)) < LOG_ROUNDING
    return bool(is_steady or is_radix(totals).all())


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


def reaches_old_age(ages: Array) -> bool:
    """Tell whether columns with these numbers could be the ages of a life table."""
    return bool(ages.max() > _OLD_AGE and ages.min() < _ADULTS[1])


def has_adult_ages(lexis: Lexis) -> bool:
    """Tell whether a grid has the ages, and the time step, of a life table."""
    has_old_ages = lexis.between(_OLD_AGE, _ADULTS[1]).any()
    is_in_step = _STEPS[0] <= lexis.step <= _STEPS[1]
    return bool(lexis.between(*_ADULTS).sum() > 1 and has_old_ages and is_in_step)


def is_life_table(lexis: Lexis, shares: Array) -> bool:
    """Tell whether years x parts shares are those of human deaths at these ages.

    Labels cannot tell: incomes, hours and the ages of the living are numbered too.
    """
    if not has_adult_ages(lexis):
        return False
    if np.allclose(shares, shares[0], rtol=1e-12, atol=0):
        return False  # one table, repeated, is no record of mortality

    lexis, shares, errors = _typical_bands(lexis, shares)
    rates, density = lexis.to_curves(shares), shares[:-1] / lexis.widths
    adults, young = lexis.between(*_ADULTS), lexis.between(*_YOUNG)
    ages, adult_rates, errors = (
        lexis.middles[adults],
        rates[adults],
        errors[:-1][adults],
    )
    slope, follows_gompertz = _gompertz(ages, adult_rates, errors)

    of_children = rates[lexis.between(*_CHILDREN)]
    if lexis.ages[0] == 0 and (rates[0] > of_children + _INFANT_EXCESS).any():
        old_slope, _ = _gompertz(ages[-3:], adult_rates[-3:], errors[-3:])
        rises = _LEAST_SLOPE < old_slope < _SLOPES[1]
        return follows_gompertz or (rises and _die_in_old_age(lexis, density))
    if not (follows_gompertz and young.any()):
        return follows_gompertz
    # Without infant deaths as its mark, a bell, a ramp or a pyramid could pass so far.
    peak = density[lexis.between(_OLD_AGE, np.inf)].max(initial=0)
    return bool(slope > _CLEAR_SLOPE and peak > _CLEAR_PEAK * density[young].mean())


def _die_in_old_age(lexis: Lexis, density: Array) -> bool:
    old = density[lexis.between(*_OLD_AGES)]
    younger = density[lexis.between(_CHILDREN[0], _OLD_AGES[0])]
    least = max(_OVER_SAFEST * younger.min(), _OVER_WORST * younger.max())
    return bool(len(old) and old.mean() > least)


def _typical_bands(lexis: Lexis, shares: Array) -> tuple[Lexis, Array, Array]:
    """Return the bands' grid, their shares in a typical year, and the logs' errors."""
    last = len(lexis.ages) - 1
    firsts = np.unique([0, *np.minimum(np.searchsorted(lexis.ages, _BANDS), last)])
    bands = Lexis(lexis.ages[firsts], lexis.step)
    if bands.between(*_ADULTS).sum() < 2:  # too few ages to sum
        firsts, bands = np.arange(last + 1), lexis
    # The median of three means: a war cannot move it, and zeros do not.
    shares = np.add.reduceat(shares, firsts, axis=1)
    typical = np.median([own.mean(axis=0) for own in np.array_split(shares, 3)], axis=0)
    changes = np.abs(np.diff(shares, axis=0)).mean(axis=0)
    one_death = np.median(
        (changes**2 / (typical + _TINY))[:-1][bands.between(*_ADULTS)]
    )
    return bands, typical, np.sqrt(one_death / len(shares) / (typical + _TINY))


def _gompertz(ages: Array, log_rates: Array, errors: Array) -> tuple[float, bool]:
    """Return the slope of the rates, and whether their line is that of adults."""
    allowed = np.hypot(_LARGEST_SCATTER, _CHANCE_ERRORS * errors.clip(max=10))
    slope, at_75 = np.polyfit(ages - 75, log_rates, 1, w=1 / allowed)
    is_human = (
        np.mean(((log_rates - at_75 - slope * (ages - 75)) / allowed) ** 2) < 1
        and _SLOPES[0] < slope < _SLOPES[1]
        and _RATES_AT_75[0] < np.exp(at_75) < _RATES_AT_75[1]
    )
    return float(slope), bool(is_human)


def mortality_level(
    qx: Array, ages: Array, span: tuple[int, int] = _LEVEL_AGES
) -> float:
    """Return the hazard of closed groups in a span over the standard's, or else NaN."""
    starts, widths = ages[:-1], np.diff(ages)
    inside = np.flatnonzero(
        (span[0] <= starts) & (starts < span[1]) & (widths <= _WIDEST)
    )
    own, widths = qx[:, inside], widths[inside]
    is_used = (own < 1) & ~np.logical_or.accumulate(
        own == 1, axis=1
    )  # It may be padded.
    standard = _HAZARD_AT_85 * np.exp(_YEARLY_RISE * (starts[inside] + widths / 2 - 85))
    return -np.log1p(-own[is_used]).sum() / (is_used.sum(axis=0) @ (widths * standard))


def mortality_fault(
    qx: Array, shares: Array, ages: Array, is_open: bool, n_deaths: float
) -> str | None:
    """Say how the mortality of some years is unlike that of any human population.

    ``is_open`` says that the last group is known to be open, and not cut off.
    ``n_deaths`` is how many were counted, or infinite; few may have any age pattern.
    """
    first, last = ages[[0, -1]]
    end = min(ages.searchsorted(first + _FIRST_YEARS), len(ages) - 1)
    years, alive = ages[end] - first, from_age_on(shares)[:, end]
    is_too_few = alive < np.exp(-years * np.interp(first, *_MOST_EARLY_HAZARD))
    is_human = last - first >= _HUMAN_SPAN
    # A few old people may all die in one year, but not in most years.
    if is_human and first < 100 and is_too_few.mean() > 0.5 * (first >= _LEVEL_AGES[0]):
        return f"starts a table in which {1 - alive.min():.1%} die within {years} years"
    level, left = mortality_level(qx, ages), shares[:, -1].max()
    if level < _LEVELS[0] or level > _LEVELS[1]:
        return f"gives {level:.2g} times the usual mortality at old ages"
    # A few ages, the same in several years, have not been cut off by accident.
    may_be_cut = not is_open and last < _LEAST_CUT and (is_human or len(shares) == 1)
    are_many = n_deaths >= _FEW_DEATHS
    if left > 0.5 and ((last >= 100 and are_many) or may_be_cut):
        return (
            f"has {left:.0%} of its deaths in the last group, read as {last}+. If it "
            f"is open, and the file is not truncated, pass labels={{{last}: "
            f"'{last}+'}}"
        )
    for younger, older, most in _RISES if are_many else ():
        if (
            mortality_level(qx, ages, younger)
            > most * mortality_level(qx, ages, older)
            > 0
        ):
            return "gives a mortality that hardly rises with age"
    return None
