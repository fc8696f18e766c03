"""Time `read_life_table` against `pandas.read_csv`, on files in the HMD's format.

python examples/benchmarks/reading.py hmd/AUS.fltper_1x1.txt ... [--repeats 30]
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=30)
    arguments = parser.parse_args()
    print(f"pandas {pd.__version__}")
    for path in arguments.files:
        with warnings.catch_warnings(action="ignore"):
            ours, peer = 1000 * least_times(path, arguments.repeats)
        print(
            f"{path.name:<26}{ours:7.1f} ms, read_csv {peer:5.1f} ms, "
            f"ratio {ours / peer:4.1f}"
        )


if __name__ == "__main__":
    main()
