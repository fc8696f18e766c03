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
    # The yearly fall in death rates in the long run, as a fraction. The first holds up
    # to ``low_level``, and the second from ``high_level`` on. A level is a share of the
    # way from the low standard to the high one.
    long_term_rate: AgeProfile = _ESTIMATED["long_term_rate"]
    high_mortality_rate: AgeProfile = _ESTIMATED["high_mortality_rate"]
    low_level: float = _ESTIMATED["low_level"]
    high_level: float = _ESTIMATED["high_level"]
    # The share of a departure from the typical age pattern that goes in a year, and
    # the factor on it where mortality is high.
    convergence_speed: float = _ESTIMATED["convergence_speed"]
    high_convergence: float = _ESTIMATED["high_convergence"]
    # The factor on the steps of the level and the trends. For those of a single spline
    # or age, it is squared.
    volatility: AgeProfile = _ESTIMATED["volatility"]
    # The level and the trends move in broad shapes over age, of which this share of
    # the variance is common to all ages.
    broad_length: float = _ESTIMATED["broad_length"]
    broad_common_share: float = _ESTIMATED["broad_common_share"]
    # A year's step in the level: in the broad shapes, and in each spline alone.
    level_step_sd: float = _ESTIMATED["level_step_sd"]
    spline_step_sd: float = _ESTIMATED["spline_step_sd"]
    # The two trends beyond the long-term rate, which are changes per year.
    trend_persistence: float = _ESTIMATED["trend_persistence"]
    trend_sd: float = _ESTIMATED["trend_sd"]
    slow_trend_persistence: float = _ESTIMATED["slow_trend_persistence"]
    slow_trend_sd: float = _ESTIMATED["slow_trend_sd"]
    # The share of a year's rise in rates that is taken off the recent trend.
    recovery_share: float = _ESTIMATED["recovery_share"]
    # The smooth cohort effect.
    cohort_persistence: float = _ESTIMATED["cohort_persistence"]
    cohort_sd: float = _ESTIMATED["cohort_sd"]
    # The period effect, which passes with its year, as a hard winter does.
    period_sd: AgeProfile = _ESTIMATED["period_sd"]
    # A year's step in the residual effect of a single age or cohort.
    residual_step_sd: float = _ESTIMATED["residual_step_sd"]
    # The paths' errors over the filter's, after a long past with the usual surprises.
    error_scale: float = _ESTIMATED["error_scale"]
    # Of a surprise in the running sum of them. Then the half-life of those sums'
    # weights, in years, and the rows of usual ones that are counted with them.
    surprise_persistence: float = _ESTIMATED["surprise_persistence"]
    surprise_half_life: float = _ESTIMATED["surprise_half_life"]
    surprise_prior_rows: float = _ESTIMATED["surprise_prior_rows"]
    # The most that a short history adds to the log of the scale, and a smooth one does.
    # The third is added for each unit of the level of mortality.
    short_history_increase: float = _ESTIMATED["short_history_increase"]
    smooth_past_increase: float = _ESTIMATED["smooth_past_increase"]
    high_mortality_increase: float = _ESTIMATED["high_mortality_increase"]
    # The error in the long-term rate, per year, common to all ages.
    long_term_rate_sd: float = _ESTIMATED["long_term_rate_sd"]

    # CHOSEN: definitions, guards, and numbers of which the backtests say little.

    # The ages that stand for adult mortality as a whole. Later rates are too uncertain
    # to count in the level of mortality.
    adult_ages: AgeRange = (40, 95)
    # Below this age the curve has true corners, which are neither smoothed nor faded.
    smooth_from_age: float = 30
    # The age at which a table's own rates end for good.
    oldest_age: float = 100
    # Of all that moves nearby ages together: periods, cohorts, shocks and convergence.
    nearby_length: float = 11
    # The rows that count as recent, for finding shocks and for drawing noise.
    memory_rows: int = 25

    # 1. Counts, and their noise

    # No population has a lower rate, so it stands for a zero.
    least_rate: float = 1e-6
    # Of the weights of past rows in the size of the noise, in rows.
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
    # The least threshold of the young index and of the old one. That of the young is
    # far larger, since drugs and accidents move their rates quickly, and for good.
    shock_least_threshold: tuple[float, float] = (0.25, 0.04)
    # The threshold, in standard deviations of recent one-step errors.
    shock_threshold_sds: float = 2.5
    # It is also at least this many standard deviations of chance in the row's index.
    shock_chance_sds: float = 4.5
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
    # In a longer row, only a war stands out from the start of a reversal.
    shock_longest_years: float = 3
    # The least excess that counts as a war, which may last twice as long.
    war_excess: float = math.log(2)
    # An excess is a break if it then keeps this share of its peak.
    break_share_of_peak: float = 0.75
    # A fall by this number of thresholds is a break too.
    break_fall: float = 2
    # The prior variance of a shock's excess at each age.
    shock_excess_variance: float = 0.1

    # 3. The state-space model

    # The years of age between the knots of the splines.
    knot_spacing: float = 6
    # The share of ``convergence_speed`` that holds at each age.
    convergence_weight: AgeProfile = ((0, 75, 90, 105), (0, 1, 1, 0))
    # What is left of the model's own yearly change, as a caller's rate takes over.
    takeover_persistence: float = 0.92
    # The ages between which one rate for all ages falls to none.
    rate_taper_ages: AgeRange = (85, 110)
    # The yearly pull on third differences of the level. It stops an adult age from
    # drifting away from its neighbours.
    level_smoothing: float = 0.01
    # The weight of the smooth cohort effect in the log rate at each age.
    cohort_weight: AgeProfile = ((20, 45, 75, 100), (0.1, 1, 1, 0.5))
    # The share of the period effect's variance that is common to all ages.
    period_common_share: float = 0.75
    # That variance is multiplied by e to this power, times minus the correlation of
    # successive surprises. It keeps a distant forecast's revisions from zigzagging.
    zigzag_gain: float = 5
    # Where a fitted law closes a table, its error grows by one standard deviation of
    # the oldest age's noise in every so many years of age.
    closing_years_per_sd: float = 8
    # The prior of the first row is the low standard, plus any multiple of its gap to
    # the high one and any broad curve. These are the variances of what nearby ages may
    # add, and each spline of the young.
    prior_nearby_variance: float = 0.05
    prior_young_variance: float = 0.3

    # 4. Residual effects of single ages and single cohorts

    # Of the effect of an adult age, and of a cohort that stands out.
    residual_persistence: float = 0.98
    # A cohort's effect at birth. It stands out from twice this on.
    cohort_residual_sd: float = 0.03
    # Of a smaller one in the forecast. It would only make improvement rates jagged.
    small_cohort_persistence: float = 0.78
    # An age's effect in the first row may be what its squared residual has beyond this
    # many noise variances, as under age heaping.
    outlier_variances: float = 4
    # The most that such a residual counts for: one death can be 100 times the expected.
    largest_outlier: float = 1

    # 5. The size of the errors

    # The years of history at which half is left of ``short_history_increase``.
    short_history_years: float = 40
    # The most that the scale can be. Otherwise one past war would make a ruinous future
    # look likely.
    largest_error_scale: float = 3

    # 6. Paths

    # The factor on past period effects, with which next year's life expectancy is
    # covered as claimed. The score hardly depends on it.
    period_scale: float = 1.2
    # The same for past chance, of which the filter took a part for a change in the
    # state. With it, simulated Poisson counts are covered as claimed.
    chance_scale: float = 1.12
    # The most that a residual curve's size can be, over that of the median curve.
    largest_curve: float = 1.25
    # The least that an age's noise can be, over that of the median age.
    least_age_scale: float = 0.01
    # Where fewer deaths than this are expected, they are drawn as Poisson counts.
    few_deaths: float = 10
    # Elsewhere, noise leaves at least this share of a rate.
    least_noise_factor: float = 0.1
    # Errors have the tails of Student's t, drawn apart at each of these ages.
    tail_degrees_of_freedom: float = 6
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
    band_factor: float = 1.1

    @property
    def fading(self) -> tuple[float, float]:
        """The lasting share of a shock at the end, and the persistence of the rest."""
        return self.shock_lasting_share, self.shock_persistence
