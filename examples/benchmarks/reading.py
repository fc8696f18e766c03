"""Time `read_life_table` against `pandas.read_csv`, on files in the HMD's format.

run.py reading DATA [--repeats 30]
"""

import warnings
from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd

from sktime_coda.datasets import read_life_table


def least_times(path, repeats):
    """Return the least seconds of both readers, which take turns."""
    lines = path.read_text("utf-8").splitlines()
    title = next(i for i, line in enumerate(lines) if line.split()[:1] == ["Year"])
    peer = partial(pd.read_csv, path, sep=r"\s+", skiprows=title, na_values=".")
    calls = partial(read_life_table, path), peer
    times = [[timeit(call, number=1) for call in calls] for _ in range(repeats)]
    return np.min(times, axis=0)


def main(data, *, repeats=30):
    print(f"pandas {pd.__version__}")
    for path in sorted(data.glob("hmd/*ltper_1x1.txt")) + sorted(
        data.glob("hmd/*.Mx_1x1.txt")
    ):
        with warnings.catch_warnings(action="ignore"):
            ours, peer = 1000 * least_times(path, repeats)
        print(
            f"{path.name:<26}{ours:7.1f} ms, read_csv {peer:5.1f} ms, "
            f"ratio {ours / peer:4.1f}"
        )
