"""R's demogdata (of demography), StMoMoData (of StMoMo) and ratetable (of survival)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._files._raw import Raw
from sktime_coda.datasets._layouts import general
from sktime_coda.datasets._request import Request

_DAYS_IN_YEAR = 365.25


def matches(raw: Raw) -> bool:
    """Tell whether an object has the fields of one of these classes."""
    item = raw.content
    if not isinstance(item, dict):
        return False
    return "Dxt" in item or "hazards" in item or "mortality" in item["type"]


def tidy(raw: Raw, request: Request) -> pd.DataFrame:
    """Lay it out as a long table. Of a demogdata, the rates are read."""
    item = raw.content
    if "hazards" in item:
        table = _probabilities(item)
    elif "Dxt" in item:
        kind = "Initial exposures" if "initial" in item["type"] else "Exposures"
        counts = {"Deaths": item["Dxt"], kind: item["Ext"]}
        table = _long(item, item["series"][0], counts)
    else:
        table = pd.concat(
            _long(item, key, {"mx": m}) for key, m in item["rate"].items()
        )
    return general.tidy(raw._replace(content=table), request)


def _long(item: dict[str, Any], series: str, matrices: dict[str, Any]) -> pd.DataFrame:
    """Lay out one series' ages x years matrices, with a column for each measure."""
    years = np.asarray(item.get("year", item.get("years")))
    ages = list(np.asarray(item.get("age", item.get("ages"))))
    # Only the row names of the rates say that the last age is open.
    rates: Any = matrices.get("mx")
    if hasattr(rates, "dims") and "+" in str(rates.to_pandas().index[-1]):
        ages[-1] = f"{ages[-1]:g}+"
    keys = {"Country": item["label"][:1], "Set": [series], "Year": years, "Age": ages}
    index = pd.MultiIndex.from_product(keys.values(), names=keys)
    return pd.DataFrame({name: np.ravel(m, "F") for name, m in matrices.items()}, index)


def _probabilities(item: dict[str, Any]) -> pd.DataFrame:
    """Turn a ratetable's hazards per day into probabilities of dying."""
    hazards, cuts = item["hazards"], item["cutpoints"]
    names = [str(name).casefold() for name in item.get("dimid", hazards.dims)]
    labels = [hazards[axis].to_numpy() for axis in hazards.dims]
    axis = names.index("age")
    days = list(cuts.values() if isinstance(cuts, Mapping) else cuts)[axis]
    labels[axis] = ages = np.round(np.asarray(days) / _DAYS_IN_YEAR, 1)
    index = pd.MultiIndex.from_product(labels, names=names)
    widths = np.append(np.diff(ages), np.inf)[index.codes[axis]]
    summed = _DAYS_IN_YEAR * widths * hazards.to_numpy().ravel()
    return pd.DataFrame({"qx": -np.expm1(-summed)}, index)
