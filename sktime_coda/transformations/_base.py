"""What makes a map of `simplex` a transformer for both sktime and scikit-learn."""

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import validate_data
from sktime.transformations.base import BaseTransformer

from sktime_coda import _panels
from sktime_coda._sktime import (
    CREDIT,
    FRAMES,
    all_or_nothing,
    mark_fitted,
    panel_parameters,
    shallow_copy,
)
from sktime_coda._sktime.compositions import pipeline_giving_bounds
from sktime_coda._storage._stored import Stored
from sktime_coda._typing import Array
from sktime_coda._validation import (
    check_amounts,
    check_choice,
    refuse_row,
    report_zeros,
)
from sktime_coda.forecasting._input._table import in_order_of_age
from sktime_coda.simplex import replace_zeros, zero_substitutes
from sktime_coda.simplex._maps import as_shares
from sktime_coda.simplex._spaces import HasSpace, Space
from sktime_coda.simplex._zeros import zero_floors
from sktime_coda.transformations._chains import StartsChain, refuse_bounds

_SKLEARN_STATE = ("_sklearn_output_config", "_parent_callback_ctx")


def _is_table(X: Any) -> bool:
    """Tell plain rows x parts data, in any row order, from sktime's containers."""
    if isinstance(X, pd.DataFrame):
        return all(map(pd.api.types.is_numeric_dtype, X.dtypes))
    if isinstance(X, list):
        return not (X and isinstance(X[0], pd.DataFrame))
    return not isinstance(X, pd.Series) and getattr(X, "ndim", 2) < 3


