"""Format 1, which pickled an estimator's attributes as they were.

Its files name classes that have gone, for which this module has stand-ins.
"""

import io
import pickle
from collections import namedtuple
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sktime_coda._panels import from_table
from sktime_coda._storage._plain import tagged


class _Attributes:
    """Holds the attributes of an instance of a class that has gone."""


class LogCumulativeHazard(_Attributes):
    """The adaptive forecaster's second space."""


_SPACES = {
    "CLRTransformer": "clr",
    "AlphaTransformer": "alpha",
    "LogitQxTransformer": "logit_qx",
    "LogitCDFTransformer": "logit_cdf",
    "LogCumulativeHazard": "log_hazard",
}
History = namedtuple("History", "index shares totals usable zeros")
CurveErrors = ScoreErrors = SktimeScoreModels = _Attributes


# What a forecaster's fit set, all of which format 2 replaces or derives.
_FITTED = """
    _basis _copula _data _draw_bases _draw_means _draw_models _draw_series _errors
    _exogenous _fitted_curves _history _last_cutoff _levels _mean _models _residuals
    _seed _series _spaces _states _y_schema bandwidth_ components_ eigenvalues_
    forecaster_ forecasters_ independence_test_ level_ mean_ n_zeros_replaced_
    residual_bandwidth_ residual_components_ residual_eigenvalues_ residual_scores_
    residuals_ score_models_ scores_ smoothing_ trend_
""".split()  # noqa: SIM905


def upgrade(old: dict[str, Any]) -> dict[str, Any]:
    """Return the format-2 state of a transformer or a forecaster."""
    if "n_bootstrap" not in old:
        return old | _pooled(old["transformers_"]) if "transformers_" in old else old
    state = {name: value for name, value in old.items() if name not in _FITTED}
    if old["_state"] != "fitted":
        return state
    if old["_is_vectorized"]:
        return state | {"forecasters_": _panel(old), "_is_vectorized": False}
    data, (years, *arrays) = old["_data"], old["_history"]
    history = tagged("history", **dict(zip(History._fields[1:], arrays, strict=True)))
    table = tagged(
        "table",
        key=(),
        seed=old["_seed"],
        y=data,
        X=old.get("_exogenous"),
        n_seen=int(data.index.searchsorted(old["_last_cutoff"][0], side="right")),
        years=years,
        history=history,
    )
    spaces = [_space(transformer, data.shape[1]) for transformer in old["_spaces"]]
    kind, fields = _model(old, table)
    model = tagged(kind, history=history, spaces=spaces, **fields)
    return state | {"_table": table, "_model": model}


def _pooled(table: pd.DataFrame) -> dict[str, Any]:
    """Return what a transformer of a panel holds besides those of its populations."""
    members = list(from_table(table).values())
    names = "parts_", "_labelled", "total_", "n_features_in_", "feature_names_in_"
    last = {name: value for name, value in vars(members[-1]).items() if name in names}
    least = np.min([member.zero_substitutes_ for member in members], axis=0)
    return last | {"zero_substitutes_": least, "_is_vectorized": False}


def _panel(old: dict[str, Any]) -> pd.DataFrame:
    """Name the levels, and give each population its own random numbers."""
    table = old["forecasters_"].rename_axis(old["_y_schema"].X_mi_index_names[:-1])
    for key, member in from_table(table).items():  # each is in today's format by now
        (fit,) = vars(member)["_held"]
        vars(member)["_held"] = (replace(fit, table=replace(fit.table, key=key)),)
    return table


def _space(transformer: Any, n_parts: int) -> dict[str, Any]:
    classes = [cls.__name__ for cls in type(transformer).__mro__]
    name = next(_SPACES[name] for name in classes if name in _SPACES)
    alpha = getattr(transformer, "alpha", 0.0)
    return tagged("space", name=name, n_parts=n_parts, alpha=alpha)


