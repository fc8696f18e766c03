"""Any sequence of fits, updates, refusals and saves agrees with a fresh fit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from pandas.testing import assert_frame_equal
from sktime.base import load
from sktime.forecasting.trend import PolynomialTrendForecaster

import sktime_coda as coda

SHARED = {"n_bootstrap": 8, "random_state": 0}
MODELS = {
    "adaptive": coda.CoDaAdaptiveForecaster(**SHARED),
    "dfm": coda.CoDaDFMForecaster(score_forecaster="drift", n_components=1, **SHARED),
    "lc": coda.CoDaLCForecaster(score_forecaster="drift", n_components=1, **SHARED),
    "compositional": coda.CompositionalForecaster(
        PolynomialTrendForecaster(prediction_intervals=True),
        transformer=coda.LogitQxTransformer(),
        **SHARED,
    ),
}
FAULTS = {
    "gap": lambda y: y.rename(lambda year: year + 3),
    "negative": lambda y: -y,
    "missing": lambda y: y * np.nan,
    "order": lambda y: y[::-1],
    "other age": lambda y: y.assign(extra=1.0),
}

pytestmark = pytest.mark.once


def some(names):
    """Draw some of the names, in any order."""
    return st.lists(st.sampled_from(names), min_size=1, unique=True)


class Calls(RuleBasedStateMachine):
    """Keeps each population's rows, now and when its parameters were last estimated."""

    def __init__(self, blank, is_panel):
        super().__init__()
        self.blank, self.model = blank, blank.clone()
        self.names = ["a", "b", "c"] if is_panel else [None]
        self.rng = np.random.default_rng(0)

    def rows(self, first, count):
        years = pd.Index(np.arange(first, first + count), name="year")
        return pd.DataFrame(self.rng.dirichlet([90, 60, 30], count), years, list("xyz"))

    def join(self, tables):
        return tables[None] if None in tables else pd.concat(tables, names=["place"])

    def new_rows(self, data):
        """Draw rows for some populations; they may replace the last two years."""
        tables = {}
        for name in data.draw(some(list(self.now))):
            overlap = data.draw(st.integers(0, 2))
            tables[name] = self.rows(self.now[name].index[-1] + 1 - overlap, 3)
        return tables

    @initialize(data=st.data())
    def start(self, data):
        self.fit(data, False)

    @rule(data=st.data(), at_once=st.booleans())
    def fit(self, data, at_once):
        names = data.draw(some(self.names))
        self.now = {n: self.rows(data.draw(st.integers(1990, 1993)), 9) for n in names}
        self.estimated = dict(self.now)
        method = self.model.fit_predict if at_once else self.model.fit
        method(self.join(self.now), fh=[1, 3])

    @rule(data=st.data(), refit=st.booleans(), columns=st.permutations("xyz"))
    def update(self, data, refit, columns):
        tables = self.new_rows(data)
        self.model.update(self.join(tables)[list(columns)], update_params=refit)
        for name, table in tables.items():
            self.now[name] = table.combine_first(self.now[name])
            if refit:
                self.estimated[name] = self.now[name]

    @rule(data=st.data(), refit=st.booleans(), fault=st.sampled_from(list(FAULTS)))
    def refused_update(self, data, refit, fault):
        tables = self.new_rows(data)
        name = data.draw(st.sampled_from(list(tables)))
        tables[name] = FAULTS[fault](tables[name])
        with pytest.raises(ValueError):
            self.model.update(self.join(tables), update_params=refit)

    @rule()
    def refused_fit(self):
        with pytest.raises(ValueError, match="Too few years"):
            self.model.fit(self.rows(2000, 3), fh=[2])

    @rule()
    def save_and_load(self):
        self.model = load(self.model.save())

    @invariant()
    def agrees_with_a_fresh_fit(self):
        points, paths = self.model.predict(), self.model.predict_samples()
        assert self.model.cutoff[0] == max(y.index[-1] for y in self.now.values())
        fresh = []
        for name in self.now:  # each on its own, so that none can be mixed up
            model = self.blank.clone().fit(self.join({name: self.estimated[name]}))
            if self.now[name] is not self.estimated[name]:
                model.update(self.join({name: self.now[name]}), update_params=False)
            fresh.append((model.predict([1, 3]), model.predict_samples([1, 3])))
        expected = [pd.concat(frames) for frames in zip(*fresh, strict=True)]
        assert_frame_equal(points, expected[0], rtol=1e-9)
        assert_frame_equal(paths, expected[1].sort_index(), rtol=1e-9)


@pytest.mark.parametrize("is_panel", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_call_sequences(name, is_panel):
    examples = 2 if name == "compositional" else 8
    run_state_machine_as_test(
        lambda: Calls(MODELS[name], is_panel),
        settings=settings(max_examples=examples, stateful_step_count=10),
    )
