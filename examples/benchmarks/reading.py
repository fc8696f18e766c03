"""Time `read_life_table` against `pandas.read_csv`, on files in the HMD's format.

It also times ten times as many causes, and any R files against `rdata` alone.

run.py reading DATA [--repeats 30]
"""

import io
import warnings
from functools import partial
from timeit import repeat, timeit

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


def by_cause(n_causes):
    """Return a file of made-up rates, for 40 years and both sexes."""
    keys = {"year": range(1980, 2020), "sex": "FM", "age": [0, 1, *range(5, 101, 5)]}
    keys["cause"] = [f"cause {number}" for number in range(n_causes)]
    rows = pd.MultiIndex.from_product(map(list, keys.values()), names=keys).to_frame()
    shares = np.random.default_rng(0).uniform(0, 2, len(rows)) / n_causes
    rows["mx"] = shares * (3e-4 + 2e-5 * np.exp(0.1 * rows.age))
    return io.StringIO(rows.to_csv(index=False))


def seconds(source, repeats=3, **options):
    return min(
        repeat(partial(read_life_table, source, **options), number=1, repeat=repeats)
    )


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
    few, many = (seconds(by_cause(n), causes=True) for n in (20, 200))
    print(f"200 causes take {many / few:.1f} times as long as 20")
    for path in data.glob("published/US_data_CoD.rda"):
        import rdata

        with warnings.catch_warnings(action="ignore"):
            ratio = seconds(path, 1) / timeit(partial(rdata.read_rda, path), number=1)
        print(f"{path.name} takes {ratio:.1f} times as long as rdata alone")
