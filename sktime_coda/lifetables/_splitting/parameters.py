"""Every estimated or chosen number with which age groups are split.

docs/methods/age-groups.md has the formulas, and says where the values come from.
"""

from importlib.resources import files

from sktime_coda._records import Record, read_estimates
from sktime_coda._typing import AgeProfile, AgeRange

ESTIMATED_FILE = files(__package__) / "estimated.json"
_ESTIMATED = read_estimates(ESTIMATED_FILE)


class SplittingParameters(Record, kind="splitting_parameters"):
    """What is assumed of mortality at the ages that a table does not tell apart."""

    # ESTIMATED: examples/benchmarks/age_groups.py writes these to estimated.json.

    # Typical log death rates where mortality is low, and where it is high.
    low_standard: AgeProfile = _ESTIMATED["low_standard"]
    high_standard: AgeProfile = _ESTIMATED["high_standard"]
    # The age at which the death rates of all tables meet, and their logit there.
    convergence_age: float = _ESTIMATED["convergence_age"]
    convergence_logit: float = _ESTIMATED["convergence_logit"]

    # CHOSEN, on the same countries. The results depend most on ``own_slope_ages``.

    # A table's log rates lie some way from the low standard toward the high one, and
    # depart from that by a smooth curve, and by noise. These are the standard
    # deviations of the three, and the curve's correlation length in years of age.
    level_sd: float = 0.5
    departure_sd: float = 0.25
    noise_sd: float = 0.02
    departure_length: float = 10
    # As the open group's start rises through these ages, the slope of its death rates
    # moves from the one that leads to convergence to the one that the table has.
    own_slope_ages: AgeRange = (75, 95)
    # The limits of the table's own slope, and its value if there are too few ages.
    slope_limits: tuple[float, float] = (0.08, 0.16)
    usual_slope: float = 0.12


USUAL = SplittingParameters()
