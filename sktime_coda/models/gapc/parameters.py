"""The numbers of the standard models that their papers leave open.

docs/methods/standard.md has the formulas.
"""

from sktime_coda._records import Record


class GAPCParameters(Record, kind="gapc_parameters"):
    """Which years are fitted, how sparse cells are, and how a forecast joins the data.

    examples/benchmarks/standard.py --tune scores other values of the first two.
    """

    # The last calendar years, to which a model is fitted.
    window: float = 25
    # The yearly change in the model's misfit, in log rates. The larger it is beside the
    # chance in the deaths, the fewer years the jump-off rests on.
    misfit_step_sd: float = 0.03
    # A fit is mostly chance, and is refused, if it has fewer deaths, or if it would
    # take more off life expectancy in 20 years. These guards are not tuned.
    deaths_per_parameter: float = 10.0
    most_years_lost: float = 10.0
    # A cell that has fewer deaths is topped up to so many, at the rates around it.
    least_deaths: float = 1.0
    # In those rates, the weight of an age falls by a factor of e over so many years.
    nearby_ages: float = 3.0
    # The last rows, in which the scatter of the deaths is measured.
    noise_rows: int = 20
