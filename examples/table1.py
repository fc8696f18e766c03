"""Rerun the paper's study, and print its Table 1 beside ours.

    python examples/table1.py FOLDER [--scores drift ...]

FOLDER holds AUS.fltper_1x1.txt, AUS.mltper_1x1.txt, GBR_NP.Deaths_1x1.txt and
GBR_NP.Exposures_1x1.txt from the Human Mortality Database.
"""

import argparse
from io import StringIO
from pathlib import Path

import pandas as pd

from sktime_coda import CoDaDFMForecaster, CoDaLCForecaster
from sktime_coda.datasets import read_life_table
from sktime_coda.evaluation import backtest

SCORE_MODELS = ["drift", "arima", "ets"]
ROWS = ["model", "components", "country", "sex", "coverage"]
# The paper's ECP and CPD. Across: DFM and LC with 6 components, then with 1.
PAPER = """
AUS F 0.80  0.7327 0.0735 0.9724 0.1724 0.7441 0.0937 0.9589 0.1589
AUS M 0.80  0.8216 0.0268 0.8965 0.0965 0.5998 0.2002 0.8055 0.0217
AUS F 0.95  0.8812 0.0773 0.9944 0.0444 0.9675 0.0368 0.9948 0.0448
AUS M 0.95  0.9402 0.0140 0.9909 0.0409 0.8450 0.1050 0.9769 0.0269
UK  F 0.80  0.8949 0.0968 0.9646 0.1646 0.8594 0.0895 0.8708 0.1130
UK  M 0.80  0.8433 0.0592 0.8416 0.0555 0.5622 0.2378 0.5054 0.2946
UK  F 0.95  0.9714 0.0268 0.9975 0.0475 0.9688 0.0330 0.9799 0.0328
UK  M 0.95  0.9486 0.0248 0.9648 0.0290 0.7848 0.1652 0.7584 0.1916
"""


def paper_table():
    columns = pd.MultiIndex.from_product(
        [[6, 1], ["DFM", "LC"], ["ecp", "cpd"]], names=["components", "model", None]
    )
    table = pd.read_csv(StringIO(PAPER), sep=r"\s+", header=None, index_col=[0, 1, 2])
    table = table.set_axis(columns, axis=1).rename_axis(ROWS[2:])
    return table.stack([0, 1], future_stack=True).reorder_levels(ROWS)


def read_tables(folder):
    """Return the tables of those of the two countries that the folder has."""
    tables = {}
    deaths, exposures = (
        folder / f"GBR_NP.{n}_1x1.txt" for n in ("Deaths", "Exposures")
    )
    for sex in ("female", "male"):
        if (path := folder / f"AUS.{sex[0]}ltper_1x1.txt").exists():
            tables["AUS", sex[0].upper()] = read_life_table(path).loc[1921:2020]
        if deaths.exists() and exposures.exists():
            uk = read_life_table(deaths, exposures=exposures, sex=sex)
            tables["UK", sex[0].upper()] = uk.loc[1922:2021]
    if not tables:
        raise SystemExit(f"No table of Australia or the UK in {folder}; see --help.")
    return pd.concat(tables, names=["country", "sex"])


def our_table(y, scores, test_size):
    tables = []
    for count in (6, 1):
        shared = {"n_components": count, "score_forecaster": scores, "random_state": 0}
        models = {
            "DFM": CoDaDFMForecaster.as_published(
                n_residual_components=count, **shared
            ),
            "LC": CoDaLCForecaster.as_published(**shared),
        }
        if scores == "arima":  # 6,000 automatic fits an origin, and not the paper's
            del models["LC"]
        result = backtest(models, y, test_size=test_size, backend="loky")
        tables.append(result.summary.assign(components=count))
    return pd.concat(tables).set_index(ROWS)[["ecp", "cpd"]]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scores", nargs="+", choices=SCORE_MODELS)
    parser.add_argument("--test-size", type=int, default=20)
    args = parser.parse_args()
    y = read_tables(args.folder)
    ours = {s: our_table(y, s, args.test_size) for s in args.scores or SCORE_MODELS}
    table = pd.concat({"paper": paper_table(), **ours}, axis=1).dropna(thresh=3)
    table = table.sort_index(ascending=[True, False, True, True, True])
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))
    ecp = table.xs("ecp", axis=1, level=1)
    distance = ecp[list(ours)].sub(ecp["paper"], axis=0).abs().groupby("model").mean()
    print("\nMean distance from the paper's ECP")
    print(distance.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
