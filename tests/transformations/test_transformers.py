import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import pdist
from sklearn import clone, config_context
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.naive import NaiveForecaster

from sktime_coda import (
    AlphaTransformer,
    CLRTransformer,
    ILRTransformer,
    LogitCDFTransformer,
    LogitQxTransformer,
    ZeroReplacementWarning,
)
from sktime_coda.simplex import closure, clr

ALL = [
    CLRTransformer,
    ILRTransformer,
    LogitQxTransformer,
    LogitCDFTransformer,
    AlphaTransformer,
]


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("total", [1, 100_000])
def test_round_trip_keeps_labels_and_total(us, kind, total):
    y = us * total / 100_000
    transformer = kind()
    assert_frame_equal(transformer.inverse_transform(transformer.fit_transform(y)), y)


@pytest.mark.parametrize("kind", ALL)
def test_round_trip_of_a_panel(panel, kind):
    transformer = kind().fit(panel)
    assert_frame_equal(
        transformer.inverse_transform(transformer.transform(panel)), panel
    )


@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
@pytest.mark.parametrize("kind", ALL)
def test_padding_and_vanished_parts_stay_zero(us, ending_at, kind):
    padded = ending_at(us.loc[1990:], 85, 0.0)
    ragged = pd.concat([padded.loc[:1995], us.loc[1996:]])
    brands = us.loc[1990:, [60, 70, 80]].copy()
    brands.loc[2005:, 70] = 0
    for y in padded, ragged, brands, pd.concat({"a": padded, "b": us}):
        step = kind()
        found = step.inverse_transform(step.fit_transform(y))
        assert_frame_equal(found == 0, y == 0)
        assert_allclose(closure(found), closure(y), rtol=1e-9)

    stock = TransformedTargetForecaster([kind(), NaiveForecaster("mean")])
    forecast = stock.fit(padded.loc[:, 70:]).predict([1])
    assert not forecast.loc[:, 86:].any(axis=None)


@pytest.mark.parametrize("kind", ALL)
def test_a_lone_column_is_taken_to_its_logarithm(small, kind):
    step, y = kind(), small[[80]]
    assert_frame_equal(step.fit_transform(y), np.log(y))
    assert_frame_equal(step.inverse_transform(np.log(y)), y)


SIGNS = [[1, 1, -1, -1, -1], [1, -1, 0, 0, 0], [0, 0, 1, -1, -1], [0, 0, 0, 1, -1]]
ROW = pd.DataFrame([[10, 30, 40, 15, 5]], columns=list("abcde"))


@pytest.mark.parametrize(
    ("basis", "expected"),
    [
        (None, [-0.7768362, -0.68339802, 0.36618768, 1.26627646]),
        (SIGNS, [0.20057824, -0.7768362, 1.24935032, 0.7768362]),
    ],
)
def test_the_balances_of_scikit_bio(basis, expected):
    """From ilr(x) and ilr(x, sbp_basis(signs)) of scikit-bio 0.7.4."""
    assert_allclose(ILRTransformer(basis).fit_transform(ROW), [expected], atol=1e-7)


def test_balances_keep_distances_and_have_full_rank(small):
    balances = ILRTransformer().fit_transform(small)
    assert_allclose(pdist(balances), pdist(clr(small)))
    assert np.linalg.matrix_rank(balances.cov(), tol=1e-12) == balances.shape[1] == 11


def test_a_labelled_basis_is_matched_to_the_parts_and_names_the_balances():
    basis = pd.DataFrame(SIGNS, list("wxyz"), ROW.columns)
    step = ILRTransformer(basis[list("cdeab")]).fit(ROW)
    assert step.transform(ROW)["x"].item() == pytest.approx(np.log(1 / 3) / np.sqrt(2))
    assert step.get_feature_names_out().tolist() == list("wxyz")
    assert_allclose(step.inverse_transform(step.transform(ROW)), ROW)


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (SIGNS[:3], "with 4 rows"),
        (np.array(SIGNS) / 2, "1, -1 and 0"),
        ("helmert", "1, -1 and 0"),
        ([*SIGNS[:3], [0, 0, 0, 1, 0]], "Row 4 of basis"),
        ([*SIGNS[:3], [1, 0, 0, 0, -1]], "Row 4 of basis"),
        (pd.DataFrame(SIGNS, columns=list("abcdf")), "only one of the two has 'f'"),
    ],
)
def test_a_basis_that_is_no_partition_is_refused(basis, message):
    with pytest.raises(ValueError, match=message):
        ILRTransformer(basis).fit(ROW)


def test_scikit_learn_pipeline(small):
    y = small.rename(columns="age{}".format)
    pipeline = make_pipeline(CLRTransformer(), PCA(11)).set_output(transform="pandas")
    scores = pipeline.fit_transform(y)
    assert pipeline[0].get_feature_names_out().tolist() == y.columns.tolist()
    assert scores.index.equals(y.index)
    assert_allclose(pipeline.inverse_transform(scores), y)


