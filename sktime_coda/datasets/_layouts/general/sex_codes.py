"""Tell what the codes in a column of sexes stand for."""

import pandas as pd

from sktime_coda._labels import parse_sex
from sktime_coda.datasets._layouts.general.headings import Column
from sktime_coda.datasets._request import Request
from sktime_coda.datasets._tidy import relabel
from sktime_coda.datasets._vocabulary import RATE, find_sex_legend

_STANDARD = {"1": "male", "2": "female", "3": "total", "0": "total"}
# Whether each measure is higher for women, as it is in nearly every population.
_WOMEN_ABOVE = {
    "qx": False,
    "mx": False,
    RATE: False,
    "px": True,
    "lx": True,
    "ex": True,
}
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
    adults = rows[rows.age.between(*_ADULTS)]
    for measure, own in adults.groupby("measure", observed=True):
        women, men = (own.value[own.sex == sex].median() for sex in ("female", "male"))
        if measure in _WOMEN_ABOVE and (
            women < men if _WOMEN_ABOVE[measure] else women > men
        ):
            raise ValueError(
                f"{where}: if sex is 1 for male and 2 for female, women die younger "
                "than men here. Give the meaning of each code in labels=."
            )
    request.report.warn(
        "codes",
        f"{where}: sex is read as 1 for male, 2 for female and 0 or 3 for both, "
        "unless in labels=.",
    )
