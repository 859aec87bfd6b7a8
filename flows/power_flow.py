"""The power-flow flow: customers' profiles on a network, hour by hour."""

from datetime import date
from typing import Annotated, Any

from prefect import flow
from pydantic import Field

from ..conf.reading import ReadOptions
from ..tasks.report.grid import power_flow_page
from ..tasks.runtime.workspace import Workspace
from ..tasks.sampling.profiles import ProfileChoice
from ..tasks.sampling.simulation import gather_profiles, read_network, simulate, write_simulation
from ..tasks.tracking.prefect_pages import publish_results
from ..tasks.tracking.runs import tracked_run


@flow(name="power-flow")
def power_flow(
    files: list[str] | None = None,
    network: str | None = None,
    base_mva: float | None = None,
    series: list[str] | None = None,
    pv_file: str | None = None,
    start: date | None = None,
    days: Annotated[int, Field(ge=1, le=3660)] = 365,
    read_options: ReadOptions | None = None,
    config: str | None = None,
    home: str | None = None,
    first_day: date | None = None,
) -> dict[str, Any]:
    """Solve the AC power flow of every hour, and report voltages and loadings beyond their limits.

    Args:
        files: Customers' load profiles, one a series. By default the site's stored load and PV.
        network: A pandapower case or a network file. By default that of the settings.
        base_mva: The power base of a network given as CSV tables.
        series: Which of the files' series to use. By default all loads.
        pv_file: A PV profile to subtract from the customers' loads.
        start: The earlier name of `first_day`.
        first_day: The first day. By default the last days that all profiles have are used.
        days: How many days to solve at most.
        read_options: What the files leave unsaid, such as their time zone.
        config: A settings file, or the name of a preset.
        home: The folder that takes the results.
    """
    changes = {"network": network, "base_mva": base_mva}
    workspace = Workspace.open(config, home).with_settings({"sampling": changes})
    choice = ProfileChoice(
        files or (), series or (), pv_file, first_day or start, read_options or ReadOptions()
    )
    folder = workspace.output_dir / "power-flow"

    grid = read_network(workspace)
    profiles = gather_profiles(workspace, choice, days)
    with tracked_run(workspace, "power-flow", grid.name) as run:
        simulation, findings = simulate(workspace, grid, profiles)
        run.set_tags({"data_fingerprint": simulation.fingerprint()})
        run.log_metrics(simulation.metrics())
        page, results = power_flow_page(simulation, findings), write_simulation(simulation, folder)
        return publish_results(run, page, folder, results, findings.warnings)
