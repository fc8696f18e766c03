"""Stage 6: judge a table, whichever guesses or options led to it.

What cannot be a life table is refused, and what is unlikely gives a warning. The sex
is checked earlier, by `_cells/witnesses.py`, since the selection needs it.
"""

from sktime_coda.datasets._checks import agreement, shape
from sktime_coda.datasets._deaths.choice import Rebuilt
from sktime_coda.datasets._report import Remark

_CHECKS = (
    agreement.check_impostor,
    shape.check_early_deaths,
    shape.check_dx,
    shape.check_level,
    agreement.check_other_measures,
    agreement.check_expectancy,
    agreement.check_age_basis,
)


def judge(table: Rebuilt) -> list[Remark]:
    """Raise at the first fault, or else return the doubts."""
    if not table.kept.parts:
        return []
    return [remark for check in _CHECKS if (remark := check(table))]
