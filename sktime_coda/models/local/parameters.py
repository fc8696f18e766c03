"""Every tuned number of the local method.

docs/methods/local.md has the formulas, and says how the values were chosen.
"""

from dataclasses import replace

from sktime_coda._records import Record


class LocalParameters(Record, kind="local_parameters"):
    """The assumptions of the local method. A fitted model keeps its own copy.

    Times are in rows of the table, which are usually years.
    """

    # Columns are smoothed as ages are if neighbours have at least this correlation.
    ordered_correlation: float = 0.5

    # The trend is the mean of two weighted means of changes, with these half-lives.
    # They count years if rows are shorter, since the last few months are no trend.
    trend_half_lives: tuple[float, float] = (4, 20)
    # The weight of the newest row in the level, from 0 to 1. A fit to rows that are
    # shorter than a year chooses its own.
    level_gain: float = 0.7
    # Of the mean that keeps each column's lasting departure from the smooth level.
    residual_half_life: float = 4
    # The Whittaker penalties that are tried for the level and for the trend.
    penalties: tuple[float, ...] = (0, 1, 10, 100, 1000, 10_000)

    # How many past origins give errors, and the half-life of their weights. Older
    # origins would weigh under 1%.
    error_memory: int = 40
    error_half_life: float = 6
    # The horizon whose errors measure the trend's uncertainty. A short history has a
    # shorter one, so that it holds this many spans of it.
    long_horizon: int = 6
    spans_per_history: int = 3
    # The most that an error curve's size can be, over that of the median curve.
    largest_curve: float = 1.25
    # The factor that restores the one-step variance which that cap takes away.
    one_step_variance_factor: float = 1.25
    # The least that a column's errors can be, over those of the median column.
    least_age_scale: float = 0.01
    # The Whittaker penalty on the logs of the error scales.
    scale_penalty: float = 100
    # The median column's weight in each column's growth of variance, from 0 to 1.
    growth_pooling: float = 0.2
    # The share of that growth that is an error in the trend, not a random walk.
    slope_share: float = 0.2

    # Paths have the tails of Student's t.
    tail_degrees_of_freedom: float = 12

    def in_rows(self, rows_a_year: float) -> "LocalParameters":
        """Return the parameters for rows of which so many make a year."""
        short, long = (years * max(rows_a_year, 1) for years in self.trend_half_lives)
        return replace(self, trend_half_lives=(short, long))
