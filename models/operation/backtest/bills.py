"""The strategies' bills side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from ....conf.site import SiteSettings
from ....conf.strategies import PLANNED_STRATEGIES, OperationStrategy
from ...plans.ledger import price_steps
from ...tariffs.billing import Billing
from .history import Past
from .strategies import StrategyRun

_LEAST_SAVING = 1e-4


def references(site: SiteSettings) -> tuple[OperationStrategy, ...]:
    """Savings are measured against these, so they run unasked. Generators make an optimum slow."""
    return ("no_storage", "rule") if site.generators else ("no_storage", "rule", "optimum")


@dataclass(frozen=True, eq=False)
class Bills:
    past: Past
    runs: Mapping[OperationStrategy, StrategyRun]
    asked: Sequence[OperationStrategy]

    @property
    def headline(self) -> OperationStrategy:
        """The strategy whose saving leads the page: the best of ours, if any was asked for."""
        return min(self.asked, key=lambda name: (name not in PLANNED_STRATEGIES, self.cost(name)))

    def cost(self, name: OperationStrategy) -> float:
        return self.runs[name].run.cost

    def figures(self, name: OperationStrategy) -> dict[str, Any]:
        """The saving share is of what the optimum saves against no storage, if it saves any."""
        strategy, cost = self.runs[name], self.cost(name)
        most = self.cost("no_storage") - self.cost("optimum") if "optimum" in self.runs else 0.0
        steps = strategy.run.steps
        return {
            "cost": cost,
            "unserved_kwh": float(steps["unserved_kw"].sum()) * self.past.time_grid.step_hours,
            "saving_share_pct": 100 * (self.cost("no_storage") - cost) / most
            if most > _LEAST_SAVING
            else None,
            "saving_against_rule": self.cost("rule") - cost,
            "new_peaks": strategy.new_peaks,
            "standby_starts": strategy.standby_starts,
            **self._duties(name),
            "stored_at_end_kwh": sum(strategy.run.end_state.battery_kwh.values()),
        }

    def _duties(self, name: OperationStrategy) -> dict[str, float]:
        """How far the flexible loads and the backup fell short, where the site has them."""
        site, run, figures = self.past.settings.site, self.runs[name].run, {}
        if site.flexible_loads:
            missed = (each.amount for each in run.shortfalls if each.limit == "flexible_load")
            figures["undelivered_kwh"] = float(sum(missed))
        if site.backup:
            # By the same measure for all: the load that really followed.
            needed_kwh = self.past.conditions(site, knows_load=True).backup_kwh
            stored_kwh = sum(
                run.steps[f"{u.name}.energy_kwh"].to_numpy() for u in run.site.batteries
            )
            figures["backup_held_pct"] = 100 * float((stored_kwh >= needed_kwh - 0.01).mean())
        return figures

    @cached_property
    def by_month(self) -> pl.DataFrame:
        """`strategy`, `month`, each part of the bill, `cost` and `peak_import_kw`."""
        months = pl.Series(self.past.months)
        tables = []
        for name, strategy in self.runs.items():
            run = strategy.run
            parts = price_steps(run.steps, run.site, run.start, run.time_grid)
            imports_kw = run.steps["import_kw"] if run.site.grid else pl.lit(0.0)
            table = parts.with_columns(
                cost=parts.sum_horizontal(), peak_import_kw=imports_kw, month=months
            )
            tables.append(
                table.group_by(pl.lit(name).alias("strategy"), "month", maintain_order=True).agg(
                    pl.exclude("peak_import_kw").sum(), pl.max("peak_import_kw")
                )
            )
        return pl.concat(tables)

    def steps(self) -> pl.DataFrame:
        """A row for each step and strategy, in time order. A battery that is left out stands
        idle."""
        site = self.past.settings.site
        absent = dict.fromkeys(["import_kw", "export_kw"], 0.0)
        columns = ["time_utc", "net_load_kw", *absent, "curtailed_kw", "unserved_kw"]
        for unit in site.batteries:
            idle = {"charge_kw": 0.0, "discharge_kw": 0.0, "energy_kwh": float(unit.start_kwh)}
            absent |= {f"{unit.name}.{what}": value for what, value in idle.items()}
            columns += [f"{unit.name}.{what}" for what in idle]
        columns += [
            f"{unit.name}.{what}" for unit in site.generators for what in ("output_kw", "is_on")
        ]
        columns += [f"{load.name}.power_kw" for load in site.flexible_loads]
        tables = []
        for name in self.asked:
            steps = self.runs[name].run.steps
            steps = steps.with_columns(
                pl.col("net_load_kw").round(6),
                curtailed_kw=pl.col("dumped_kw") + pl.col("surplus_kw"),
                **{
                    column: pl.lit(value) for column, value in absent.items() if column not in steps
                },
            )
            tables.append(
                steps.select(pl.lit(name).alias("strategy"), *columns, "interrupted_kw", "cost")
            )
        return pl.concat(tables).sort("time_utc", maintain_order=True)

    def warnings(self) -> list[str]:
        warnings = [text for strategy in self.runs.values() for text in strategy.warnings]
        warnings += self.past.price_warnings
        if grid := self.past.settings.site.grid:
            billing = Billing(grid, self.past.time_grid, self.past.local_times[:1])
            warnings += billing.describe_unknown_peaks({})
        if count := self.past.bridged_steps:
            warnings.append(
                f"The net load of {count:,} of the test's {len(self.past.prices):,} steps is "
                "missing or faulty. Every bill uses a straight line there."
            )
        return warnings
