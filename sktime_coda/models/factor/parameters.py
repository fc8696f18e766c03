"""The numbers of the default DFM and LC that the paper does not give.

docs/methods/paper.md has the formulas, and says where the values come from.
"""

from importlib.resources import files

from sktime_coda._records import read_estimates
from sktime_coda.models._past_errors import PastErrorParameters

ESTIMATED_FILE = files(__package__) / "estimated.json"
_ESTIMATED = read_estimates(ESTIMATED_FILE)


class FactorParameters(PastErrorParameters, kind="factor_parameters"):
    """How a life table is smoothed, and how joint errors are measured and drawn.

    examples/benchmarks/paper_models.py writes the first two to estimated.json.
    """

    # An age is averaged with those that are fewer than so many years from it.
    smoothing_years: float = _ESTIMATED["smoothing_years"]
    # The errors of an estimated drift grow faster than those of a random walk.
    growth_powers: tuple[float, float] = (_ESTIMATED["least_growth_power"], 1)
    # A path's deaths at an age stay below this many times the geometric mean of their
    # forecast and that of the age with the most deaths. It is a guard against absurd
    # paths, and so is not tuned.
    headroom: float = 3
    # More than examples/benchmarks/bands.py asks, so that the league's bands hold too.
    band_factor: float = 1.7
