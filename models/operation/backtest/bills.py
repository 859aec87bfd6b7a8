"""The strategies' bills side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import polars as pl

from ....conf.site import SiteSettings
from ....conf.strategies import PLANNED_STRATEGIES, OperationStrategy
from ...plans.ledger import price_steps
from ...tariffs.billing import Billing
from ...tariffs.demand import add_months, billing_month, first_day_of
from .history import Past
from .strategies import StrategyRun

_LEAST_SAVING = 1e-4
_MOST_RUNS_NAMED = 12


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
        ours: list[OperationStrategy] = [name for name in self.asked if name in PLANNED_STRATEGIES]
        return min(ours or self.asked, key=lambda name: (name == "rule", self.cost(name)))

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
            **self._obligations(name),
            "stored_at_end_kwh": sum(strategy.run.end_state.battery_kwh.values()),
        }

    def _obligations(self, name: OperationStrategy) -> dict[str, float]:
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
    def months(self) -> pl.DataFrame:
        """Each billing `month`, with its `billed_days` and its `days_in_month`."""
        billing_day = self.past.settings.site.billing_day
        counts = Counter(billing_month(day, billing_day) for day in self.past.days)
        starts = partial(first_day_of, billing_day=billing_day)
        lengths = [(starts(add_months(month, 1)) - starts(month)).days for month in counts]
        return pl.DataFrame(
            {"month": [*counts], "billed_days": [*counts.values()], "days_in_month": lengths}
        )

    @cached_property
    def by_month(self) -> pl.DataFrame:
        """`strategy`, `month`, each part of the bill, `cost`, `peak_import_kw` and the days."""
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
        return pl.concat(tables).join(self.months, "month", maintain_order="left")

    def steps(self) -> pl.DataFrame:
        """A row for each step and strategy, in time order, with its flows and instructions. A
        battery that is left out stands idle."""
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
            steps = steps.select(pl.lit(name).alias("strategy"), *columns, "interrupted_kw", "cost")
            tables.append(steps.with_columns(self.runs[name].instructions.get_columns()))
        return pl.concat(tables, how="diagonal").sort("time_utc", maintain_order=True)

    def warnings(self) -> list[str]:
        warnings = [text for strategy in self.runs.values() for text in strategy.warnings]
        warnings += self.past.price_warnings
        if grid := self.past.settings.site.grid:
            billing = Billing(grid, self.past.time_grid, self.past.local_times[:1])
            warnings += billing.describe_unknown_peaks({})
        return [*self._describe_gaps(), *self._describe_part_months(), *warnings]

    def _describe_gaps(self) -> Iterator[str]:
        past, hours = self.past, self.past.settings.schedule.replay.max_gap_hours
        if days := past.left_out_days:
            yield (
                f"{len(days):,} of the test's {len(days) + len(past.days):,} days "
                f"{'is' if len(days) == 1 else 'are'} left out of every strategy's bill, as "
                f"readings are missing or faulty for more than {hours:g} hours on end: "
                f"{name_days(days)}."
            )
        if past.bridged_steps:
            yield (
                f"The net load of {past.bridged_steps:,} of the {len(past.prices):,} billed steps "
                f"is missing or faulty, in gaps of up to {hours:g} hours. Every bill uses a "
                "straight line there."
            )

    def _describe_part_months(self) -> Iterator[str]:
        parts = [f"{m} ({n} of {of} days)" for m, n, of in self.months.iter_rows() if n < of]
        if parts and self.past.settings.site.demand_charges:
            yield (
                f"Only a part of {'this month' if len(parts) == 1 else 'these months'} is billed: "
                f"{', '.join(parts)}. A part of a month bears a whole month's demand charge, so "
                "do not scale its cost or saving up by the days."
            )


def name_days(days: Sequence[date]) -> str:
    """Days in order, as runs: `2019-06-03 to 2019-06-09, 2019-07-01`."""
    runs = groupby(enumerate(days), lambda each: each[1].toordinal() - each[0])
    spans = [[day for _, day in run] for _, run in runs]
    words = [f"{span[0]}" + f" to {span[-1]}" * (len(span) > 1) for span in spans]
    rest = sum(map(len, spans[_MOST_RUNS_NAMED:]))
    return ", ".join(words[:_MOST_RUNS_NAMED]) + f" and {rest:,} more" * bool(rest)
