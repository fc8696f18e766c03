"""Which numbers of the adaptive model are estimated, and their priors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sktime_coda.lifetables import life_expectancy
from sktime_coda.lifetables._tables._lexis import Lexis

RATE_AGES = 0, 20, 50, 80, 100
VOLATILITY_AGES = 20, 40, 65, 110
# The tables with the highest life expectancies give one standard, and the lowest the
# other. This is the share of all tables in each.
STANDARD_SHARE = 0.25


class Prior(NamedTuple):
    """A normal prior, on the scale that keeps a number within its range."""

    median: float
    sd: float = 0.5
    scale: str = "log"

    def value(self, deviation):
        """Return the number that lies so many standard deviations from the median."""
        step = self.sd * deviation
        if self.scale == "log":
            return float(self.median * np.exp(step))
        if self.scale == "logit":
            return float(expit(logit(self.median) + step))
        return float(self.median + step)


# The search starts from these medians. They are wide, and the same at both levels.
RATE_PRIORS = [Prior(rate, 0.01, "linear") for rate in (0.03, 0.02, 0.01, 0.01)]
PRIORS = {
    **{("long_term_rate", i): prior for i, prior in enumerate(RATE_PRIORS)},
    **{("high_mortality_rate", i): prior for i, prior in enumerate(RATE_PRIORS)},
    "high_level": Prior(0.5),
    "convergence_speed": Prior(0.005),
    ("volatility", 0): Prior(2.5),
    ("volatility", 1): Prior(2),
    ("volatility", 3): Prior(0.5),
    "broad_length": Prior(30),
    "broad_common_share": Prior(0.5, scale="logit"),
    "level_step_sd": Prior(0.01),
    "spline_step_sd": Prior(0.02),
    "trend_persistence": Prior(0.9, scale="logit"),
    "trend_step_sd": Prior(0.005),
    "recovery_share": Prior(0, 0.5, "linear"),
    "cohort_persistence": Prior(0.99, scale="logit"),
    "cohort_sd": Prior(0.1),
    "age_residual_step_sd": Prior(0.002, 0.25),
    "error_scale": Prior(0.3),
    "error_scale_power": Prior(0.5, 0.3, "linear"),
    "broad_step_scale": Prior(1),
    "error_growth_power": Prior(0, 0.25, "linear"),
    "short_history_increase": Prior(1),
    "smooth_past_increase": Prior(1),
    "reversal_power": Prior(0.25, 0.3, "linear"),
    "noise_scale": Prior(1),
    "long_term_rate_sd": Prior(0.002),
}


def to_values(unknowns):
    """Return the record's fields, given each unknown's deviation from its prior."""
    # Rates do not fall from age 100, and the volatility at 65 is the unit.
    profiles = {
        "long_term_rate": (RATE_AGES, [0.0] * len(RATE_AGES)),
        "high_mortality_rate": (RATE_AGES, [0.0] * len(RATE_AGES)),
        "volatility": (VOLATILITY_AGES, [1.0] * len(VOLATILITY_AGES)),
    }
    numbers = {}
    for (key, prior), deviation in zip(PRIORS.items(), unknowns, strict=True):
        value = float(f"{prior.value(deviation):.4g}")
        if isinstance(key, str):
            numbers[key] = value
        else:
            name, place = key
            profiles[name][1][place] = value
    return {name: (ages, tuple(at)) for name, (ages, at) in profiles.items()} | numbers


def standards(tables):
    """Return the median log rates of the tables with low mortality, and with high."""
    deaths = pd.concat(tables)
    lexis = Lexis(deaths.columns.to_numpy(dtype=float), step=1)
    log_rates = lexis.to_curves(deaths.to_numpy())
    ranks = life_expectancy(deaths).rank(pct=True).to_numpy()
    chosen = {
        "low_standard": ranks > 1 - STANDARD_SHARE,
        "high_standard": ranks <= STANDARD_SHARE,
    }
    ages = tuple(lexis.middles.tolist())
    return {
        name: (ages, tuple(np.median(log_rates[rows], axis=0).round(2).tolist()))
        for name, rows in chosen.items()
    }
