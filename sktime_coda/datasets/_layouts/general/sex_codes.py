"""Tell what the codes in a column of sexes stand for."""

import numpy as np
import pandas as pd

from sktime_coda._labels import parse_sex
from sktime_coda.datasets._layouts.general.headings import Column
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import relabel
from sktime_coda.datasets._vocabulary import AT_RISK, RATE, find_sex_legend

_STANDARD = {"1": "male", "2": "female", "3": "total", "0": "total"}
# Whether each measure rises or falls with longevity.
_SIGNS = {"qx": -1, "mx": -1, RATE: -1, "px": 1, "lx": 1, "ex": 1}
_ADULTS = 20, 70


def explain_codes(
    item: Column, texts: list[str], request: Request
) -> tuple[pd.Categorical, bool]:
    """Use ``labels=``, a legend or else the standard; and tell if that was needed."""
    held = set(map(str.casefold, item.labels.categories))
    legends = map(find_sex_legend, [item.name, *texts])
    legend = next((own for own in legends if own.keys() & held), {})
    told = {
        k: own for k, own in request.labels.items() if k.isdecimal() and parse_sex(own)
    }
    could_be_binary = "0" in held and "2" not in held
    is_assumed = item.numeric and not (legend or could_be_binary or held <= told.keys())
    legend = (_STANDARD if is_assumed else legend) | told
    return relabel(
        item.labels, lambda code: legend.get(code.casefold(), code)
    ), is_assumed


def check_codes(rows: pd.DataFrame, where: str, request: Request) -> None:
    """Refuse the standard codes if, by them, women would die younger than men."""
    women, men = (_longevity(rows[rows.sex == sex]) for sex in ("female", "male"))
    if any(women[measure] < men[measure] for measure in women.keys() & men.keys()):
        raise ValueError(
            f"{where}: if sex is 1 for male and 2 for female, women die younger "
            "than men here. Give the meaning of each code in labels=."
        )
    request.report.warn(
        "codes",
        f"{where}: sex is read as 1 for male, 2 for female and 0 or 3 for both, "
        "unless in labels=.",
    )


def _longevity(rows: pd.DataFrame) -> dict[str, float]:
    """Give for each measure a figure that is higher where adults live longer."""
    rows = rows[np.isfinite(rows.value)]  # A bad cell gets its own message later.
    adults = rows[rows.age.between(*_ADULTS)]
    medians = adults.groupby("measure", observed=True).value.median()
    found = {
        name: sign * medians[name] for name, sign in _SIGNS.items() if name in medians
    }
    deaths = rows[rows.measure.isin(["dx", "deaths"]) & (rows.age >= _ADULTS[0])]
    at_risk = adults[adults.measure.isin(AT_RISK)]
    if len(at_risk):  # The rates by age, which a young population does not lower.
        died, lived = (own.groupby("age").value.sum() for own in (deaths, at_risk))
        found["deaths"] = -(died / lived[lived > 0]).mean()
    else:  # the mean age at death
        found["deaths"] = (deaths.age * deaths.value).sum() / deaths.value.sum()
    return found
