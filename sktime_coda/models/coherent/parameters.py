"""Every tuned number that the coherent model adds to each population's own model.

docs/methods/coherent.md has the formulas, and says how the values were chosen.
"""

from sktime_coda._records import Record
from sktime_coda._typing import AgeProfile
from sktime_coda.lifetables._experience.parameters import ExperienceParameters

_OF_A_SCHEME = ExperienceParameters()


class CoherentParameters(Record, kind="coherent_parameters"):
    """The assumptions of a joint fit. Each population's model keeps a copy.

    Variances are of log rates. A name that ends in ``_persistence`` is the share that
    is left after a year, and one that ends in ``_weight`` lies between 0 and 1.
    """

    # 1. Dependence. A loading is the correlation of an error with that of its group.

    # Of the weights of past errors in the loadings, in years.
    loading_half_life: float = 20
    # The loading on the whole panel, where no errors show it.
    default_loading: float = 0.7
    # What the other populations' loadings count for in each one's, as a multiple of a
    # typical history: on the panel, and on a level's group, which has fewer pairs.
    panel_loading_prior: float = 0.1
    group_loading_prior: float = 1
    # The largest share of a population's variance that it can have in common.
    most_shared_variance: float = 0.98
    # A smaller loading is not worth its random numbers, and is dropped.
    least_loading: float = 0.1

    # 2. Borrowing

    # A leader's weight is one over its noise variance plus this times its squared
    # error scale.
    error_scale_variance: float = 0.001
    # The rows that a new history takes to earn half of its weight.
    half_weight_rows: float = 5
    # What is left of its weight in the row of a break, which is no news of the others.
    break_weight: float = 0.01
    # What is left of it in the panel's last state, for each row that it ends early.
    lag_weight: float = 0.5
    # Added to each squared loading on the panel, so that every population has a group.
    least_panel_weight: float = 0.01
    # A row is a shock for a group if it is one for more than this share of its weight.
    shock_majority: float = 0.5
    # With this noise variance, a population takes half of what it shares as known.
    half_trust_variance: float = 0.01
    # The groups' weight in the residual effects of single ages and cohorts.
    residual_effect_weight: float = 0.5
    # The last rows, whose mean weight of other populations enters ``borrowing_``.
    borrowing_rows: int = 10

    # 3. The shared trend

    # Of a population's departure from the panel's yearly change.
    departure_persistence: float = 0.975
    # Of what the panel's past adds to the long-term rate, and how many years it spans.
    past_trend_persistence: float = 0.99
    past_trend_years: float = 25
    # The weight of the panel's past change, against the long-term rate.
    past_trend_weight: AgeProfile = ((45, 75), (0, 0.2))
    # The rows that a history needs before that span, for its filter to find the level.
    warm_up_rows: int = 3
    # The largest share of a gap between peers that may close in a year.
    fastest_convergence: float = 0.005
    # The share by which all this lessens a leader's errors, in a large panel.
    error_reduction: float = 0.05

    # 4. Followers

    # A follower's ratio to its leader has the prior of a pension scheme's. Against what
    # the panel shows, that counts as so many followers.
    ratio_prior: ExperienceParameters = _OF_A_SCHEME
    ratio_prior_followers: float = 3
    # The ratio may also have what its own steps would add in this many years.
    parted_years: float = 20
    # As in the adaptive model. The leader's rates are a far closer standard, and a
    # ratio is steady enough to show the bias of weights that follow the last deaths.
    usual_rate_variances: tuple[float, float, float] = (0.1, 0.005, 0.002)
    many_deaths: float = 1000
    # The pairs of independence and yearly drift among which its deaths choose.
    freedoms: tuple[tuple[float, float], ...] = (
        (0.0001, 0.0003),
        (0.0001, 0.005),
        (0.0001, 0.015),
        (0.005, 0.002),
        (0.03, 0.003),
        (0.12, 0.003),
        (0.4, 0.004),
    )

    # The local method for panels

    # What is left, a row later, of a departure from the panel's trend.
    local_departure_persistence: float = 0.9
    # About how many rows a local trend rests on.
    local_trend_rows: int = 10