def _record(kind: str, old: Any) -> dict[str, Any] | None:
    """Convert an object whose attributes lose only their underscores."""
    if old is None:
        return None
    return tagged(kind, **{name.lstrip("_"): item for name, item in vars(old).items()})


def _score_models(old: Any) -> Any:
    if not isinstance(old, _Attributes):
        return old
    parts = vars(old)
    return tagged(
        "sktime_scores",
        forecaster=parts["_forecaster"],
        series=parts["_series"],
        clones=parts["_fitted"],
    )


def _model(old: dict[str, Any], table: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the kind of the model, and the fields that are its own."""
    if "_copula" in old:
        copula = _record("curve_errors", old["_copula"])
        fields = {"table": table, "forecaster": old["forecaster_"], "copula": copula}
        return "curve_forecaster", fields
    if "_states" in old:
        return "adaptive", {
            "penalties": old["smoothing_"].to_numpy(),
            "states": old["_states"],
            "errors": [_record("curve_errors", errors) for errors in old["_errors"]],
        }
    fields = {
        name: old[f"_{name}"] for name in ("mean", "basis", "series", "residuals")
    }
    fields |= {
        "eigenvalues": old["eigenvalues_"],
        "score_models": _score_models(old["_models"]),
        "jump_off": old["jump_off"],
        "errors": _record("score_errors", old.get("_errors")),
    }
    if "_draw_bases" in old:
        names = "draw_means", "draw_bases", "draw_series"
        fields |= {name: old[f"_{name}"] for name in names}
        return "lee_carter", fields | {
            "draw_models": _score_models(old["_draw_models"])
        }
    names = "bandwidth", "residual_bandwidth", "residual_eigenvalues"
    fields |= {name: old[f"{name}_"] for name in names}
    return "dfm", fields | {"independence": tuple(old["independence_test_"])}


# pandas 3 keeps text labels in Arrow arrays wherever pyarrow is installed.


class _Labels(list[Any]):
    """Stands in for pandas' array of Arrow strings; an Index takes it as a list."""

    dtype = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.extend(state["_pa_array"])


def _strings(array: tuple[Any, ...]) -> list[str | None]:
    """Decode Arrow's layout of text: a bitmap of valid items, offsets, and UTF-8."""
    kind, length, _, first, (bitmap, offsets, text), *_ = array
    offset_type = {"string": "<i4", "large_string": "<i8"}[kind]
    ends = np.frombuffer(offsets, offset_type, first + length + 1)[first:]
    return [
        text[start:end].decode() if not bitmap or bitmap[i // 8] >> i % 8 & 1 else None
        for i, (start, end) in enumerate(pairwise(ends), first)
    ]


class _StringDtype:
    """Makes pandas' type of text, without the Arrow storage that `_Labels` drops."""

    def __new__(cls, storage: str = "python", *rest: Any) -> Any:
        return pd.StringDtype("python", *(rest if storage == "python" else ()))


class _ArrowFreeUnpickler(pickle.Unpickler):
    _STAND_INS = {
        "ArrowStringArray": _Labels,
        "ArrowStringArrayNumpySemantics": _Labels,
        "StringDtype": _StringDtype,
        "_restore_array": _strings,
        "type_for_alias": str,
        "py_buffer": bytes,
    }

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith(("pandas", "pyarrow")) and name in self._STAND_INS:
            return self._STAND_INS[name]
        return super().find_class(module, name)


def load_without_arrow(serial: bytes, failure: Exception) -> Any:
    """Open a pickle whose only use of Arrow is for labels; ``failure`` was pickle's."""
    try:
        return _ArrowFreeUnpickler(io.BytesIO(serial)).load()
    except Exception as error:
        if "pyarrow" not in str(failure):
            raise failure from None
        raise ImportError(
            "This model holds data that pandas stored with pyarrow. Run pip install "
            "pyarrow, and open it again."
        ) from error
