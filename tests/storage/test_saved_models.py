"""Models saved by any release open, whole, in this one.

Run this file as a script, on the oldest supported pandas, to add the folder of a new
format version. The files that exist are never made again.
"""

import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.base import load
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.transformations.impute import Imputer

import sktime_coda as coda
from sktime_coda._storage import _stored
from sktime_coda.datasets import load_us_life_table
from sktime_coda.forecasting._output import _outputs
from sktime_coda.models._draws import Draws

HERE = Path(__file__).parent
SHARED = {"n_bootstrap": 10, "random_state": 0}
MODELS = {
    "dfm": coda.CoDaDFMForecaster(n_components=2, second_stage=True, **SHARED),
    "dfm_sktime_scores": coda.CoDaDFMForecaster(
        n_components=1, score_forecaster=NaiveForecaster("drift"), **SHARED
    ),
    "lc": coda.CoDaLCForecaster(
        n_components=2, transformer=coda.AlphaTransformer(), **SHARED
    ),
    "adaptive": coda.CoDaAdaptiveForecaster(shock_years=[1995], **SHARED),
    "adaptive_panel": coda.CoDaAdaptiveForecaster(**SHARED),
    "compositional": coda.CompositionalForecaster(NaiveForecaster("drift"), **SHARED),
    "adaptive_by_age": coda.CoDaAdaptiveForecaster(**SHARED),
    "lc_sktime_scores": coda.CoDaLCForecaster(
        n_components=1, score_forecaster=NaiveForecaster("drift"), **SHARED
    ),
}
# Models whose options are newer than format 1, and the first format that has them.
FIRST_FORMAT = {"life_table_by_age": 2, "ragged_panel": 2, "ragged_local_panel": 2}
MODELS["life_table_by_age"] = coda.CoDaAdaptiveForecaster(
    long_term_rate=pd.Series({90: 0.01, 110: 0}), **SHARED
)
MODELS["ragged_panel"] = coda.CoDaCoherentForecaster(**SHARED)
MODELS["ragged_local_panel"] = coda.CoDaCoherentForecaster(
    method="local", reference="female", **SHARED
)
FIRST_FORMAT |= dict.fromkeys(["past_errors", "automatic_errors", "dfm_options"], 3)
MODELS["past_errors"] = coda.CompositionalForecaster(
    TrendForecaster(), errors="past", **SHARED
)
MODELS["automatic_errors"] = coda.CompositionalForecaster(TrendForecaster(), **SHARED)
MODELS["dfm_options"] = coda.CoDaDFMForecaster(
    n_components=2,
    score_forecaster="arfima",
    half_life=10,
    residuals="out_of_sample",
    **SHARED,
)
FIRST_FORMAT["small_padded"] = 3
MODELS["small_padded"] = coda.CoDaAdaptiveForecaster(**SHARED)
FIRST_FORMAT["causes_panel"] = 3
MODELS["causes_panel"] = coda.CoDaCauseForecaster(breaks=1999, **SHARED)
FIRST_FORMAT |= dict.fromkeys(["dfm_by_age", "lc_by_age"], 4)
MODELS["dfm_by_age"] = coda.CoDaDFMForecaster(**SHARED)
MODELS["lc_by_age"] = coda.CoDaLCForecaster(**SHARED)
FIRST_FORMAT |= dict.fromkeys(["seasons", "lone_column", "chain"], 4)
MODELS["seasons"] = coda.CoDaAdaptiveForecaster(sp=4, **SHARED)
MODELS["lone_column"] = coda.CoDaAdaptiveForecaster(**SHARED)
MODELS["chain"] = (coda.ILRTransformer() * TrendForecaster()).set_params(**SHARED)
FIRST_FORMAT["followers_ragged_panel"] = 4
MODELS["followers_ragged_panel"] = coda.CoDaCoherentForecaster(
    reference="female", **SHARED
)
FIRST_FORMAT |= dict.fromkeys(["apc_by_age", "li_lee_ragged_panel"], 4)
MODELS["apc_by_age"] = coda.GAPCForecaster("apc", window=None, **SHARED)
MODELS["li_lee_ragged_panel"] = coda.GAPCForecaster("li_lee", window=15, **SHARED)
# Opened by sktime's own code, or by that of the transformers.
OTHERS = {
    "pipeline": Imputer(method="linear") * MODELS["adaptive"],
    "transformer": coda.LogitQxTransformer(),
    "transformer_panel": coda.AlphaTransformer(alpha=0),
}
VERSIONS = pytest.mark.parametrize("version", range(1, _stored.FORMAT_VERSION + 1))