class BaseSimplexTransformer(
    Stored, StartsChain, HasSpace, TransformerMixin, BaseTransformer, BaseEstimator
):
    """A subclass names its `Space`. Rows are mapped one by one, in any order."""

    _tags = {
        **CREDIT,
        "scitype:instancewise": True,
        "X_inner_mtype": FRAMES,
        "y_inner_mtype": "None",
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:multivariate": True,
        "capability:categorical_in_X": False,
        "capability:inverse_transform": True,
        "capability:inverse_transform:exact": False,
    }
    _zero_floors: Array | float = 0.0  # none, in a file of format 3 or before
    set_params = all_or_nothing(BaseTransformer.set_params)
    __copy__ = shallow_copy

    def __init__(self, *, zeros: str = "replace") -> None:
        self.zeros = zeros
        super().__init__()

    def __space__(self, parts: pd.Index) -> Space:
        check_choice("zeros", self.zeros, "replace", "raise")
        return Space(self.space_name, len(parts))

    def __hash__(self) -> int:
        # scikit-learn looks transformers up in sets; sktime's are equal by parameters.
        return hash(type(self))

    def _take_settings(self, state: dict[str, Any]) -> Self:
        self.__dict__.update({k: copy(state[k]) for k in _SKLEARN_STATE if k in state})
        return self

    def reset(self) -> Self:
        """Forget the fit, but not scikit-learn's settings, such as ``set_output``."""
        state = vars(self).copy()
        return super().reset()._take_settings(state)

    def clone(self) -> Self:
        """Return an unfitted copy, with the same parameters and settings."""
        return super().clone()._take_settings(vars(self))

    @all_or_nothing
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the parts, their total and their substitutes for zero."""
        return mark_fitted(self.reset()._fit(X)) if _is_table(X) else super().fit(X)

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Call `fit`, and then `transform`."""
        return self.fit(X).transform(X)

    def transform(self, X: Any, y: Any = None) -> Any:
        """Map each row of amounts to an unconstrained curve."""
        self.check_is_fitted()
        refuse_row(X, "X", self.parts_)
        return self._transform(X) if _is_table(X) else super().transform(X)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Map each curve to amounts that sum to ``total_``."""
        self.check_is_fitted()
        refuse_row(X, "X", self.__space__(self.parts_).labels(self.parts_))
        if (pipeline := pipeline_giving_bounds()) is not None:
            refuse_bounds(pipeline)
        if _is_table(X):
            return self._inverse_transform(X)
        return super().inverse_transform(X)

    def _read(self, X: Any, *, reset: bool) -> tuple[pd.DataFrame, Array, Array]:
        """Return ``X`` as a labelled frame, as shares, and its row totals."""
        values = validate_data(self, X, reset=reset, ensure_all_finite=False)
        frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(values)
        amounts = check_amounts(frame)
        totals = amounts.sum(axis=1)
        if amounts.shape[1] == 1:  # a series, whose curve is its logarithm
            totals[:] = 1 if reset else self.total_
        return frame, amounts / np.where(totals > 0, totals, 1)[:, None], totals

    def _fit(self, X: Any, y: Any = None) -> Self:
        frame, shares, totals = self._read(X, reset=True)
        is_by_age = self.__space__(frame.columns).name.startswith("logit")
        if is_by_age and in_order_of_age(frame) is not frame:
            raise ValueError(
                f"{type(self).__name__} needs the columns in order of age, but they "
                f"start {frame.columns[:4].tolist()}. Sort them as numbers."
            )
        self.parts_, self._labelled = frame.columns, isinstance(X, pd.DataFrame)
        self.total_ = float(totals[totals > 0][-1]) if totals.any() else 0.0
        self.zero_substitutes_ = zero_substitutes(shares)
        self._zero_floors = zero_floors(shares)
        if (populations := _panels.populations_of(frame.index)) is not None:
            members = [self.clone().fit(part) for part in _panels.split(frame).values()]
            self.transformers_ = _panels.to_table(members, populations, "transformers")
            self.zero_substitutes_ = np.min([m.zero_substitutes_ for m in members], 0)
            self._zero_floors = np.array([m._zero_floors for m in members]).min(0)
        return self

    def _members(self, X: Any) -> Iterator[tuple[Any, Any]]:
        """Yield the rows of each population in ``X``, and its transformer or None."""
        table = vars(self).get("transformers_")
        if table is None or not isinstance(X, pd.DataFrame):
            yield slice(None), None
            return
        members = _panels.from_table(table)
        index = _panels.align_levels(X.index, table.index)
        for key, rows in _panels.rows_of(index).items():
            yield rows, members.get(key)

    def _transform(self, X: Any, y: Any = None) -> Any:
        frame, shares, totals = self._read(X, reset=False)
        space = self.__space__(self.parts_)
        labelled = self._labelled and isinstance(X, pd.DataFrame)
        if labelled:
            self._check_order(frame.columns, self.parts_)
        # scikit-learn requires that an all-zero row pass: it has no shares of its
        # own, so even a map that allows zeros replaces them.
        zeros = (totals == 0)[:, None] if space.allows_zeros else shares == 0
        zeros = np.broadcast_to(zeros, shares.shape)
        report_zeros(frame, zeros, self.zeros)
        substitutes = np.empty_like(shares)
        for rows, member in self._members(X):
            substitutes[rows] = (member or self).zero_substitutes_
        replaced = replace_zeros(shares, substitutes)
        curves = space.to_curves(
            np.where(zeros.any(1, keepdims=True), replaced, shares)
        )
        if not labelled:
            return curves
        return pd.DataFrame(curves, frame.index, space.labels(frame.columns))

    def _shared_total(self) -> float:
        """Return the total for rows of no known population, if there is only one."""
        table = vars(self).get("transformers_")
        members = [] if table is None else _panels.from_table(table).values()
        if not np.allclose([member.total_ for member in members], self.total_):
            raise ValueError(
                "X has rows of no population that fit saw, and the totals of those "
                "differ. Label the rows as in fit, or scale all populations alike."
            )
        return self.total_

    def _inverse_transform(self, X: Any, y: Any = None) -> Any:
        curves, space = check_array(X, dtype=float), self.__space__(self.parts_)
        labels = space.labels(self.parts_)
        if curves.shape[1] != len(labels):
            raise ValueError(
                f"X has {curves.shape[1]} columns; pass curves with the {len(labels)} "
                "columns that transform returns."
            )
        amounts = space.to_shares(curves)
        for rows, member in self._members(X):
            shares = amounts[rows]
            floors = np.minimum((member or self)._zero_floors, shares.max(1)[:, None])
            total = member.total_ if member else self._shared_total()
            amounts[rows] = total * as_shares(shares * (shares >= floors))
        if not isinstance(X, pd.DataFrame):
            return amounts
        self._check_order(X.columns, labels)
        return pd.DataFrame(amounts, X.index, self.parts_)

    @staticmethod
    def _check_order(given: pd.Index, fitted: pd.Index) -> None:
        # As text, which is how set_output labels the curves.
        found, wanted = list(map(str, given)), list(map(str, fitted))
        if set(found) == set(wanted) and found != wanted:
            raise ValueError(
                "The columns are in another order than in fit; reorder them as "
                f"{list(fitted[:3])}, and so on."
            )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output columns, as strings."""
        self.check_is_fitted()
        names = self.parts_.astype(str)
        if not self._labelled:
            names = "x" + names
        if input_features is not None:
            if len(input_features) != len(names):
                raise ValueError(
                    f"input_features should have length equal to {len(names)}."
                )
            if list(input_features) != list(
                getattr(self, "feature_names_in_", input_features)
            ):
                raise ValueError("input_features is not equal to feature_names_in_.")
            names = pd.Index(input_features)
        return self.__space__(self.parts_).labels(names).astype(str).to_numpy(object)

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the fitted attributes by name; a panel's are each population's."""
        if "transformers_" in vars(self):
            return panel_parameters(self.transformers_, deep)
        return super().get_fitted_params(deep=deep)

    def __sklearn_is_fitted__(self) -> bool:
        return self.is_fitted

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return parameters for sktime's contract tests."""
        return [{}, {"zeros": "replace"}]
