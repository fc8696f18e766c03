"""What sktime's operators make of a chain that starts with one of our transformers."""

from functools import reduce
from operator import mul
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.base import BaseTransformer
from sktime.transformations.compose import MultiplexTransformer, TransformerPipeline

from sktime_coda._sktime.compositions import components
from sktime_coda._storage._stored import SavedSafely
from sktime_coda.forecasting._compositional import CompositionalForecaster, check_inner
from sktime_coda.simplex._spaces import HasSpace, Space


class StartsChain(SavedSafely):
    """Operators for a transformer whose first step makes curves of deaths."""

    def __mul__(self, other: Any) -> Any:
        """With a forecaster, build a `CompositionalForecaster`."""
        if not isinstance(other, BaseForecaster):
            chain = super().__mul__(other)  # type: ignore[misc]
            is_chain = isinstance(chain, TransformerPipeline)
            return SimplexPipeline(chain.steps) if is_chain else chain
        check_inner(other)
        first = self
        after = [step for _, step in getattr(other, "transformers_post_", [])]
        if after:  # as in sktime, steps after the forecaster act on the deaths
            other = TransformedTargetForecaster(other.steps[: -len(after)])
            other = other if len(other) > 1 else other.forecaster_
        if isinstance(self, TransformerPipeline):
            first = self.steps_[0][1]
            other = TransformerPipeline(self.steps[1:]) * other
        # A fixed seed, since the operator has no place for one.
        model = CompositionalForecaster(other, transformer=first, random_state=0)
        return reduce(mul, after, model)

    def __or__(self, other: Any) -> Any:
        """With another of ours, build a choice that can start a chain too."""
        either = super().__or__(other)  # type: ignore[misc]
        if isinstance(self, HasSpace) and isinstance(other, HasSpace):
            return SimplexChoice(either.transformers)
        return either


class SimplexPipeline(StartsChain, TransformerPipeline):
    """One of our transformers, and the steps after it."""


class SimplexChoice(StartsChain, HasSpace, MultiplexTransformer):
    """Several of our transformers, of which one is selected."""

    space_name = property(lambda self: self.transformer_.space_name)
    zeros = property(lambda self: self.transformer_.zeros)

    def __space__(self, parts: pd.Index) -> Space:
        return self.transformer_.__space__(parts)


def refuse_bounds(pipeline: TransformedTargetForecaster) -> None:
    """Refuse to invert bounds, and write the pipeline in a form that inverts paths."""
    steps = [own for _, step in pipeline.transformers_pre_ for own in _flattened(step)]
    first = max(range(len(steps)), key=lambda place: _holds_ours(steps[place]))
    chain = _product([*steps[first:], pipeline.forecaster_])
    if not isinstance(steps[first], HasSpace):
        chain = f"CompositionalForecaster({chain})"
    if after := [step for _, step in pipeline.transformers_post_]:
        chain += f" * {_product(after)}"
    raise ValueError(
        "A TransformedTargetForecaster inverts the bounds of its intervals, which for "
        "curves are not valid and may cross. A CompositionalForecaster inverts sampled "
        "curves instead. To build one, write this pipeline as "
        + (f"{_product(steps[:first])} * ({chain})" if first else chain)
    )


def _holds_ours(step: Any) -> bool:
    return any(isinstance(one, HasSpace) for one in components(step))


def _flattened(step: Any) -> list[Any]:
    """Return the steps of a pipeline of sktime's or of scikit-learn's, at any depth."""
    inner = step.transformer if isinstance(step, TabularToSeriesAdaptor) else step
    if isinstance(inner, TransformerPipeline | Pipeline):
        steps = getattr(inner, "steps_", inner.steps)
        return [own for _, one in steps for own in _flattened(one)]
    if isinstance(inner, HasSpace):
        return [inner]
    return [step if isinstance(step, BaseTransformer) else TabularToSeriesAdaptor(step)]


def _product(steps: list[Any]) -> str:
    return " * ".join(" ".join(step.__repr__(10**6).split()) for step in steps)
