"""Where a site's nightly sampler gets its readings: the user's file, or a simulation."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from ...models.grid.customers import lay_customers
from ...models.grid.network import Network
from ...models.grid.simulation import Simulation
from ...models.sampling.meters import MeterData
from ...models.series.site_data import SiteData
from ..runtime.workspace import Workspace
from .measurements import read_measurements
from .networks.loading import load_network
from .profiles import site_profiles

_PRACTICE_DAYS = 7


@dataclass(frozen=True)
class MeasuredMeters:
    """The user's file, whose first whole days must hold every meter."""

    data: MeterData
    path: Path

    def identity(self) -> str:
        return str(self.data.meters) + " in kW" * (self.data.kind == "kw")

    def origin(self) -> str:
        return f"It learns from the readings in {self.path.name}."

    def choose_start(self) -> date:
        return self.data.time_grid.local_day(self.data.span()[0])

    def load(self, start: date) -> MeterData:
        return self.data


@dataclass(frozen=True)
class SimulatedMeters:
    """The site's own load and PV, laid on the network."""

    workspace: Workspace
    network: Network
    data: SiteData
    issued: datetime

    def identity(self) -> str:
        return str(
            [
                self.network.buses,
                self.network.nominal_kw.tolist(),
                self.network.solver_case["V"].round(6).tolist(),
            ]
        )

    def origin(self) -> str:
        return (
            f"Its meters are simulated from the site's load on {self.network.name}; set "
            "sampling.measurements to use real readings."
        )

    def choose_start(self) -> date:
        span = self.data.targets["load"].history.span()
        if span is None:
            raise InputError("No load was known at the issue time. Run ingest first.")
        first, last = (self.workspace.time_grid.local_day(moment) for moment in span)
        days = self.workspace.settings.sampling.offline_days + _PRACTICE_DAYS
        return max(first + timedelta(days=1), last - timedelta(days=days))

    def load(self, start: date) -> MeterData:
        settings, time_grid = self.workspace.settings, self.workspace.time_grid
        profiles = site_profiles(self.data, time_grid, start, self.issued)
        demand, _ = lay_customers(self.network, profiles, settings.sampling, settings.seed)
        simulation = Simulation.solve(self.network, profiles.times, demand, settings.sampling)
        return MeterData.from_simulation(simulation, time_grid).as_read(
            settings.sampling, settings.seed
        )


def open_meters(
    workspace: Workspace, data: SiteData, known_at: datetime
) -> MeasuredMeters | SimulatedMeters:
    settings = workspace.settings.sampling
    if settings.measurements is None:
        return SimulatedMeters(workspace, load_network(settings), data.until(known_at), known_at)
    path, time_grid = settings.measurements, workspace.time_grid
    return MeasuredMeters(
        read_measurements(path, time_grid, ReadOptions(), known_at, settings.reads), path
    )
