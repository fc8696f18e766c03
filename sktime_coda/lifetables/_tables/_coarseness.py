"""Refuse a measure that would rest more on splitting age groups than on the data.

docs/methods/age-groups.md has the errors from which these limits follow.
"""

import numpy as np

from sktime_coda.lifetables._tables._conversions import from_age_on
from sktime_coda.lifetables._tables._deaths import Deaths
from sktime_coda.lifetables._tables._extent import open_groups

# An open group that starts below this age may hold at most this share of the deaths.
_YOUNGEST_OPEN_GROUP, _MOST_OPEN = 80, 0.3
_WIDEST_GROUP = 20
# An open group that starts below this age says little of those so many years older.
_OLD_OPEN_GROUP, _FAR_INSIDE = 95, 10


def refuse_if_coarse(
    deaths: Deaths, youngest: float = 0, oldest: float = np.inf, counted_from: float = 0
) -> None:
    """Judge a measure that needs survival between two ages.

    ``counted_from`` is the age that people must reach to count in it at all.
    """
    if not deaths.check:
        return
    ages, last = deaths.ages, open_groups(deaths.values, deaths.ages).min()
    start, first = ages[last], min(ages.searchsorted(youngest), last)
    is_crowded = start < _YOUNGEST_OPEN_GROUP and oldest > start
    if is_crowded:
        alive = from_age_on(deaths.values[~deaths.missing])
        is_crowded = (alive[:, last] > _MOST_OPEN * alive[:, first]).any()
    is_read = (ages[1:] > youngest) & (ages[:-1] < min(oldest, start))
    widths = np.diff(ages) * is_read
    if is_crowded:
        fault = f"Its open group, {start}+, holds too many of the deaths"
    elif widths.max() > _WIDEST_GROUP:
        first, stop = ages[widths.argmax() :][:2]
        fault = (
            f"Its group {first}-{stop - 1}, before the open group {start}+, is too wide"
        )
    elif start < _OLD_OPEN_GROUP and counted_from >= start + _FAR_INSIDE:
        fault = f"What is asked lies inside its open group, {start}+"
    else:
        return
    raise ValueError(
        f"y is too coarse for this. {fault}. Use a table with more age groups, or pass "
        "check=False to fill in typical death rates."
    )
