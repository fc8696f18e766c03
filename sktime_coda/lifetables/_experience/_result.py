"""A scheme's fitted mortality: its ratios, their draws, and a report."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri

from sktime_coda._labels import OLDEST
from sktime_coda._panels import Key, keys, population_name, stack
from sktime_coda._records import Record
from sktime_coda._typing import Array
from sktime_coda._validation import check_coverage
from sktime_coda.lifetables._tables._recognition import FULL_AGE

_BLOCK = 1000  # samples that one generator serves


class Experience(Record):
    """A scheme's qx as a ratio to the nation's, from `fit_experience`.

    Pass it as ``multiple=``, print it, or plot it with `plot_experience`. If it has
    several populations, ``experience["male"]`` is one of them.
    """

    _populations: pd.Index | None
    _log_ratios: Array  # populations x ages from 0
    _loadings: Array  # populations x ages x standard normal draws: shared, then own
    _numbers: Array  # of each population's own stream of draws
    _bands: tuple[pd.DataFrame, ...]  # each population's deaths by age band
    _seed: int

    def __getitem__(self, population: Hashable) -> Self:
        key = population if isinstance(population, tuple) else (population,)
        place = population_place(self, key)
        kept = slice(place, place + 1)
        return replace(
            self,
            _populations=None,
            _log_ratios=self._log_ratios[kept],
            _loadings=self._loadings[kept],
            _numbers=self._numbers[kept],
            _bands=self._bands[kept],
        )

    __iter__ = None  # or Python would count through __getitem__

    def ratios(self, *, coverage: float = 0.95) -> pd.DataFrame:
        """Return the fitted ``ratio`` by age, with ``lower`` and ``upper`` bounds."""
        width = ndtri(1 - _tail(coverage)) * np.linalg.norm(self._loadings, axis=2)
        frames = []
        for logs, own in zip(self._log_ratios, width, strict=True):
            columns = {"ratio": logs, "lower": logs - own, "upper": logs + own}
            frame = np.exp(pd.DataFrame(columns)).rename_axis("age")
            frames.append(frame.loc[:FULL_AGE])
        return self._stack(frames)

    def summary(self, *, coverage: float = 0.95) -> pd.DataFrame:
        """Return the actual and expected deaths in each age band, and in "all".

        ``expected`` is at the nation's rates. ``lower`` and ``upper`` are exact Poisson
        bounds of ``actual/expected``, from that band's deaths alone. ``fitted`` is the
        ratio that the fit gives in its place.
        """
        tail, frames = _tail(coverage), []
        for bands in self._bands:
            table = bands[["exposure", "actual", "expected"]].copy()
            actual, expected = table["actual"], table["expected"]
            table["actual/expected"] = actual / expected
            table["lower"] = gammaincinv(actual, tail).fillna(0) / expected
            table["upper"] = gammaincinv(actual + 1, 1 - tail) / expected
            table["fitted"] = bands["fitted"] / expected
            frames.append(table)
        return self._stack(frames)

    def __repr__(self) -> str:
        table = self.summary().round({"exposure": 0, "actual": 1, "expected": 1})
        title = "Actual and expected deaths, with 95% intervals of their ratio"
        return f"{title}\n{table.astype({'exposure': int}).round(2).to_string()}"

    def _stack(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        by_key = dict(zip(keys(self._populations), frames, strict=True))
        return stack(by_key, self._populations)


def _tail(coverage: float) -> float:
    levels = check_coverage(coverage)
    if len(levels) > 1:
        raise ValueError(f"coverage={coverage!r} is not valid; use one, such as 0.95.")
    return (1 - levels[0]) / 2


def population_place(experience: Experience, key: Key) -> int:
    """Return which of the fitted populations has labels that are all among these."""
    known = keys(experience._populations)
    places = [i for i, own in enumerate(known) if set(own) <= set(key)]
    if key in known:
        return known.index(key)
    if len(places) == 1 or (not key and len(known) == 1):
        return places[0] if places else 0
    labels = [own if own[1:] else own[0] for own in known]
    listed = ", ".join(map(repr, labels))
    if not key:
        raise ValueError(
            f"The experience has several populations ({listed}), but y is a single "
            f"table. Choose one, as in multiple=experience[{labels[0]!r}]."
        )
    raise ValueError(
        f"{population_name(key)} is not in the experience, which has {listed}. Give "
        f"each its own, as in multiple={{{labels[0]!r}: experience, "
        f"{key if key[1:] else key[0]!r}: 1}}."
    )


def ratios_at(
    experience: Experience, key: Key, ages: Array, samples: Array | None
) -> Array:
    """Return one population's ratios: the fitted ones, or a draw for each sample.

    A sample's number stands for the same draw in every call, and for all populations.
    """
    place, ages = population_place(experience, key), ages.clip(max=OLDEST)
    logs = experience._log_ratios[place, ages]
    if samples is None:
        return np.exp(logs)[None]
    loadings = experience._loadings[place, ages]
    numbers, rows = np.unique(samples, return_inverse=True)
    blocks, places = np.divmod(numbers, _BLOCK)
    draws = np.empty((len(numbers), loadings.shape[1]))
    for block in np.unique(blocks).tolist():
        seeds = ([experience._seed, block, n] for n in (0, experience._numbers[place]))
        shape = _BLOCK, loadings.shape[1] // 2
        normals = np.hstack(
            [np.random.default_rng(s).normal(size=shape) for s in seeds]
        )
        draws[blocks == block] = normals[places[blocks == block]]
    return np.exp(logs + draws @ loadings.T)[rows]
