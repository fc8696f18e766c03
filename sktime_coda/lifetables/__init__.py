"""Life tables, and the measures that are read from them."""

from sktime_coda.lifetables._causes._decomposition import decompose
from sktime_coda.lifetables._causes._measures import (
    chance_of_dying,
    life_expectancy_without,
)
from sktime_coda.lifetables._experience._fit import fit_experience
from sktime_coda.lifetables._experience._result import Experience
from sktime_coda.lifetables._measures._intervals import sample_interval
from sktime_coda.lifetables._measures._life_table import life_table
from sktime_coda.lifetables._measures._rates import improvement_rate, rate_table
from sktime_coda.lifetables._measures._shape import (
    gini_of_death_counts,
    gini_of_lifespans,
    interquartile_range,
    modal_age,
)
from sktime_coda.lifetables._measures._survival import (
    life_expectancy,
    survival_probability,
)
from sktime_coda.lifetables._old_age._closing import close_table
from sktime_coda.lifetables._pricing._annuity import annuity, assurance
from sktime_coda.lifetables._pricing._joint import joint_annuity
from sktime_coda.lifetables._pricing._portfolio import portfolio_value
from sktime_coda.lifetables._splitting._grouping import group_ages, ungroup_ages
from sktime_coda.lifetables._tables._recognition import LifeTableWarning

__all__ = [
    "Experience",
    "LifeTableWarning",
    "annuity",
    "assurance",
    "chance_of_dying",
    "close_table",
    "decompose",
    "fit_experience",
    "gini_of_death_counts",
    "gini_of_lifespans",
    "group_ages",
    "improvement_rate",
    "interquartile_range",
    "joint_annuity",
    "life_expectancy",
    "life_expectancy_without",
    "life_table",
    "modal_age",
    "portfolio_value",
    "rate_table",
    "sample_interval",
    "survival_probability",
    "ungroup_ages",
]
