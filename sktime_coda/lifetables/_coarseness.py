"""Warn when a measure rests more on the splitting of age groups than on the data.

docs/methods/age-groups.md has the errors from which these limits follow.
"""

import numpy as np

from sktime_coda.lifetables._deaths import Deaths
from sktime_coda.lifetables._extent import open_groups
from sktime_coda.lifetables._table_checks import warn

_YOUNGEST_OPEN_GROUP = 80
_WIDEST_GROUP = 20
# An open group that starts below this age says little of those so many years older.
_OLD_OPEN_GROUP, _FAR_INSIDE = 95, 10


def warn_if_coarse(
    deaths: Deaths, youngest: float = 0, oldest: float = np.inf, counted_from: float = 0
) -> None:
    """Judge a measure that needs survival between two ages.

    ``counted_from`` is the age that people must reach to count in it at all.
    """
    ages = deaths.ages
    start = ages[open_groups(deaths.values, ages).min()]
    is_read = (ages[1:] > youngest) & (ages[:-1] < min(oldest, start))
    widths = np.diff(ages) * is_read
    if start < _YOUNGEST_OPEN_GROUP and oldest > start:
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
    warn(
        f"y is too coarse for this. {fault}, so the result rests on typical "
        "death rates and may be far off. Use a table with more age groups, if you can."
    )
