"""The same days of the paper's site in PyPSA and in gridmorrow: cost and time.

Both use the same HiGHS and gap. PyPSA runs twice: as it comes, and with our HiGHS options. Its
model has no binaries to keep the battery in one direction, as ours has none on this site.
"""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa
from schedule_days import argument_parser, load_days, timed

from gridmorrow.conf.settings import Settings
from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.planning.program.backends import SMALL_MODEL_OPTIONS
from gridmorrow.models.scheduling import DayInputs, plan_day


def build_network(site: SiteSettings, inputs: DayInputs) -> pypsa.Network:
    network = pypsa.Network()
    network.set_snapshots(range(len(inputs.net_load_kw)))
    network.add("Bus", "site")
    network.add("Load", "net load", bus="site", p_set=inputs.net_load_kw)
    units = pd.DataFrame([unit.model_dump() for unit in site.generators]).set_index("name")
    network.add(
        "Generator",
        units.index,
        bus="site",
        committable=True,
        up_time_before=0,
        p_nom=units.max_kw,
        p_min_pu=units.min_kw / units.max_kw,
        marginal_cost=units.fuel_per_kwh,
        stand_by_cost=units.running_per_hour,
        start_up_cost=units.start_cost,
    )
    network.add("Generator", "dump", bus="site", p_nom=1e4, p_min_pu=-1, p_max_pu=0)
    network.add(
        "Generator",
        "interruption",
        bus="site",
        p_nom=1,
        p_max_pu=site.interruptible_pct / 100 * inputs.net_load_kw.clip(0),
        marginal_cost=site.interruption_per_kwh,
    )
    (battery,) = site.batteries  # PyPSA counts the charge from the battery's lower limit
    final_kwh = np.full(len(inputs.net_load_kw), np.nan)
    final_kwh[-1] = battery.end_kwh - battery.min_kwh
    network.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=battery.max_discharge_kw,
        p_min_pu=-battery.max_charge_kw / battery.max_discharge_kw,
        max_hours=(battery.max_kwh - battery.min_kwh) / battery.max_discharge_kw,
        efficiency_store=battery.charge_efficiency,
        efficiency_dispatch=battery.discharge_efficiency,
        state_of_charge_initial=battery.start_kwh - battery.min_kwh,
        state_of_charge_set=final_kwh,
    )
    return network


def add_reserve(network: pypsa.Network, site: SiteSettings, inputs: DayInputs) -> None:
    """PyPSA has no reserve of its own, so it goes into the linopy model."""
    model, hours, (battery,) = network.model, network.snapshots, site.batteries
    names = pd.Index([unit.name for unit in site.generators], name="name")
    held = model.add_variables(0, coords=[hours, names], name="generator reserve")
    output, status = model["Generator-p"].sel(name=names), model["Generator-status"]
    max_kw = pd.Series([unit.max_kw for unit in site.generators], names)
    model.add_constraints(output + held - status * max_kw <= 0, name="headroom")

    stored = model.add_variables(0, coords=[hours], name="battery reserve")
    discharge = model["StorageUnit-p_dispatch"].sum("name")
    before = model["StorageUnit-state_of_charge"].shift(snapshot=1).sum("name")
    first_kwh = pd.Series(0.0, hours)
    first_kwh.iloc[0] = battery.start_kwh - battery.min_kwh
    efficiency = battery.discharge_efficiency
    model.add_constraints(stored + discharge <= battery.max_discharge_kw, name="battery power")
    model.add_constraints(
        stored + discharge - efficiency * before <= efficiency * first_kwh, name="battery energy"
    )
    model.add_constraints(
        held.sum("name") + stored >= pd.Series(inputs.reserve_kw, hours), name="reserve"
    )
    prices = pd.Series([unit.reserve_per_kw for unit in site.generators], names)
    model.objective += (held * prices).sum()


def solve_with_pypsa(settings: Settings, inputs: DayInputs, highs_options: dict) -> float:
    network = build_network(settings.site, inputs)
    network.optimize(
        extra_functionality=lambda network, _: add_reserve(network, settings.site, inputs),
        solver_name="highs",
        io_api="direct",
        include_objective_constant=False,
        log_to_console=False,
        solver_options={"mip_rel_gap": settings.schedule.gap_pct / 100, **highs_options},
    )
    return network.objective


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--every", type=int, default=12, help="take every n-th day")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module="pypsa|linopy|__main__")
    real = load_days(arguments.preset, arguments.home)
    settings = real.settings

    def solve_with_gridmorrow(inputs: DayInputs) -> float:
        plan = plan_day(inputs, settings.site, settings.schedule)
        return np.nan if plan.is_degraded else plan.cost

    sample = real.inputs()[:: arguments.every]
    days = [inputs for inputs in sample if np.isfinite(solve_with_gridmorrow(inputs))]
    solve_with_pypsa(settings, days[0], {})  # so that neither side is timed on its imports
    tools = {
        "gridmorrow": solve_with_gridmorrow,
        f"PyPSA {pypsa.__version__}": lambda inputs: solve_with_pypsa(settings, inputs, {}),
        "PyPSA, our options": lambda day: solve_with_pypsa(settings, day, SMALL_MODEL_OPTIONS),
    }
    seconds, costs = {name: [] for name in tools}, {name: [] for name in tools}
    for inputs in days:
        for name, solve in tools.items():
            with timed(seconds[name]):
                costs[name].append(solve(inputs))

    print(f"{len(days)} days; {len(sample) - len(days)} left out as infeasible for PyPSA")
    for name in tools:
        wall, cpu = np.median(seconds[name], axis=0)
        cost_difference = np.abs(np.subtract(costs[name], costs["gridmorrow"])).max()
        print(
            f"{name:20} median {wall:.3f} s wall, {cpu:.3f} s CPU; {sum(costs[name]):.4f} $ "
            f"in all; at most {cost_difference:.6f} $ from ours on a day"
        )


if __name__ == "__main__":
    main()
