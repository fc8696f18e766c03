"""Find how much further than its paths a simultaneous band must reach.

    run.py bands DATA

DATA is as for "estimate". The factor is the least at which the 80% and 95% bands reach
their levels on average, in yearly tables of countries outside the league. It is
`band_factor` in the parameters of the adaptive method, of the DFM and LC, and of past
errors. "league" scores it.
"""

import warnings

import numpy as np
import pandas as pd
from _backtests import UN_NAMES, make_cases, read_sources
from joblib import Parallel, delayed

from sktime_coda import CoDaAdaptiveForecaster, CoDaDFMForecaster
from sktime_coda.forecasting._base import fits_of
from sktime_coda.forecasting._output._bands import simultaneous_band

LEVELS, HORIZON = [0.8, 0.95], 20
FACTORS = np.arange(100, 171, 5) / 100
LEAGUE = [UN_NAMES[c] for c in ("AUS", "DNK", "FRATNP", "GBR_NP", "NLD", "SWE", "USA")]
MODELS = {
    "Adaptive": CoDaAdaptiveForecaster(random_state=0),
    "DFM": CoDaDFMForecaster(random_state=0),
    "Past errors": CoDaDFMForecaster.as_published(
        score_forecaster="drift",
        score_errors="symmetric",
        residuals="out_of_sample",
        random_state=0,
    ),
}


def held(model, case):
    """Return factors x levels shares of the years whose whole curve is in the band."""
    with warnings.catch_warnings(action="ignore"):
        model = model.clone().fit(case.past)
    paths, hits = model.predict_samples(case.steps[:HORIZON]), []
    for year, deaths in case.future.head(HORIZON).iterrows():
        draws = paths.xs(year, level=-1).to_numpy()
        shares, truth = draws / draws[0].sum(), (deaths / deaths.sum()).to_numpy()
        power = fits_of(model)[()].model.traits.band_power
        bands = np.array([simultaneous_band(shares, LEVELS, f, power) for f in FACTORS])
        inside = (bands[..., 0] <= truth[:, None]) & (truth[:, None] <= bands[..., 1])
        hits.append(inside.all(axis=1))
    return np.mean(hits, axis=0)


def main(data, *, models=tuple(MODELS), jobs=-1):
    cases = [
        case
        for case in make_cases(read_sources(data))
        if case.backtest in ("World", "Unusual") and case.country not in LEAGUE
    ]
    for name in models:
        model = MODELS[name]
        by_case = Parallel(jobs)(delayed(held)(model, case) for case in cases)
        table = pd.DataFrame(np.mean(by_case, axis=0), FACTORS, LEVELS)
        enough = table.index[table.mean(axis=1) >= np.mean(LEVELS)]
        print(f"{name}: the factor is {enough.min()}\n{table.round(3)}")
