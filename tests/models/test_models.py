"""The models work on arrays alone, never change, and draw their paths in blocks."""

import pickle
from dataclasses import FrozenInstanceError, is_dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.forecasting._base import BaseCoDaForecaster
from sktime_coda.forecasting._output._fit import Fit
from sktime_coda.lifetables._tables._lexis import Lexis
from sktime_coda.models._base import Model
from sktime_coda.models._draws import Draws
from sktime_coda.models._history import make_history
from sktime_coda.models.adaptive._fit import fit_life_table
from sktime_coda.models.adaptive.parameters import AdaptiveParameters
from sktime_coda.models.factor._dfm import fit_dfm
from sktime_coda.models.factor._lee_carter import fit_lee_carter
from sktime_coda.models.factor.parameters import FactorParameters
from sktime_coda.models.local._model import fit_local
from sktime_coda.models.local.parameters import LocalParameters
from sktime_coda.simplex import clr
from sktime_coda.simplex._spaces import Space

STEPS = np.array([1, 4])
DRAWS = Draws(0, (), 2001, range(2001))
FACTORS = {
    "n_components": 2,
    "score_method": "drift",
    "jump_off": "actual",
    "half_life": 10,
    "params": FactorParameters(),
    "kernel": np.eye(12),
}
STAGES = {"n_residual_components": 1, "second_stage": True, "refit_scores": True}
LEXIS = Lexis(np.array([0.0, 1, *range(10, 101, 10)]), 1.0)
OPTIONS = {"long_term_rate": None, "cohort_effects": True, "detect_shocks": True}
LC = partial(fit_lee_carter, draws=DRAWS, resample="cell", **FACTORS)
FITS = {
    "local": lambda history, space: fit_local(history, None, LocalParameters()),
    "dfm": lambda *data: fit_dfm(
        *data, **FACTORS, **STAGES, score_errors="empirical", out_of_sample=None
    ),
    "life_table": lambda history, space: (
        fit_life_table(history, LEXIS, AdaptiveParameters(), **OPTIONS).model
    ),
    "lc": partial(LC, score_errors="simulated"),
    "joint": partial(LC, score_errors="joint"),
}


def history_of(y):
    return make_history(y.to_numpy(), np.ones(len(y), dtype=bool), keep_zeros=False)


@pytest.fixture(params=FITS)
def model(request, small):
    return FITS[request.param](history_of(small.head(30)), Space("clr", 12))


def arrays(value):
    if is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        return [array for item in value for array in arrays(item)]
    assert isinstance(value, np.ndarray | str | int | float | None)
    return [value] if isinstance(value, np.ndarray) else []


def test_a_model_cannot_be_changed(model):
    for copy in model, pickle.loads(pickle.dumps(model)):
        with pytest.raises(FrozenInstanceError):
            copy.history = None
        assert len(arrays(copy)) > 8
        assert not any(array.flags.writeable for array in arrays(copy))


def test_extending_gives_another_model(model, small):
    before = model.points(STEPS)
    assert not np.allclose(model.extend(history_of(small)).points(STEPS), before)
    assert_array_equal(model.points(STEPS), before)


def test_blocks_are_independent_draws_of_one_distribution(model):
    blocks = DRAWS.blocks()
    assert [b.rows for b in blocks] == [
        range(1000),
        range(1000, 2000),
        range(2000, 2001),
    ]
    first, second, last = (clr(list(model.paths(STEPS, b))[-1]) for b in blocks)
    assert last.shape == (1, 12)
    assert abs(np.corrcoef(first[:, 0], second[:, 0])[0, 1]) < 0.12
    assert_allclose(first.std(axis=0), second.std(axis=0), rtol=0.15)


def test_more_paths_leave_the_first_blocks_as_they_were(small):
    few, many = (
        CoDaAdaptiveForecaster(n_bootstrap=n, random_state=0).fit(small, fh=[1, 4])
        for n in (1000, 2500)
    )
    paths = many.predict_samples()
    assert_array_equal(paths.loc[:999], few.predict_samples())
    assert not paths.duplicated().any()
    assert_allclose(
        many.predict_quantiles(alpha=0.1), paths.groupby("year").quantile(0.1)
    )


class CommonWalk(Model):
    """A random walk whose drift and shocks are those of all the populations."""

    drift: np.ndarray

    def curves(self, steps):
        return clr(self.history.shares[-1]) + steps[:, None] * self.drift

    def points(self, steps):
        return self.spaces[0].to_shares(self.curves(steps))

    def paths(self, steps, draws):
        shape = steps[-1], len(draws), len(self.drift)
        walks = draws.rng(0, shared=True).normal(0, 0.01, shape).cumsum(axis=0)
        yield from self.spaces[0].to_shares(
            self.curves(steps)[:, None] + walks[steps - 1]
        )


class Joint(BaseCoDaForecaster):
    def __init__(self):
        super().__init__(None, None, "replace", "pointwise", 1500, 0)

    def _fit_all(self, tables, keep):
        changes = [np.diff(clr(t.history.shares), axis=0) for t in tables.values()]
        drift = np.vstack(changes).mean(axis=0)
        return {
            key: Fit(
                table, CommonWalk(table.history, (self._space(table.parts),), drift)
            )
            for key, table in tables.items()
        }


def test_the_base_class_carries_a_model_of_all_populations_together(small):
    y = pd.concat({"a": small, "b": small**1.2})
    model = Joint().fit(y.drop(("b", 2007))).update(y.tail(1))
    last = clr(y.xs(2007, level=1).to_numpy())
    drift = (last - clr(y.xs(1968, level=1).to_numpy())).mean(axis=0) / 39
    assert_allclose(clr(model.predict([5]).to_numpy()), last + 5 * drift)
    paths = clr(model.predict_samples([5]).to_numpy()).reshape(1500, 2, 12)
    assert paths.std(axis=0).min() > 0.01
    assert_allclose(paths[:, 0] - paths[:, 1] - (last[0] - last[1]), 0, atol=1e-9)