def test_zeros_are_replaced_from_the_training_rows_alone():
    transformer = CLRTransformer().fit([[2, 98], [4, 96]])
    with pytest.warns(ZeroReplacementWarning, match="Replaced 1 zeros"):
        curves = transformer.transform([[0, 100], [0.001, 99.999]])
    assert curves[0, 0] == pytest.approx(np.log(0.01) / 2)


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (-1, {}, "Negative values in data at year 1970, age 20"),
        (np.nan, {}, "year 1970, age 20. Fill it in"),
        (0, {"zeros": "raise"}, "Zero at year 1970, age 20"),
        (1, {"zeros": "drop"}, "zeros='drop' is not valid"),
    ],
)
def test_bad_input(small, value, options, message):
    small.loc[1970, 20] = value
    with pytest.raises(ValueError, match=message):
        CLRTransformer(**options).fit_transform(small)


def test_reordered_columns_are_refused(small):
    with pytest.raises(ValueError, match="another order"):
        CLRTransformer().fit(small).transform(small[small.columns[::-1]])


def test_the_callers_data_is_left_alone():
    y = pd.DataFrame([[0.0, 5.0], [1.0, 4.0]])
    with pytest.warns(ZeroReplacementWarning):
        CLRTransformer().fit_transform(y)
    assert y.to_numpy().tolist() == [[0, 5], [1, 4]]


@pytest.mark.filterwarnings("ignore::sktime_coda.ZeroReplacementWarning")
def test_a_panels_populations_keep_their_own_totals_and_substitutes(small):
    a, b = small.copy(), small / 1000
    b[10] *= 50
    a.loc[1980, 10] = b.loc[1980, 10] = 0
    y = pd.concat({("x", "a"): a, ("x", "b"): b}, names=["land", "sex"])
    transformer = CLRTransformer().fit(y)
    mixed = y.sample(frac=1, random_state=0).swaplevel(0, 1)
    curves = transformer.transform(mixed)
    back = transformer.inverse_transform(curves)
    assert curves.index.equals(mixed.index)
    for name, part in {"a": a, "b": b}.items():
        alone = CLRTransformer().fit(part)
        assert_allclose(curves.xs((name, "x")).sort_index(), alone.transform(part))
        assert_allclose(back.xs((name, "x")).sum(axis=1), part.iloc[-1].sum())
        member = transformer.transformers_.loc[("x", name), "transformers"]
        assert member.total_ == alone.total_
    with pytest.raises(ValueError, match="no population that fit saw.*totals"):
        transformer.inverse_transform(curves.rename(index={"a": "c"}))


def test_rows_of_a_population_that_fit_did_not_see(panel):
    for seen in panel.loc[["East"]], panel.loc["West"].loc["male"]:
        transformer = CLRTransformer().fit(seen)
        curves = transformer.transform(panel)
        assert_allclose(curves, clr(panel.to_numpy()))
        assert_frame_equal(transformer.inverse_transform(curves), panel)


def in_columns(step):
    return ColumnTransformer(
        [("t", step, ["a0", "a1", "a10"])], remainder="passthrough"
    )


@pytest.mark.parametrize("wrap", [lambda step: step, make_pipeline, in_columns])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("how", ["set_output", "clone", "set_params", "config"])
def test_pandas_output_is_laid_out_as_standard_scalers(panel, wrap, shuffled, how):
    y = panel.rename(columns="a{}".format)
    y = y.sample(frac=1, random_state=0) if shuffled else y.loc["West"].loc["male"]

    def output(step, **params):
        whole = wrap(step)
        if how != "config":
            whole.set_output(transform="pandas")
        if how == "set_params":
            step.set_params(**params)
        with config_context(transform_output="pandas" if how == "config" else None):
            return (clone(whole) if how == "clone" else whole).fit_transform(y)

    found = output(CLRTransformer(), zeros="raise")
    expected = output(StandardScaler(), copy=True)
    assert found.index.identical(expected.index)
    assert found.columns.tolist() == expected.columns.tolist()
    mapped = 3 if wrap is in_columns else y.shape[1]
    assert_allclose(found.iloc[:, :mapped], clr(y.to_numpy()[:, :mapped]))


def test_pandas_output_of_arrays_survives_new_parameters(small):
    transformer = AlphaTransformer().set_output(transform="pandas").set_params(alpha=0)
    for copy in transformer, transformer.clone():
        assert copy.fit_transform(small.to_numpy()).columns[0] == "x0"


def test_pandas_output_is_inverted_only_in_its_order(small):
    transformer = LogitQxTransformer().set_output(transform="pandas")
    curves = transformer.fit_transform(small)
    assert_frame_equal(transformer.inverse_transform(curves), small)
    with pytest.raises(ValueError, match="another order"):
        transformer.inverse_transform(curves.iloc[:, ::-1])


@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_a_refused_fit_leaves_the_earlier_one(small, method):
    transformer = CLRTransformer().fit(small)
    with pytest.raises(ValueError, match="Negative"):
        getattr(transformer, method)(-small[[0, 1]])
    assert_allclose(transformer.inverse_transform(clr(small.to_numpy())), small)
