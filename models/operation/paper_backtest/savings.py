"""Totals by strategy, and what the forecast saves against each baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from ....conf.schedule import ReplaySettings
from .period import Strategy

BASELINES: tuple[Strategy, ...] = ("fixed_rule", "no_forecast")

_FORMAT_VERSION = 1
_EXTRA_LEVELS_PCT = (50, 70, 80, 90, 95, 99, 99.9, 99.99)
_SAME_KWH = 1e-3


@dataclass(frozen=True, eq=False)
class PaperResult:
    days: pl.DataFrame
    """The rows of `run_days` for every strategy and level."""
    options: ReplaySettings
    currency: str = "USD"
    warnings: Sequence[str] = ()

    @cached_property
    def totals(self) -> pl.DataFrame:
        """One row for each strategy and level. Perfect foresight has the level 100."""
        lost_cost = self.options.lost_load_per_kwh * pl.col("unserved_kwh")
        pct_per_hour = 100 / pl.col("measured_hours")
        order = pl.Enum(["forecast", *BASELINES, "perfect_foresight"])
        return (
            self.days.group_by("strategy", "confidence_pct")
            .agg(pl.exclude("day").sum())
            .with_columns(
                reserve_sufficed_pct=pl.col("reserve_sufficed_hours") * pct_per_hour,
                reserve_delivered_pct=pl.col("reserve_delivered_hours") * pct_per_hour,
                cost_with_lost_load=pl.col("realised_cost") + lost_cost,
            )
            .sort(pl.col("strategy").cast(order), "confidence_pct")
        )

    def adding(self, runs: Sequence[pl.DataFrame]) -> "PaperResult":
        return replace(self, days=pl.concat([self.days, *runs], how="diagonal"))

    def runs_of(self, strategy: Strategy) -> pl.DataFrame:
        return self.totals.filter(pl.col("strategy") == strategy)

    def missing_runs(self) -> list[tuple[Strategy, float]]:
        """What to run next; nothing once the comparison is complete.

        First come the configured levels. Then each baseline's level is stepped outward until its
        unserved energy spans the forecast's, so that costs can be compared at an equal amount.
        """
        if self.days.is_empty():
            strategies: tuple[Strategy, ...] = ("forecast", *BASELINES)
            levels = sorted(set(self.options.confidence_levels_pct))
            return [*product(strategies, levels), ("perfect_foresight", 100)]
        ours_kwh = self.runs_of("forecast")["unserved_kwh"].to_list()
        wanted: list[tuple[Strategy, float]] = []
        for baseline in BASELINES:
            levels, theirs_kwh = self.runs_of(baseline)["confidence_pct", "unserved_kwh"]
            extra = []
            if min(theirs_kwh) > min(ours_kwh) + _SAME_KWH:
                extra += [pct for pct in _EXTRA_LEVELS_PCT if pct > max(levels)][:1]
            if max(theirs_kwh) < max(ours_kwh) - _SAME_KWH:
                extra += [pct for pct in _EXTRA_LEVELS_PCT if pct < min(levels)][-1:]
            wanted.extend((baseline, pct) for pct in extra)
        return wanted

    def savings(self) -> pl.DataFrame:
        """At each level, the forecast's cost against each baseline's and against the ideal."""
        perfect = self.runs_of("perfect_foresight").row(0, named=True)
        rows = [
            {"confidence_pct": ours["confidence_pct"], "baseline": baseline}
            | _compare(ours, self.runs_of(baseline), perfect)
            for ours in self.runs_of("forecast").iter_rows(named=True)
            for baseline in BASELINES
        ]
        return pl.DataFrame(rows).fill_nan(None)

    def to_json(self) -> dict[str, Any]:
        days = self.days["day"].unique().sort()
        return {
            "format_version": _FORMAT_VERSION,
            "first_day": days[0].isoformat(),
            "last_day": days[-1].isoformat(),
            "days": len(days),
            "strategies": self.totals.to_dicts(),
            "savings": self.savings().to_dicts(),
        }


def _compare(ours: dict, runs: pl.DataFrame, perfect: dict) -> dict[str, float]:
    """Load that goes unserved burns no fuel, so realised cost alone rewards a careless plan."""
    same = runs.row(by_predicate=pl.col("confidence_pct") == ours["confidence_pct"], named=True)
    matched_cost, matched_kwh = _match_unserved(runs, ours["unserved_kwh"])

    def saving_pct(cost: str, other: dict) -> float:
        return _saving_pct(ours[cost], other[cost])

    return {
        "planned_saving_pct": saving_pct("planned_cost", same),
        "realised_saving_pct": saving_pct("realised_cost", same),
        "saving_with_lost_load_pct": saving_pct("cost_with_lost_load", same),
        "equal_unserved_saving_pct": _saving_pct(ours["realised_cost"], matched_cost),
        "unserved_kwh": ours["unserved_kwh"],
        "baseline_unserved_kwh": matched_kwh,
        "above_perfect_pct": -saving_pct("realised_cost", perfect),
        "above_perfect_with_lost_load_pct": -saving_pct("cost_with_lost_load", perfect),
    }


def _saving_pct(cost: float, other_cost: float) -> float:
    return 100 * (other_cost - cost) / abs(other_cost) if other_cost else np.nan


def _match_unserved(runs: pl.DataFrame, unserved_kwh: float) -> tuple[float, float]:
    """A strategy's least cost at this much unserved energy, or at the nearest amount it reached.

    Cost climbs ever faster as unserved energy falls, so a straight line between two runs would
    make the baseline look dearer than it is. The line is drawn over the logarithm instead.
    """
    best = runs.group_by("unserved_kwh").agg(pl.col("realised_cost").min())
    amounts_kwh, costs = best.sort("unserved_kwh")
    nearest_kwh = float(np.clip(unserved_kwh, amounts_kwh[0], amounts_kwh[-1]))
    cost = np.interp(np.log1p(nearest_kwh), amounts_kwh.log1p(), costs.cum_min())
    return float(cost), nearest_kwh
