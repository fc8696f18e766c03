"""What is assumed of a scheme's mortality before its deaths are seen."""

from sktime_coda._records import Record


class ExperienceParameters(Record, kind="experience_parameters"):
    """The prior of the log ratio to the nation's qx.

    docs/methods/experience.md gives the model, and says how these were chosen.

    Attributes
    ----------
    taper_ages : (float, float)
        The ratio may be furthest from 1 up to the first age, and is 1 from the second.
    level_sd : float
        The standard deviation of the level.
    tilt_sd : float
        That of the change in ``tilt_years`` of age, around ``centre_age``.
    centre_age, tilt_years : float
    tilt_ages : (float, float)
        The tilt goes no further outside these ages.
    bend_sd, bend_years : float
        The size and the length of smooth departures from the level and the tilt. Only
        the deaths of a very large scheme reveal them.
    correlation : float
        Between the log ratios of any two populations of one scheme, such as its sexes.
    """

    taper_ages: tuple[float, float] = (60, 110)
    level_sd: float = 0.18
    tilt_sd: float = 0.05
    centre_age: float = 75
    tilt_years: float = 10
    tilt_ages: tuple[float, float] = (50, 100)
    bend_sd: float = 0.03
    bend_years: float = 10
    correlation: float = 0.5
