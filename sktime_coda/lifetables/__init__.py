"""Life tables, and the measures that are read from them."""

from sktime_coda.lifetables._annuity import annuity, assurance
from sktime_coda.lifetables._closing import close_table
from sktime_coda.lifetables._grouping import group_ages
from sktime_coda.lifetables._intervals import sample_interval
from sktime_coda.lifetables._joint import joint_annuity
from sktime_coda.lifetables._portfolio import portfolio_value
from sktime_coda.lifetables._rates import improvement_rate, rate_table
from sktime_coda.lifetables._shape import (
    gini_of_death_counts,
    gini_of_lifespans,
    interquartile_range,
    modal_age,
)
from sktime_coda.lifetables._survival import life_expectancy, survival_probability
from sktime_coda.lifetables._table import life_table
from sktime_coda.lifetables._wholeness import LifeTableWarning

__all__ = [
    "LifeTableWarning",
    "annuity",
    "assurance",
    "close_table",
    "gini_of_death_counts",
    "gini_of_lifespans",
    "group_ages",
    "improvement_rate",
    "interquartile_range",
    "joint_annuity",
    "life_expectancy",
    "life_table",
    "modal_age",
    "portfolio_value",
    "rate_table",
    "sample_interval",
    "survival_probability",
]