# A stored sktime forecaster is opened by sktime's code, so one format shows that it
# opens on pandas 3.
ONCE = dict.fromkeys([("compositional", 1), ("compositional", 2)], pytest.mark.once)
STORED = [
    pytest.param(name, version, marks=ONCE.get((name, version), ()))
    for name in MODELS | OTHERS
    for version in range(FIRST_FORMAT.get(name, 1), _stored.FORMAT_VERSION + 1)
]


def table(name):
    if "by_age" in name:  # single ages, which the adaptive model pools two spaces for
        return (
            load_us_life_table("male", edition=2011)
            .tail(21)
            .loc[:, 90:]
            .rename(columns=str)
        )
    if name == "small_padded":
        counts = (
            load_us_life_table("male", edition=2011).tail(21).loc[:, 80:] / 100
        ).round()
        return counts.reindex(columns=range(80, 116), fill_value=0)
    tables = {
        sex: load_us_life_table(sex, edition=2011)
        .tail(21)
        .T.groupby(lambda x: x // 10 * 10)
        .sum()
        .T
        for sex in ("female", "male")
    }
    if "errors" in name:  # each refit takes its time for each column
        return tables["female"][[0, 80]].tail(11)
    if name == "lone_column":
        return tables["female"][[80]]
    if name == "seasons":
        y = tables["female"][[0, 60, 80]].copy()
        y.iloc[::4, 1] *= 2
        y.iloc[-6:, 0] = 0
        return y
    if "causes" in name:
        y = pd.concat(tables, names=["sex"])
        part = y * (1 + y) ** -0.1
        by_cause = pd.concat({"a": part, "b": y - part}, names=["cause"])
        return by_cause.swaplevel(0, 1).sort_index()
    if "ragged" in name:
        tables["male"] = tables["male"].loc[:2004]
    return pd.concat(tables, names=["sex"]) if "panel" in name else tables["female"]


def fit(name):
    return (MODELS | OTHERS)[name].clone().fit(table(name).query("year < 2007"))


def outputs(model, name):
    """Use all of a model's state; this updates it."""
    if "transformer" in name:
        curves = model.transform(table(name))
        return {"curves": curves, "deaths": model.inverse_transform(2 * curves)}
    if name == "pipeline":
        return {"points": model.predict([1, 5]), "bounds": model.predict_interval([5])}
    found = {
        "points": model.predict([1, 5]),
        "intervals": model.predict_interval([1, 5], coverage=0.8),
        "samples": model.predict_samples([1, 5]),
        "residuals": model.predict_residuals(),
    }
    model.update(table(name).query("year == 2007"), update_params=False)
    return found | {"updated": model.predict_samples([1])}


def one_stream(seed, population, total, rows):
    """Give all populations the same random numbers, as format 1's release did."""
    return Draws(seed, (), total, rows)


@pytest.mark.parametrize(("name", "version"), STORED)
def test_a_stored_model_gives_the_numbers_it_gave(
    name, version, monkeypatch, change_defaults
):
    change_defaults()
    folder = HERE / f"format_{version}"
    model, expected = load(folder / f"{name}.zip"), np.load(folder / f"{name}.npz")
    if name in MODELS:
        assert type(model).__name__ in model.summary()
    if (name, version) == ("adaptive_panel", 1):
        monkeypatch.setattr(_outputs, "Draws", one_stream)
    for key, frame in outputs(model, name).items():
        if key != "updated" or version == _stored.FORMAT_VERSION:  # or it is a refit
            assert_allclose(frame, expected[key], rtol=1e-7, atol=1e-7, err_msg=key)


def test_a_panel_of_format_1_gets_a_stream_for_each_population(monkeypatch):
    model = load(HERE / "format_1/adaptive_panel.zip")
    model.n_bootstrap = 4000
    paths, bounds = model.predict_samples([5]), model.predict_interval([5])
    assert paths.index.names == ["sample", "sex", "year"]
    assert abs(paths[70].droplevel("year").unstack().corr().iloc[0, 1]) < 0.07
    monkeypatch.setattr(_outputs, "Draws", one_stream)
    gaps = np.abs(bounds - model.predict_interval([5])).to_numpy()
    assert (gaps < 0.25 * paths.groupby("sex").std().to_numpy().repeat(2, axis=1)).all()


@VERSIONS
@pytest.mark.parametrize("name", ["dfm", "lc", "adaptive_by_age"])
def test_a_stored_model_has_its_attributes_and_can_be_refitted(name, version):
    model = load(HERE / f"format_{version}/{name}.zip")
    fresh = model.clone().fit(table(name).query("year < 2007"))
    found, expected = model.get_fitted_params(), fresh.get_fitted_params()
    assert found.keys() == expected.keys()
    # An earlier format holds the estimates of an earlier model of life tables.
    is_alike = found.get("method") != "life_table" or version == _stored.FORMAT_VERSION
    if not is_alike:  # its residuals are then those of its own stored predictions
        y = table(name).query("year < 2007").tail(-1)
        logits = coda.LogitQxTransformer().fit(y).transform
        stored = np.load(HERE / f"format_{version}/{name}.npz")["residuals"][-len(y) :]
        expected["residuals"] = logits(y) - logits(y - stored)
        assert_allclose(found.pop("level"), expected.pop("level"), atol=0.02)
    for key in "residuals", "level", "components", "scores", "eigenvalues":
        assert_allclose(found.get(key, 0), expected.get(key, 0), atol=1e-7)
    assert model.summary() == fresh.summary() or not is_alike
    assert_allclose(
        model.update(table(name)).predict_samples([1]),
        fresh.fit(table(name)).predict_samples([1]),
    )


@pytest.mark.parametrize("name", ["adaptive", "adaptive_panel", "adaptive_by_age"])
def test_the_local_method_gives_back_the_forecasts_of_format_1(name):
    stored = load(HERE / f"format_1/{name}.zip")
    expected = np.load(HERE / f"format_1/{name}.npz")["points"]
    data = table(name).query("year < 2007")
    local = MODELS[name].clone().set_params(method="local", sp=None)
    assert stored.get_params() == local.get_params()
    assert_allclose(local.fit(data).predict([1, 5]), expected)
    assert "Method: life table" in stored.set_params(method="auto").fit(data).summary()


@pytest.mark.parametrize(
    "name", ["dfm", "dfm_options", "dfm_sktime_scores", "lc", "lc_sktime_scores"]
)
@pytest.mark.once
def test_as_published_gives_back_the_forecasts_of_format_3(name):
    model, expected = MODELS[name], np.load(HERE / f"format_3/{name}.npz")
    defaults = type(model)().get_params(deep=False)
    given = {k: v for k, v in model.get_params(deep=False).items() if v != defaults[k]}
    published = model.as_published(**given).clone()
    assert repr(published) == repr(load(HERE / f"format_3/{name}.zip"))
    found = outputs(published.fit(table(name).query("year < 2007")), name)
    for key, frame in found.items():
        assert_allclose(frame, expected[key], rtol=1e-7, atol=1e-7, err_msg=key)


@pytest.mark.parametrize("name", ["life_table_by_age", "ragged_panel"])
def test_a_stored_model_names_its_own_parameters_until_it_is_updated(name):
    model = load(load(HERE / f"format_2/{name}.zip").save())
    assert "Parameters: the original set" in model.summary()
    assert "estimated on" in model.update(table(name), update_params=False).summary()


@pytest.mark.once
@pytest.mark.parametrize(
    ("name", "version"),
    [own.values for own in STORED if own.values[0] in MODELS and own.values[1] < 4],
)
def test_the_first_update_refits_with_todays_method(name, version):
    model, y = load(HERE / f"format_{version}/{name}.zip"), table(name)
    expected = model.clone().fit(y).predict([1, 5])
    found = model.update(y, update_params=False).predict([1, 5])
    assert_allclose(found, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("name", ["model", "rate_0.015"])
def test_an_interrupted_save_leaves_the_old_model(name, tmp_path, monkeypatch):
    old, path = fit("adaptive"), tmp_path / name
    old.save(path).close()

    def interrupted(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(zipfile._ZipWriteFile, "write", interrupted)
        fit("dfm").save(path)
    assert [own.name for own in tmp_path.iterdir()] == [f"{name}.zip"]
    assert_frame_equal(load(str(path)).predict([1]), old.predict([1]))
    fit("dfm").save(str(path)).close()
    assert isinstance(load(str(path)), coda.CoDaDFMForecaster)


def in_a_new_process(code):
    """Run code where nothing of ours has been imported, and pyarrow cannot be."""
    code = f"import sys; sys.modules['pyarrow'] = None\n{code}"
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, cwd=HERE)


@pytest.mark.once
def test_stored_models_open_without_pyarrow():
    code = """
import pathlib, numpy as np
from sktime.base import load
for path in sorted(pathlib.Path().glob("format_*/*.zip"), reverse=True):
    model = load(path)
    if "points" in (expected := np.load(path.with_suffix(".npz"))):
        np.testing.assert_allclose(model.predict([1, 5]), expected["points"])
print(load("format_1/adaptive_panel").predict([1]).index.tolist())
"""
    assert "[('female', 2007), ('male', 2007)]" in in_a_new_process(code)


@pytest.mark.once
def test_arrow_labels_are_decoded_and_other_arrow_data_names_the_remedy(tmp_path):
    labels = pd.Index(["a", "", None, "Zürich", "日本"], dtype="string[pyarrow]")[1:]
    others = {
        "numbers": pd.array([1.0], dtype="float64[pyarrow]"),
        "series": labels.to_series(),
        "frame": labels.to_frame(),
    }
    for name, value in (others | {"labels": labels}).items():
        (tmp_path / name).write_bytes(pickle.dumps(value))
    code = f"""
import pathlib, pytest
from sktime_coda import CLRTransformer
def read(name):
    serial = pathlib.Path({str(tmp_path)!r}, name).read_bytes()
    return CLRTransformer.load_from_serial(serial)
assert read("labels").fillna("?").tolist() == ["", "?", "Zürich", "日本"]
for name in {list(others)}:
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read(name)
print("passed")
"""
    assert in_a_new_process(code).strip() == "passed"


@pytest.mark.parametrize("name", MODELS | OTHERS)
@pytest.mark.once
def test_round_trips_are_exact(name, tmp_path):
    model = fit(name)
    model.save(tmp_path / "model")
    copies = [
        load(tmp_path / "model.zip"),
        load(model.save()),
        pickle.loads(pickle.dumps(model)),
    ]
    expected = outputs(model, name)
    for copy in copies:
        for key, frame in outputs(copy, name).items():
            assert_frame_equal(frame, expected[key], check_exact=True)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("lifetables._annuity", "assurance"),
        ("lifetables._closing", "close_table"),
        ("lifetables._joint", "joint_annuity"),
        ("lifetables._portfolio", "portfolio_value"),
        ("lifetables._wholeness", "LifeTableWarning"),
        ("lifetables._grouping", "group_ages"),
        ("lifetables._intervals", "sample_interval"),
        ("lifetables._rates", "rate_table"),
        ("lifetables._shape", "modal_age"),
        ("lifetables._survival", "life_expectancy"),
        ("lifetables._table", "life_table"),
        ("lifetables._table_checks", "LifeTableWarning"),
        ("forecasting._output._cautions", "ForecastWarning"),
        ("forecasting._cautions", "ForecastWarning"),
        ("forecasting._wrapped", "predict_measure"),
    ],
)
def test_a_public_name_that_was_saved_before_its_module_moved(module, name):
    """A pipeline may hold one, as in FunctionTransformer(close_table)."""
    found = pickle.loads(f"csktime_coda.{module}\n{name}\n.".encode())
    assert found is getattr(getattr(coda, module.split(".")[0]), name)


def test_a_transformer_round_trips(small):
    transformer = coda.CLRTransformer().fit(small)
    curves = transformer.transform(small)
    assert_allclose(load(transformer.save()).inverse_transform(curves), small)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_stored, "FORMAT_VERSION", _stored.FORMAT_VERSION + 1)
        saved = fit("adaptive").save()
    with pytest.raises(ValueError, match="Upgrade sktime-coda"):
        load(saved)


if __name__ == "__main__":
    folder = HERE / f"format_{_stored.FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for name in MODELS | OTHERS:
        if not (folder / f"{name}.zip").exists():
            model = fit(name)
            model.save(folder / name)
            np.savez_compressed(folder / name, **outputs(model, name))
