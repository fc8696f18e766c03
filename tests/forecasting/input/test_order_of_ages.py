"""Ages in any order are the same table."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sktime_coda import CoDaCauseForecaster, CoDaCoherentForecaster, LogitQxTransformer
from sktime_coda.lifetables import life_expectancy


def as_text(y):
    y = y.rename(columns=str)
    return y, y.sort_index(axis=1)


def check(model, y):
    y, mixed = as_text(y)
    years = y.index.get_level_values(-1)
    expected, found = (
        model.clone().fit(own[years < 2007]).update(own[years == 2007])
        for own in (y, mixed)
    )
    for method in "predict", "predict_interval", "predict_samples":
        given = getattr(found, method)([1, 9])
        assert given.columns.unique(0).equals(mixed.columns)
        assert_frame_equal(given[y.columns], getattr(expected, method)([1, 9]))
    assert_frame_equal(
        *(m.predict_measure(life_expectancy, [9]) for m in (found, expected))
    )
    assert found.score(mixed[years == 2007]) == pytest.approx(
        expected.score(y[years == 2007])
    )


def test_ages_sorted_as_text_get_the_same_forecast(make, small):
    check(make(n_bootstrap=20), small.tail(12))


def test_so_do_those_of_a_panel_and_of_causes(small, causes):
    check(
        CoDaCoherentForecaster(n_bootstrap=20, random_state=0),
        pd.concat({"a": small, "b": small}),
    )
    check(CoDaCauseForecaster(n_bootstrap=20, random_state=0), causes)


def test_a_transformer_that_accumulates_over_age_refuses_them(small):
    with pytest.raises(ValueError, match="in order of age"):
        LogitQxTransformer().fit(as_text(small)[1])
