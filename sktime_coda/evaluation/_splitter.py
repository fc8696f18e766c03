"""The paper's expanding window, whose horizon shrinks as the data run out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_coda._panels import population_name, rows_of
from sktime_coda._sktime import CREDIT, Splitter
from sktime_coda._timeline import MAX_HORIZON
from sktime_coda._typing import Array
from sktime_coda._validation import check_count, naming


class ShrinkingHorizonSplitter(Splitter):
    """Expanding training window, tested on all the years that remain.

    With ``test_size=20`` there are 20 splits: 20 one-step forecasts, 19 two-step
    forecasts, and so on to one 20-step forecast. Each population of a hierarchical
    frame is split from its own last year.

    Parameters
    ----------
    test_size : int, default=20
        The years held out in the first split.
    step_length : int, default=1
        The years added to the training window between splits.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_coda.evaluation import ShrinkingHorizonSplitter
    >>> years = pd.Index(range(2000, 2010))
    >>> for train, test in ShrinkingHorizonSplitter(test_size=3).split_loc(years):
    ...     print(train[-1], test.tolist())
    2006 [2007, 2008, 2009]
    2007 [2008, 2009]
    2008 [2009]
    """

    _tags = {
        **CREDIT,
        # sktime's own loop assumes that each population's rows stand together.
        "split_hierarchical": True,
    }

    def __init__(self, test_size: int = 20, *, step_length: int = 1) -> None:
        self.test_size = test_size
        self.step_length = step_length
        # None makes sktime's `evaluate` read each split's horizon from its test years.
        self.fh = None
        super().__init__()

    def _train_sizes(self, n_years: int) -> Array:
        check_count("test_size", self.test_size, 1)
        check_count("step_length", self.step_length, 1)
        if self.test_size >= n_years:
            raise ValueError(
                f"test_size={self.test_size} leaves none of the {n_years} years to "
                "train on. Lower test_size."
            )
        return np.arange(n_years - self.test_size, n_years, self.step_length)

    def _split(self, y: pd.Index) -> Iterator[tuple[Array, Array]]:
        splits = []
        for key, rows in rows_of(y, sort=True).items():
            with naming(population_name(key)):
                splits.append(
                    [np.split(rows, [n]) for n in self._train_sizes(len(rows))]
                )
        for pairs in zip(*splits, strict=True):
            train, test = map(np.concatenate, zip(*pairs, strict=True))
            yield train, test

    def get_fh(self) -> ForecastingHorizon:
        """Return the horizon of the first split, which is the longest."""
        check_count("test_size", self.test_size, 1)
        if self.test_size > MAX_HORIZON:
            raise ValueError(
                f"test_size={self.test_size} is over the longest horizon, "
                f"{MAX_HORIZON} steps. Lower test_size."
            )
        return ForecastingHorizon(range(1, self.test_size + 1), is_relative=True)

    def get_cutoffs(self, y: Any = None) -> Array:
        """Return the position of the last training year of each split."""
        if y is None:
            raise ValueError("The cutoffs depend on the length of the data; pass y.")
        return self._train_sizes(len(self._index_of(y).unique(level=-1))) - 1

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{"test_size": 3}, {"test_size": 4, "step_length": 2}]
