"""Customers on a network through the hours: what a power-flow run finds."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from ...conf.sampling import SamplingSettings
from ..progress import Progress, ignore_progress
from ..series.time_grid import UTC_TIME, Times
from .network import Network
from .power_flow import Demand, PowerFlow, solve_power_flow
from .tables import long_table
from .violations import branch_loading_pct, find_violations

_HOURS_NAMED = 5


@dataclass(frozen=True, eq=False)
class Simulation:
    """A demand, its power flow and the limits that it passes."""

    times: Times
    demand: Demand
    flow: PowerFlow
    violations: pl.DataFrame

    @classmethod
    def solve(
        cls,
        network: Network,
        times: Times,
        demand: Demand,
        settings: SamplingSettings,
        progress: Progress = ignore_progress,
    ) -> Self:
        flow = solve_power_flow(network, demand, settings.checked_hours, progress)
        return cls(times, demand, flow, find_violations(flow, times, settings))

    def bus_table(self) -> pl.DataFrame:
        """By hour and bus; voltage and angle are null in hours without a solution."""
        return long_table(
            self.times,
            pl.Series("bus", self.flow.network.buses),
            voltage_pu=self.flow.voltage_pu,
            angle_deg=self.flow.angle_deg,
            load_kw=self.demand.load_kw,
            load_kvar=self.demand.load_kvar,
        )

    def fingerprint(self) -> str:
        content = self.times.tobytes() + self.demand.load_kw.tobytes()
        return hashlib.sha256(content).hexdigest()[:16]

    def diverged_hours(self) -> list[str]:
        stamps = pl.Series(self.times[self.flow.diverged]).cast(UTC_TIME)
        return stamps.dt.strftime("%Y-%m-%dT%H:%M:%SZ").to_list()

    def metrics(self) -> dict[str, Any]:
        """Extremes are None if no hour was solved."""
        voltage_pu = pl.Series(self.flow.voltage_pu.ravel()).drop_nans()
        return {
            "hours": len(self.times),
            "hours_without_data": int((~self.demand.is_known).sum()),
            "hours_diverged": len(self.flow.diverged),
            "solver_disagreement_pu": self.flow.disagreement_pu,
            "min_voltage_pu": voltage_pu.min(),
            "max_voltage_pu": voltage_pu.max(),
            "max_loading_pct": pl.Series(branch_loading_pct(self.flow)[1].ravel())
            .drop_nans()
            .max(),
            "violations": len(self.violations),
        }

    def warnings(self) -> list[str]:
        """Faults of the solution, and a sentence for each kind of violation."""
        warnings = []
        if self.flow.solver == "pandapower":
            warnings.append("lightsim2grid failed its check here, so pandapower solved every hour.")
        if diverged := self.diverged_hours():
            more = f" and {len(diverged) - _HOURS_NAMED} more" * (len(diverged) > _HOURS_NAMED)
            warnings.append(
                f"The power flow does not converge at {', '.join(diverged[:_HOURS_NAMED])}{more}: "
                "the network may be unable to carry that load."
            )
        if unknown := np.count_nonzero(~self.demand.is_known):
            warnings.append(f"{unknown} hours lack a profile's value and are not solved.")
        for (kind,), rows in self.violations.group_by("kind", maintain_order=True):
            worst = rows.sort((pl.col("worst") - pl.col("limit")).abs()).row(-1, named=True)
            warnings.append(
                f"{kind.capitalize()} at {len(rows)} place{'s' * (len(rows) > 1)}; the worst is "
                f"{worst['element']} with {worst['worst']:.4g} {worst['unit']} at "
                f"{worst['worst_time_utc']:%Y-%m-%d %H:%M} UTC, against {worst['limit']:.4g}."
            )
        return warnings
