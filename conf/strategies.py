"""The ways of running a site that `backtest` compares."""

from typing import Literal, get_args

OperationStrategy = Literal["no_storage", "rule", "tuned_rule", "nightly", "intraday", "optimum"]
PaperStrategy = Literal["forecast", "fixed_rule", "no_forecast", "perfect_foresight"]
"""The paper's method and its baselines, which always run together."""
StrategyName = Literal[OperationStrategy, PaperStrategy]

OPERATION_STRATEGIES: tuple[OperationStrategy, ...] = get_args(OperationStrategy)
PAPER_STRATEGIES: tuple[PaperStrategy, ...] = get_args(PaperStrategy)
PLANNED_STRATEGIES: tuple[OperationStrategy, ...] = ("nightly", "intraday")
