"""Find how much further than its paths the adaptive simultaneous band must reach.

    python examples/benchmarks/bands.py DATA

DATA is as for estimate.py. The factor is the one whose 80% and 95% bands come closest
to their levels, in yearly tables of countries outside the league. It is `band_factor`
in the adaptive parameters; league.py scores it.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _backtests import UN_NAMES, make_cases, read_sources
from joblib import Parallel, delayed

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.forecasting._output._bands import simultaneous_band

LEVELS, HORIZON = [0.8, 0.95], 20
FACTORS = np.arange(100, 141, 5) / 100
LEAGUE = [UN_NAMES[code] for code in ("AUS", "DNK", "FRATNP", "GBR_NP", "NLD", "SWE")]
LEAGUE += [UN_NAMES["USA"]]


def held(case):
    """Return factors x levels shares of the years whose whole curve is in the band."""
    with warnings.catch_warnings(action="ignore"):
        model = CoDaAdaptiveForecaster(random_state=0).fit(case.past)
    paths, hits = model.predict_samples(case.steps[:HORIZON]), []
    for year, deaths in case.future.head(HORIZON).iterrows():
        draws = paths.xs(year, level=-1).to_numpy()
        shares, truth = draws / draws[0].sum(), (deaths / deaths.sum()).to_numpy()
        bands = np.array([simultaneous_band(shares, LEVELS, f) for f in FACTORS])
        inside = (bands[..., 0] <= truth[:, None]) & (truth[:, None] <= bands[..., 1])
        hits.append(inside.all(axis=1))
    return np.mean(hits, axis=0)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    cases = [
        case
        for case in make_cases(read_sources(parser.parse_args().data))
        if case.backtest in ("World", "Unusual") and case.country not in LEAGUE
    ]
    coverage = np.mean(Parallel(-1)(map(delayed(held), cases)), axis=0)
    table = pd.DataFrame(coverage, pd.Index(FACTORS, name="factor"), LEVELS)
    print(table.round(3))
    print("Closest:", (table - LEVELS).abs().sum(axis=1).idxmin())


if __name__ == "__main__":
    main()
