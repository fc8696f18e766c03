"""Every estimated or chosen number of the adaptive model of a life table.

docs/methods/adaptive.md has the formulas, and says where the values come from.
"""

import math
from importlib.resources import files

from sktime_coda._records import Record, read_estimates
from sktime_coda._typing import AgeProfile, AgeRange

ESTIMATED_FILE = files(__package__) / "estimated.json"
_ESTIMATED = read_estimates(ESTIMATED_FILE)


class AdaptiveParameters(Record, kind="adaptive_parameters"):
    """The assumptions of the adaptive model. A fitted model keeps its own copy.

    Rates are in logs unless a comment says otherwise, so 0.01 is about 1%. A name that
    ends in ``_sd`` is a standard deviation. One that ends in ``_persistence`` is the
    share that is left after a year. One that ends in ``_length`` is a correlation
    length in years of age. A row is one period of the table, which may be several
    years.
    """

    # What ``summary()`` calls this set, with the data and years that it saw.
    name: str = _ESTIMATED["name"]

    # ESTIMATED: examples/benchmarks/estimate.py writes these to estimated.json.

    # Typical log death rates where mortality is low, and where it is high.
    low_standard: AgeProfile = _ESTIMATED["low_standard"]
    high_standard: AgeProfile = _ESTIMATED["high_standard"]
    # The yearly fall in death rates in the long run, as a fraction. The first holds at
    # the low standard and below. The second holds from ``high_level`` on, which is a
    # share of the way to the high standard.
    long_term_rate: AgeProfile = _ESTIMATED["long_term_rate"]
    high_mortality_rate: AgeProfile = _ESTIMATED["high_mortality_rate"]
    high_level: float = _ESTIMATED["high_level"]
    # The share of a departure from the typical age pattern that goes in a year.
    convergence_speed: float = _ESTIMATED["convergence_speed"]
    # The factor on each step's standard deviation, except that of the cohort effect.
    volatility: AgeProfile = _ESTIMATED["volatility"]
    # The level and the trend move in broad shapes over age, of which this share of
    # the variance is common to all ages.
    broad_length: float = _ESTIMATED["broad_length"]
    broad_common_share: float = _ESTIMATED["broad_common_share"]
    # A year's step in the level: in the broad shapes, and in each spline alone.
    level_step_sd: float = _ESTIMATED["level_step_sd"]
    spline_step_sd: float = _ESTIMATED["spline_step_sd"]
    # The recent trend, which is a change per year, and a year's step in it.
    trend_persistence: float = _ESTIMATED["trend_persistence"]
    trend_step_sd: float = _ESTIMATED["trend_step_sd"]
    # The share of a recent yearly rise in rates that is taken off that trend.
    recovery_share: float = _ESTIMATED["recovery_share"]
    # The smooth cohort effect.
    cohort_persistence: float = _ESTIMATED["cohort_persistence"]
    cohort_sd: float = _ESTIMATED["cohort_sd"]
    # A year's step in a single adult age's residual effect.
    age_residual_step_sd: float = _ESTIMATED["age_residual_step_sd"]
    # Paths stray less than the filter allows for, since it errs toward following the
    # data. Their scale is this factor, times the relative past error to this power.
    error_scale: float = _ESTIMATED["error_scale"]
    error_scale_power: float = _ESTIMATED["error_scale_power"]
    # A further factor on the broad steps of the level and the trend.
    broad_step_scale: float = _ESTIMATED["broad_step_scale"]
    # Those steps, and the error in the long-term rate, also get the scale to this
    # power: errors that are large at first grow faster too.
    error_growth_power: float = _ESTIMATED["error_growth_power"]
    # The most that a short history, or a smooth past, adds to the scale as a share of
    # it, and the power of past reversals in it.
    short_history_increase: float = _ESTIMATED["short_history_increase"]
    smooth_past_increase: float = _ESTIMATED["smooth_past_increase"]
    reversal_power: float = _ESTIMATED["reversal_power"]
    # The factor on the noise of the paths, over that of past residuals.
    noise_scale: float = _ESTIMATED["noise_scale"]
    # The error in the long-term rate, per year, common to all ages, at a scale of 1.
    long_term_rate_sd: float = _ESTIMATED["long_term_rate_sd"]

    # CHOSEN: definitions, guards, and numbers of which the backtests say little.

    # The ages that stand for adult mortality as a whole.
    adult_ages: AgeRange = (40, 95)

    # 1. Counts, and their noise

    # No population has a lower rate, so it stands for a zero.
    least_rate: float = 1e-6
    # Of the weights of past changes in the noise's variance, in rows.
    noise_half_life: float = 10
    # The first rows of a history take their variance from this many changes later.
    noise_warm_up_rows: int = 3
    # The Whittaker penalty for single ages; it smooths over about ten years of age. An
    # inferred population is smoothed over as many groups, however wide.
    noise_smoothing_penalty: float = 100
    # Added to each relative change, so that their mean has a log.
    noise_least_change: float = 1e-3
    # Added to every variance.
    noise_least_variance: float = 1e-5
    # From about this many deaths on, noise keeps its share of a rate that falls.
    many_deaths: float = 30
    # Scatter is overdispersion beyond that of chance, times 1 plus this for single
    # ages. The margin grows with the root of a group's width.
    dispersion_margin: float = 0.3
    # From this age a law may have smoothed the rates. That hides their chance.
    smoothed_from_age: float = 80
    # The standard deviation, in rows, of the window for a cell's usual rate. Then the
    # prior variances of what all ages, nearby ages and its own age add to the standard.
    usual_rate_rows: float = 6
    usual_rate_variances: tuple[float, float, float] = (1, 0.1, 0.03)
    # The same for the cell itself. A larger one would bias the logs of few deaths.
    cell_variance: float = 0.3

    # 2. Finding shocks. A "threshold" is the least excess that starts a shock.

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
    # It is also at least this many standard deviations of chance in the row's index.
    shock_chance_sds: float = 4.5
    # The rows of one-step errors and of changes that count as recent.
    shock_memory: int = 25
    # With fewer errors than this, only an excess as large as a war's is a shock.
    shock_fewest_errors: int = 4
    # The same holds if a row has more years than this: a lesser excess would be too
    # diluted to tell from the start of a reversal.
    shock_longest_row: float = 3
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

    # 3. The state-space model

    # The years of age between the knots of the splines.
    knot_spacing: float = 6
    # The ages from which a table's level of mortality, and its age pattern, are read.
    level_ages: AgeRange = (0, 95)
    # Of the mean around an age, for departures from the typical pattern and for rises.
    nearby_length: float = 12
    # The share of ``convergence_speed`` that holds at each age.
    convergence_weight: AgeProfile = ((0, 75, 90, 105), (0, 1, 1, 0))
    # What is left of the model's own yearly change, as a caller's rate takes over.
    takeover_persistence: float = 0.92
    # The ages between which one rate for all ages falls to none.
    rate_taper_ages: AgeRange = (85, 110)
    # The yearly pull on third differences of the level, from this age on. It stops an
    # adult age from drifting away from its neighbours.
    level_smoothing: float = 0.01
    level_smoothing_from_age: float = 24
    # Of the smooth cohort effect, and its weight in the log rate at each age.
    cohort_length: float = 12
    cohort_weight: AgeProfile = ((20, 45, 75, 100), (0.1, 1, 1, 0.5))
    # The transient period effect, such as a hard winter, and the share of its variance
    # that is common to all ages.
    period_sd: float = 0.01
    period_length: float = 12
    period_common_share: float = 0.75
    # Agencies close a table by a fitted law. Its error starts at this age, and grows by
    # one standard deviation of the noise at the second age in every so many years.
    closing_from_age: float = 85
    closing_noise_age: float = 100
    closing_years_per_sd: float = 3
    # The prior of the first row is the low standard, plus any multiple of its gap to
    # the high one. Past their last age, both rise by this much in each year of age.
    oldest_slope: float = 0.05
    # The prior allows any smooth curve, with this variance ...
    prior_variance: float = 1
    prior_length: float = 40
    # ... and finer detail, with one over this variance ...
    prior_detail_precision: float = 20
    prior_detail_length: float = 8
    # ... and each spline on its own, with these variances below and from this age.
    prior_spline_variances: tuple[float, float] = (0.3, 1e-4)
    prior_adult_age: float = 32

    # 4. Residual effects of single ages and single cohorts

    # A single cohort's effect at birth, and a year's step in it.
    cohort_residual_sd: float = 0.03
    cohort_residual_step_sd: float = 0.003
    cohort_residual_persistence: float = 0.98
    # Of a single adult age's effect.
    age_residual_persistence: float = 0.97
    # Below this age the curve has true corners. They never fade, and their steps are
    # this many times as large.
    age_residual_adult_age: float = 30
    age_residual_young_factor: float = 5
    # The variance of an age's effect in the first row, in steps. It also gets what its
    # squared residual has beyond this many noise variances, as under age heaping.
    age_residual_prior_steps: float = 10
    age_residual_outlier_variances: float = 4
    # The most that such a residual counts for: one death can be 100 times the expected.
    age_residual_largest_outlier: float = 1

    # 5. The size of the errors

    # How many years ahead a population's past forecasts are, and the ages scored.
    backtest_years: float = 6
    backtest_ages: AgeRange = (30, 95)
    # Of the weights of their errors, in years.
    backtest_half_life: float = 10
    # A typical population's error, and the years of errors that it counts for.
    reference_rmse: float = 0.05
    reference_rmse_years: float = 2
    # The years of history, and the noise at adult ages, at which half is left of
    # ``short_history_increase`` and of ``smooth_past_increase``.
    short_history_years: float = 40
    smooth_noise_sd: float = 0.02
    # No backtest has a longer history, so a longer one earns no narrower intervals.
    longest_history_years: float = 100
    # The most that the scale can be, which is all that the filter allows for. Otherwise
    # one past war would make a ruinous future look likely.
    largest_error_scale: float = 1
    # A reversal is a rise over this many years. Their weights have this half-life.
    reversal_years: float = 5
    reversal_half_life: float = 20
    # The mean yearly rise at which errors grow by 2 to the ``reversal_power``.
    reference_rise: float = 0.004

    # 6. Paths

    # Future noise is drawn from this many rows of residuals, with this half-life.
    noise_curve_memory: int = 25
    noise_curve_half_life: float = 5
    # The most that a residual curve's size can be, over that of the median curve.
    largest_curve: float = 1.25
    # The least that an age's noise can be, over that of the median age.
    least_age_scale: float = 0.01
    # The factor on the part of that noise which is chance. The filter absorbs less of
    # it than of a period effect, so ``noise_scale`` would be too much.
    chance_scale: float = 0.9
    # Where fewer deaths than this are expected, they are drawn as Poisson counts.
    few_deaths: float = 10
    # Elsewhere, noise leaves at least this share of a rate.
    least_noise_factor: float = 0.1
    # Errors have the tails of Student's t, drawn apart at each of these ages.
    tail_degrees_of_freedom: float = 5
    tail_ages: tuple[float, ...] = (5, 30, 65, 100)
    # The largest factor that this gives. Without it, one path in thousands has hardly
    # anyone grow up.
    tail_cap: float = 2.5
    # The most that the state's error can add to a log rate. Without it, the rarest
    # paths of a table with high mortality leave nobody alive.
    largest_state_error: float = 2
    # The chance of a new shock each year, its mean excess, and the ages over which it
    # rises from nothing to its full size.
    shock_chance: float = 0.03
    shock_mean_excess: float = 0.1
    shock_onset_ages: AgeRange = (10, 30)
    future_shock_persistence: float = 0.5

    # A shock at the end of the data: how its passing part fades, the share that never
    # passes, and that share's standard deviation.
    shock_persistence: float = 0.5
    shock_lasting_share: float = 0.1
    shock_lasting_sd: float = 0.2
    # Whether paths come in pairs with opposite errors in the state, which is quicker.
    antithetic_paths: bool = True
    # A simultaneous band reaches this many times as far as the paths alone ask, since
    # real curves stray at single ages more often. It is from benchmarks/bands.py.
    band_factor: float = 1.15

    @property
    def fading(self) -> tuple[float, float]:
        """The lasting share of a shock at the end, and the persistence of the rest."""
        return self.shock_lasting_share, self.shock_persistence
