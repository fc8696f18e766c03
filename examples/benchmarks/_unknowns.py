"""Which numbers of the adaptive model are estimated, and their priors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sktime_coda.lifetables import life_expectancy
from sktime_coda.lifetables._tables._lexis import Lexis

RATE_AGES = 0, 20, 50, 80, 100
VOLATILITY_AGES = 20, 40, 65, 110
PERIOD_AGES = 40, 90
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
    "low_level": Prior(-0.2, 0.15, "linear"),
    "high_level": Prior(0.5, 0.3),
    "convergence_speed": Prior(0.015),
    "high_convergence": Prior(0.7),
    ("volatility", 0): Prior(2.2, 0.3),
    ("volatility", 1): Prior(2, 0.3),
    ("volatility", 3): Prior(1.2, 0.3),
    "broad_length": Prior(35),
    "broad_common_share": Prior(0.35, scale="logit"),
    "level_step_sd": Prior(0.005),
    "spline_step_sd": Prior(0.004),
    "trend_persistence": Prior(0.8, scale="logit"),
    "trend_sd": Prior(0.01),
    "slow_trend_persistence": Prior(0.98, scale="logit"),
    "slow_trend_sd": Prior(0.002),
    "recovery_share": Prior(0.2, scale="logit"),
    "cohort_persistence": Prior(0.993, scale="logit"),
    "cohort_sd": Prior(0.08),
    # The score says little of these two, but with smaller ones revisions zigzag.
    ("period_sd", 0): Prior(0.014, 0.15),
    ("period_sd", 1): Prior(0.025, 0.15),
    "residual_step_sd": Prior(0.002, 0.25),
    "error_scale": Prior(0.6),
    "surprise_persistence": Prior(0.6, scale="logit"),
    "surprise_half_life": Prior(6),
    "surprise_prior_rows": Prior(3),
    "short_history_increase": Prior(0.6, 0.4, "linear"),
    "smooth_past_increase": Prior(0.2, 0.4, "linear"),
    "high_mortality_increase": Prior(0.4, 0.4, "linear"),
    "long_term_rate_sd": Prior(0.0015),
}


def to_values(unknowns):
    """Return the record's fields, given each unknown's deviation from its prior."""
    # Rates do not fall from age 100, and the volatility at 65 is the unit.
    profiles = {
        "long_term_rate": (RATE_AGES, [0.0] * len(RATE_AGES)),
        "high_mortality_rate": (RATE_AGES, [0.0] * len(RATE_AGES)),
        "volatility": (VOLATILITY_AGES, [1.0] * len(VOLATILITY_AGES)),
        "period_sd": (PERIOD_AGES, [0.0] * len(PERIOD_AGES)),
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
