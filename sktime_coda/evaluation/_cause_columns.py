"""Lay a table by cause out as one composition, with a column for each cause and age."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_coda._sktime.compositions import components
from sktime_coda.forecasting import CoDaCauseForecaster
from sktime_coda.lifetables._tables._cause_rows import CAUSE, gather_causes
from sktime_coda.lifetables._tables._labels import with_level


def takes_causes(forecaster: Any) -> bool:
    """Tell whether a forecaster is one of causes, or holds one, as a search does."""
    return any(isinstance(one, CoDaCauseForecaster) for one in components(forecaster))


class CauseColumns(NamedTuple):
    """Converts between rows of causes and columns such as "cancer 65"."""

    causes: pd.Index
    ages: pd.Index

    def to_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Widen deaths, or their intervals, whose first column level is the age."""
        values, sums, causes, *_ = gather_causes(frame)
        values = values[:, causes.get_indexer(self.causes)]
        values = np.where(sums.isna().to_numpy()[:, None], np.nan, values)
        labels = [
            (f"{cause} {age}", *rest)
            for cause in self.causes
            for age, *rest in pd.MultiIndex.from_frame(frame.columns.to_frame())
        ]
        columns = pd.MultiIndex.from_tuples(labels)
        if frame.columns.nlevels == 1:
            columns = columns.get_level_values(0)
        return pd.DataFrame(values.reshape(len(sums), -1), sums.index, columns)

    def to_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Undo `to_columns` of deaths, unless they have their causes in rows."""
        if CAUSE in frame.index.names:
            return frame
        index = with_level(frame.index, self.causes).swaplevel()
        values = frame.to_numpy().reshape(len(index), -1)
        return pd.DataFrame(values, index, self.ages).sort_index()

    def measure(self, measure: Callable[..., Any], frame: pd.DataFrame) -> Any:
        """Take a measure of deaths in either layout."""
        return measure(self.to_rows(frame))
