"""The paper's backtest, its splitter and metrics, and tests of the differences."""

from sktime_coda.evaluation._backtest import backtest
from sktime_coda.evaluation._comparison import compare
from sktime_coda.evaluation._curve_metrics import (
    AitchisonDistance,
    EnergyScore,
    JensenShannonDivergence,
    KullbackLeiblerDivergence,
)
from sktime_coda.evaluation._metrics import (
    CoverageProbabilityDifference,
    EmpiricalCoverageProbability,
    IntervalScore,
)
from sktime_coda.evaluation._result import BacktestResult
from sktime_coda.evaluation._splitter import ShrinkingHorizonSplitter

__all__ = [
    "AitchisonDistance",
    "BacktestResult",
    "CoverageProbabilityDifference",
    "EmpiricalCoverageProbability",
    "EnergyScore",
    "IntervalScore",
    "JensenShannonDivergence",
    "KullbackLeiblerDivergence",
    "ShrinkingHorizonSplitter",
    "backtest",
    "compare",
]
