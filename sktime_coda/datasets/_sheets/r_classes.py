"""Give the numbers of an R vector the meaning that its class says they have."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_Attributes = Mapping[str, Any]

_DAYS_IN_YEAR = 365.25
_SECONDS_IN_DAY = 86_400
_EARLIEST_ZONE = 14 / 24  # days ahead of UTC


def _integer64(stored: NDArray, attributes: _Attributes) -> NDArray:
    """Read bit64's integers, which are stored in the bits of doubles."""
    integers = np.asarray(stored, float).view(np.int64)
    is_missing = integers == np.iinfo(np.int64).min
    return np.where(is_missing, np.nan, integers)


def _years_of_days(days: Any, attributes: _Attributes | None = None) -> NDArray:
    """Give the year of each date, which R counts in days from 1970."""
    days = np.ma.filled(np.ma.asarray(days, float), np.nan)
    years = np.floor(days).astype("datetime64[D]").astype("datetime64[Y]")
    return np.where(np.isnan(days), np.nan, years.view(np.int64) + 1970)


def _years_of_seconds(seconds: Any, attributes: _Attributes) -> NDArray:
    """Read times so that midnight on 1 January is in its year, in any time zone."""
    days = np.asarray(seconds, float) / _SECONDS_IN_DAY
    return _years_of_days(days + _EARLIEST_ZONE)


def _years_of_fields(fields: Mapping[str, Any], attributes: _Attributes) -> NDArray:
    return fields["year"] + 1900


def _labelled(codes: NDArray, attributes: _Attributes) -> Any:
    """Replace the codes that haven has imported from Stata or SPSS by their labels."""
    labels = attributes.get("labels", ())
    if not hasattr(labels, "dims"):
        return codes
    meanings = {code: label for label, code in labels.to_series().items()}
    return [meanings.get(code, code) for code in codes.tolist()]


def _ratetable(hazards: Any, attributes: _Attributes) -> pd.DataFrame:
    """Lay out the survival package's hazards per day as probabilities of dying."""
    names = list(attributes.get("dimid", hazards.dims))
    labels = [hazards[axis].to_numpy() for axis in hazards.dims]
    cutpoints = attributes["cutpoints"]
    if isinstance(cutpoints, Mapping):
        cutpoints = list(cutpoints.values())

    age_axis = [str(name).casefold() for name in names].index("age")
    ages = np.round(np.asarray(cutpoints[age_axis]) / _DAYS_IN_YEAR, 1)
    labels[age_axis] = ages
    index = pd.MultiIndex.from_product(labels, names=names)

    widths = pd.Series(np.append(np.diff(ages), np.inf), ages)
    days = _DAYS_IN_YEAR * widths[index.get_level_values(age_axis)].to_numpy()
    return pd.DataFrame({"qx": -np.expm1(-days * hazards.to_numpy().ravel())}, index)


def _flat(column: Any) -> Any:
    """Blank a column that is itself a matrix or a data frame, unless it has one."""
    if getattr(column, "ndim", 1) == 1:
        return column
    return np.asarray(column)[:, 0] if column.shape[1:] == (1,) else ""


def constructors(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Add these classes to those that rdata knows."""

    def data_frame(columns: Any, attributes: _Attributes) -> pd.DataFrame:
        """Give only automatic row names, which R stores as (NA, -n), a RangeIndex."""
        if isinstance(columns, Mapping):
            columns = {name: _flat(column) for name, column in columns.items()}
        frame = defaults["data.frame"](columns, attributes)
        if isinstance(frame.index, pd.RangeIndex) and attributes["row.names"][1] > 0:
            frame.index = frame.index.to_numpy()
        return frame

    return {
        **defaults,
        "data.frame": data_frame,
        "integer64": _integer64,
        "Date": _years_of_days,
        "POSIXct": _years_of_seconds,
        "POSIXlt": _years_of_fields,
        "haven_labelled": _labelled,
        "ratetable": _ratetable,
    }
