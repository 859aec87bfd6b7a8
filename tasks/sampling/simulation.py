"""The steps of a power-flow run."""

import logging
from pathlib import Path
from typing import Any

from ...models.grid.customers import Profiles, lay_customers
from ...models.grid.network import Network
from ...models.grid.simulation import Simulation
from ..report.findings import Findings
from ..report.grid import customer_section
from ..runtime.files import write_csv, write_parquet
from ..runtime.progress import progress_display
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from .networks.loading import load_network
from .profiles import ProfileChoice, read_profiles

_logger = logging.getLogger(__name__)


@step("read-network")
def read_network(workspace: Workspace) -> Network:
    return load_network(workspace.settings.sampling)


@step("read-profiles")
def gather_profiles(workspace: Workspace, choice: ProfileChoice, days: int) -> Profiles:
    return read_profiles(workspace, choice, days)


@step("solve-power-flow")
def simulate(
    workspace: Workspace, network: Network, profiles: Profiles
) -> tuple[Simulation, Findings]:
    """The power flow of the profiles; its warnings, and which customer got which profile."""
    settings = workspace.settings
    _logger.info("Solving %d hours of power flow on %s.", len(profiles.times), network.name)
    demand, customers = lay_customers(network, profiles, settings.sampling, settings.seed)
    with progress_display() as progress:
        solved = Simulation.solve(network, profiles.times, demand, settings.sampling, progress)
    return solved, Findings(
        warnings=[*network.notes, *profiles.warnings, *solved.warnings()],
        sections=[customer_section(network, customers, profiles.notes)],
    )


@step("write-power-flow")
def write_simulation(simulation: Simulation, folder: Path) -> dict[str, Any]:
    """Writes the tables, and returns the run's summary."""
    write_parquet(folder / "buses.parquet", simulation.bus_table(), {"format_version": "1"})
    write_csv(folder / "violations.csv", simulation.violations)
    return {
        "network": simulation.flow.network.name,
        "buses": len(simulation.flow.network.buses),
        "solver": simulation.flow.solver,
        **simulation.metrics(),
        "diverged_hours": simulation.diverged_hours(),
        "buses_parquet": str(folder / "buses.parquet"),
        "violations_csv": str(folder / "violations.csv"),
    }
