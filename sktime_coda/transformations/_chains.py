"""What sktime's operators make of a chain that starts with one of our transformers."""

from functools import reduce
from operator import mul
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.transformations.compose import MultiplexTransformer, TransformerPipeline

from sktime_coda._sktime.compositions import components
from sktime_coda.forecasting._compositional import CompositionalForecaster, check_inner
from sktime_coda.simplex._spaces import HasSpace, Space


class StartsChain:
    """Operators for a transformer whose first step makes curves of deaths."""

    def __mul__(self, other: Any) -> Any:
        """With a forecaster, build a `CompositionalForecaster`."""
        if not isinstance(other, BaseForecaster):
            chain = super().__mul__(other)  # type: ignore[misc]
            is_chain = isinstance(chain, TransformerPipeline)
            return SimplexPipeline(chain.steps) if is_chain else chain
        check_inner(other)
        first, after = self, []
        if isinstance(other, TransformedTargetForecaster):
            # As in sktime, steps after the forecaster act on the deaths.
            after = [step for _, step in other.transformers_post_]
            other = TransformedTargetForecaster(other.steps[: len(other) - len(after)])
            other = other if len(other) > 1 else other.forecaster_
        if isinstance(self, TransformerPipeline):
            first, other = (
                self.steps_[0][1],
                TransformerPipeline(self.steps[1:]) * other,
            )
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
    steps = _flattened(pipeline.steps_)
    holds_ours = [any(isinstance(c, HasSpace) for c in components(s)) for s in steps]
    first = holds_ours.index(max(holds_ours))
    texts = [" ".join(step.__repr__(10**6).split()) for step in steps]
    stop = len(steps) - len(_flattened(pipeline.transformers_post_))
    chain = " * ".join(texts[first:stop])
    if not isinstance(steps[first], HasSpace):
        chain = f"CompositionalForecaster({chain})"
    chain = " * ".join([chain, *texts[stop:]])
    raise ValueError(
        "A TransformedTargetForecaster inverts the bounds of its intervals, which for "
        "curves are not valid and may cross. A CompositionalForecaster inverts sampled "
        "curves instead. To build one, write this pipeline as "
        + " * ".join([*texts[:first], f"({chain})" if first else chain])
    )


def _flattened(steps: list[tuple[str, Any]]) -> list[Any]:
    return [
        inner
        for _, step in steps
        for inner in (
            _flattened(step.steps_) if isinstance(step, TransformerPipeline) else [step]
        )
    ]
