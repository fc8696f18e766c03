"""Every estimated or chosen number of the model of the causes' shares.

docs/methods/causes.md has the formulas, and says where the values come from.
"""

from importlib.resources import files

from sktime_coda._records import Record, read_estimates
from sktime_coda._typing import AgeRange

ESTIMATED_FILE = files(__package__) / "estimated.json"
_ESTIMATED = read_estimates(ESTIMATED_FILE)


class CauseParameters(Record, kind="cause_parameters"):
    """The assumptions of the model of shares. A fitted model keeps its own copy.

    Shares are in logs, so 0.01 is about 1%. Standard deviations, which end in ``_sd``,
    are yearly, and hold at old ages for a cause of the usual size and volatility. A
    name that ends in ``_length`` is a correlation length in years of age.
    """

    # What ``summary()`` calls this set, with the data and years that it saw.
    name: str = _ESTIMATED["name"]

    # ESTIMATED: examples/benchmarks/estimate_causes.py writes these to estimated.json.

    # Lasting steps of the level, and the part of their variance that is one age's own.
    level_sd: float = _ESTIMATED["level_sd"]
    level_length: float = _ESTIMATED["level_length"]
    level_own_share: float = _ESTIMATED["level_own_share"]
    # Steps of the trend, and the share of the trend that is left after a year.
    trend_sd: float = _ESTIMATED["trend_sd"]
    trend_length: float = _ESTIMATED["trend_length"]
    trend_persistence: float = _ESTIMATED["trend_persistence"]
    # Smaller causes move more: each sd is divided by a cause's size to this power.
    level_size_power: float = _ESTIMATED["level_size_power"]
    trend_size_power: float = _ESTIMATED["trend_size_power"]
    # Effects of one year, such as a bad winter.
    transient_sd: float = _ESTIMATED["transient_sd"]
    # How much larger all of these are at the young end of ``young_ages``.
    young_factor: float = _ESTIMATED["young_factor"]
    # The part of a cell's yearly scatter that the filter takes for sampling noise.
    noise_factor: float = _ESTIMATED["noise_factor"]
    # A share's elasticity to all-cause mortality is the sum of four terms: its slopes
    # from year to year and over decades, its log share, and its log volatility.
    short_run_weight: float = _ESTIMATED["short_run_weight"]
    long_run_weight: float = _ESTIMATED["long_run_weight"]
    elasticity_by_share: float = _ESTIMATED["elasticity_by_share"]
    elasticity_by_volatility: float = _ESTIMATED["elasticity_by_volatility"]

    # CHOSEN

    # Finer ages are summed to groups this wide, which the filter follows.
    group_width: float = 5
    young_ages: AgeRange = (20, 60)
    # The part of the variance of the trend's steps that is one age's own.
    trend_own_share: float = 0.007
    # The size and volatility at which the sds hold, and the least that a cause has.
    usual_size: float = 0.1
    least_size: float = 0.005
    usual_volatility: float = 0.02
    least_volatility: float = 0.006
    # The rows that give the sizes of causes, the noise, and the pattern within groups.
    recent_rows: int = 15
    # Of the weights of past years in volatilities and elasticities, in years.
    half_life: float = 18
    # The rows whose median change stands for a cause's trend at that time.
    trend_window: int = 11
    # The changes in log all-cause mortality at which a slope gets half its weight.
    short_run_prior: float = 0.01
    long_run_prior: float = 0.1
    # Shares that have varied by less than this are not expected to start moving.
    least_movement: float = 0.05
    # In a jump, the largest gain and loss together reach so many robust sds, each at
    # least ``least_break_sd``. It is a break unless the change before it, or the one
    # after it, undoes over ``most_undone`` of it.
    break_threshold: float = 6
    least_break_sd: float = 0.01
    most_undone: float = 0.4
    # In a jump, the level's sd is this plus ``break_factor`` times what was observed.
    break_sd: float = 0.05
    break_factor: float = 2
    # The deaths that count for a single age's having the same shares as its group.
    pattern_prior_deaths: float = 10
    # Years without deaths leave a level unknown downwards, and a normal error would
    # make it as unknown upwards. So its sd in the last year is at most this.
    greatest_level_sd: float = 0.4
    # Moves of a log share flatten out towards this, so that no cause explodes.
    greatest_move: float = 3
