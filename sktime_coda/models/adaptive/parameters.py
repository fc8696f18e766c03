"""Every tuned number of the adaptive model of a life table.

docs/methods/adaptive.md has the formulas, and says how the values were chosen.
"""

import math

from sktime_coda._records import Record
from sktime_coda._typing import AgeProfile, AgeRange


class AdaptiveParameters(Record, kind="adaptive_parameters"):
    """The assumptions of the adaptive model. A fitted model keeps its own copy.

    Rates are in logs unless a comment says otherwise, so 0.01 is about 1%. A name that
    ends in ``_sd`` is a standard deviation. One that ends in ``_persistence`` is the
    share that is left after a year. One that ends in ``_length`` is a correlation
    length in years of age. A row is one period of the table, which may be several
    years.
    """

    # The ages that stand for adult mortality as a whole.
    adult_ages: AgeRange = (40, 95)

    # 1. Finding shocks. A "threshold" is the least excess that starts a shock.

    # The young index runs between the first two ages. The old one is the mean of the
    # next two bands.
    shock_index_ages: tuple[float, float, float, float] = (15, 45, 70, 90)
    # Where the oldest band ends, in a table that has no age group inside it.
    shock_index_last_age: float = 100
    # The least threshold of the young index and of the old one. That of the young is
    # far larger, since drugs and accidents move their rates quickly, and for good.
    shock_least_threshold: tuple[float, float] = (0.25, 0.04)
    # The threshold, in standard deviations of recent one-step errors.
    shock_threshold_sds: float = 2.5
    # The rows of one-step errors and of changes that count as recent.
    shock_memory: int = 25
    # With fewer errors than this, only an excess as large as a war's is a shock.
    shock_fewest_errors: int = 4
    # An error counts for at most this many times the median error.
    shock_error_cap: float = 4
    # With n errors, their standard deviation is raised by this over n.
    shock_small_sample_margin: float = 2
    # The weight of the newest row in an index's smoothed level, from 0 to 1.
    shock_index_gain: float = 0.6
    # A shock also starts if two rows in a run exceed these numbers of thresholds.
    shock_build_up: tuple[float, float] = (0.75, 1.5)
    # A shock goes on while its excess is above this number of thresholds.
    shock_end: float = 0.5
    # The most years that a shock may last before it is taken as a break in the level.
    shock_longest_years: float = 3
    # The same for a war, and the least excess that counts as one.
    war_longest_years: float = 6
    war_excess: float = math.log(2)
    # An excess is a break if it then rises by this number of thresholds, or keeps
    # this share of its peak.
    break_rise: float = 1
    break_share_of_peak: float = 0.75
    # A fall by this number of thresholds is a break too.
    break_fall: float = 2
    # The prior variance of a shock's excess at each age.
    shock_excess_variance: float = 0.1
    # Of a shock's excess, and of a break in the level.
    jump_length: float = 15

    # 2. Counting noise

    # Of the weights of past changes in the noise's variance, in rows.
    noise_half_life: float = 10
    # The first rows of a history take their variance from this many changes later.
    noise_warm_up_rows: int = 3
    # The Whittaker penalty for single ages; it smooths over about ten years of age.
    noise_smoothing_penalty: float = 100
    # Added to the mean absolute change before its log is taken.
    noise_least_change: float = 1e-3
    # Added to every variance.
    noise_least_variance: float = 1e-5
    # A rate with a share s of the deaths has a variance of at least this over s.
    negligible_share: float = 1e-8
    # The ages at which a zero is bad luck in a small population, not a table's end.
    sparse_ages: AgeRange = (0, 80)
    # The standard deviation, in rows, of the window for a sparse age's usual rate.
    sparse_window: float = 6

    # 3. The state-space model

    # The years of age between the knots of the splines.
    knot_spacing: float = 6
    # The yearly fall in death rates in the long run, as a fraction.
    long_term_rate: AgeProfile = ((0, 30, 70, 85, 100), (0.04, 0.02, 0.018, 0.015, 0))
    # The ages between which one rate for all ages falls to none.
    rate_taper_ages: AgeRange = (85, 110)
    # The factor on each standard deviation below, except that of the cohort effect.
    volatility: AgeProfile = ((20, 40, 65, 110), (3, 2.5, 1, 0.4))
    # The level and the trends move in broad shapes over age, of which this share of
    # the variance is common to all ages.
    broad_length: float = 24
    broad_common_share: float = 0.75
    # A year's step in the level: in the broad shapes, and in each spline alone.
    level_step_sd: float = 0.012
    spline_step_sd: float = 0.015
    # The yearly pull on third differences of the level, from this age on. It stops an
    # adult age from drifting away from its neighbours.
    level_smoothing: float = 0.01
    level_smoothing_from_age: float = 24
    # The recent trend, which is a change per year, and a year's step in it.
    trend_persistence: float = 0.92
    trend_step_sd: float = 0.003
    # The population's own departure from the long-term rate, per year.
    own_rate_persistence: float = 0.99
    own_rate_sd: float = 0.002
    # The smooth cohort effect, and its weight in the log rate at each age.
    cohort_persistence: float = 0.985
    cohort_sd: float = 0.12
    cohort_length: float = 12
    cohort_weight: AgeProfile = ((20, 45, 75, 100), (0.1, 1, 1, 0.5))
    # The share of its variance that enters anew each year at the youngest ages.
    cohort_newborn_share: float = 0.1
    # The transient period effect, such as a hard winter, and the share of its variance
    # that is common to all ages.
    period_sd: float = 0.01
    period_length: float = 12
    period_common_share: float = 0.75
    # The volatility of the period effect is a factor on its variance. It is learned
    # from innovations in the mean log rate at these ages, whose weights are one over
    # their noise variance plus this floor.
    period_volatility_ages: AgeRange = (45, 95)
    period_volatility_floor: float = 1e-3
    # The weight of the newest row in that factor, from 0 to 1.
    period_volatility_gain: float = 0.2
    # The most that a squared standardised innovation counts for, and the most that
    # the factor can be.
    squared_innovation_cap: float = 6
    period_volatility_cap: float = 400.0
    # Agencies close a table by a fitted law. Its error starts at this age, and grows by
    # one standard deviation of the noise at the second age in every so many years.
    closing_from_age: float = 85
    closing_noise_age: float = 100
    closing_years_per_sd: float = 3
    # The prior mean of the first row is a Gompertz line: its value at birth, and its
    # rise per year of age.
    prior_intercept: float = -9
    prior_slope: float = 0.08
    # The prior allows any smooth curve, with this variance ...
    prior_variance: float = 25
    prior_length: float = 40
    # ... and finer detail, with one over this variance ...
    prior_detail_precision: float = 20
    prior_detail_length: float = 8
    # ... and each spline on its own, with these variances below and from this age.
    prior_spline_variances: tuple[float, float] = (2, 1e-4)
    prior_adult_age: float = 32

    # 4. Residual effects of single ages and single cohorts

    # A single cohort's effect at birth, and a year's step in it.
    cohort_residual_sd: float = 0.03
    cohort_residual_step_sd: float = 0.003
    cohort_residual_persistence: float = 0.98
    # A year's step in a single adult age's effect.
    age_residual_step_sd: float = 0.002
    age_residual_persistence: float = 0.97
    # Below this age the curve has true corners. They never fade, and their steps are
    # this many times as large.
    age_residual_adult_age: float = 30
    age_residual_young_factor: float = 5
    # The variance of an age's effect in the first row, in steps. It also gets what its
    # squared residual has beyond this many noise variances, as under age heaping.
    age_residual_prior_steps: float = 10
    age_residual_outlier_variances: float = 4

    # 5. The error scale, from the population's own past forecasts

    # How many years ahead those forecasts are, and the ages that are scored.
    backtest_years: float = 6
    backtest_ages: AgeRange = (30, 95)
    # Of the weights of their errors, in years.
    backtest_half_life: float = 10
    # A typical population's error, and the years of errors that it counts for.
    reference_rmse: float = 0.05
    reference_rmse_years: float = 2
    # Paths stray less than the filter allows for, since it errs toward following the
    # data. The scale is this factor, times the relative error to this power.
    error_scale: float = 0.8
    error_scale_power: float = 0.75
    # A further factor on the broad steps of the level and the trend.
    broad_step_scale: float = 1 / 3

    # 6. Paths

    # The error in the long-term rate, per year, common to all ages.
    long_term_rate_sd: float = 0.0015
    # Future noise is drawn from this many rows of residuals, with this half-life.
    noise_curve_memory: int = 25
    noise_curve_half_life: float = 5
    # The most that a residual curve's size can be, over that of the median curve.
    largest_curve: float = 1.25
    # The least that an age's noise can be, over that of the median age.
    least_age_scale: float = 0.01
    # Noise leaves at least this share of a rate, at an age that has always had deaths.
    least_noise_factor: float = 0.1
    # Errors have the tails of Student's t, drawn apart at each of these ages.
    tail_degrees_of_freedom: float = 5
    tail_ages: tuple[float, ...] = (5, 30, 65, 100)
    # The largest factor that this gives. Without it, one path in thousands has hardly
    # anyone grow up.
    tail_cap: float = 2.5
    # The chance of a new shock each year, its mean excess, and the ages over which it
    # rises from nothing to its full size.
    shock_chance: float = 0.03
    shock_mean_excess: float = 0.1
    shock_onset_ages: AgeRange = (10, 30)
    shock_persistence: float = 0.5
    # The share of a shock at the end of the data that never passes, and its standard
    # deviation as a multiple of itself.
    shock_lasting_share: float = 0.1
    shock_lasting_relative_sd: float = 2
    # At an age that has had a zero, a drawn share becomes zero below both this
    # multiple of its least past share and this multiple of its point forecast.
    zero_limits: tuple[float, float] = (math.sqrt(2), 0.99)
