"""Policies side by side on one forecaster: the paper's Tables 1 and 2, and the gap they close."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from .policy_runs import Result
from .scores import MEASURES, sign_test

TOLERANCE_PCT = 15

_SIGNIFICANCE = 0.05
_DAY_TYPES = {"weekdays": False, "weekends": True}


@dataclass(frozen=True, eq=False)
class PolicyComparison:
    """Results that share a forecaster and, but for `unlimited`, a budget."""

    results: Sequence[Result]

    @property
    def forecaster(self) -> str:
        return self.results[0].forecaster

    @property
    def best(self) -> Result:
        """The lowest median MAE within the budget."""
        return min(self._limited or self.results, key=lambda result: result.median("mae") or 0.0)

    def find(self, policy: str) -> Result | None:
        return next((result for result in self.results if result.policy == policy), None)

    def summarise(self, result: Result) -> dict[str, Any]:
        """One policy's figures. MAE is in kW; MAPE and MASE are ratios, as in the paper."""
        return {
            **{f"median_{measure}": result.median(measure) for measure in MEASURES},
            "mean_mae": result.hours["mae"].mean(),
            "max_reads_per_day": result.by_day()["reads"].max(),
            "budget_used_pct": result.budget_used_pct,
            "coverage_90_pct": result.coverage_90_pct,
            "gap_closed_pct": self.gap_closed_pct(result),
            "sign_test_p": self.beats_even_p(result),
        }

    def gap_closed_pct(self, result: Result) -> float | None:
        """How far the median MAE is from `even`'s (0) towards `unlimited`'s (100)."""
        even, unlimited, own = (
            run and run.median("mae") for run in (self.find("even"), self.find("unlimited"), result)
        )
        if even is None or unlimited is None or own is None or even <= unlimited:
            return None
        return 100 * (even - own) / (even - unlimited)

    def beats_even_p(self, result: Result) -> float | None:
        """The sign test on days, which are far less alike than hours; Bonferroni-corrected."""
        even = self.find("even")
        if even is None or result is even:
            return None
        chance = sign_test(result.by_day()["mae"], even.by_day()["mae"])
        return min(chance * (len(self.results) - 1), 1.0)

    def median_table(self, measure: str) -> pl.DataFrame:
        """Medians by type of day, and whether the best policy's hours are significantly lower."""
        tests = max(len(self._limited) - 1, 1) * len(_DAY_TYPES)
        best, rows = self.best, []
        for result in self.results:
            row: dict[str, Any] = {"policy": result.policy}
            for name, is_weekend in _DAY_TYPES.items():
                ours, theirs = (
                    r.hours.filter(is_weekend=is_weekend)[measure] for r in (best, result)
                )
                row[name] = result.median(measure, is_weekend)
                row[f"{name}_is_worse"] = sign_test(ours, theirs) < _SIGNIFICANCE / tests
            rows.append(row)
        return pl.DataFrame(rows, schema_overrides=dict.fromkeys(_DAY_TYPES, pl.Float64))

    @property
    def _limited(self) -> list[Result]:
        return [result for result in self.results if result.policy != "unlimited"]


def smallest_sufficient_budget(curve: Sequence[Result]) -> float | None:
    """The least budget on the curve whose median MAE is within the tolerance of `unlimited`'s."""
    ceilings_kw = [point.median("mae") or 0.0 for point in curve if point.policy == "unlimited"]
    bound_kw = min(ceilings_kw, default=0.0) * (1 + TOLERANCE_PCT / 100)
    return min((p.budget for p in curve if (p.median("mae") or 0.0) <= bound_kw), default=None)
