"""Hourly AC power flow: fast through lightsim2grid, checked and backed by pandapower."""

import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..progress import Progress, ignore_progress
from ..series.time_grid import Floats
from .lightsim import Phasors, solve_series
from .network import KW_PER_MW, Network, run_pandapower

AGREEMENT_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Demand:
    """What each bus draws, hours by buses. An hour with a NaN is not solved."""

    load_kw: Floats
    load_kvar: Floats
    generation_share: Floats
    """For each hour, the output of the network's own generators over their nominal output."""

    @property
    def is_known(self) -> NDArray[np.bool_]:
        return np.isfinite((self.load_kw + self.load_kvar).sum(axis=1))


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """The solved hours. Rows are NaN where the demand was unknown or no solution was found."""

    network: Network
    node_voltage_pu: Phasors
    diverged: NDArray[np.intp]
    """Rows whose demand was known and for which no solution was found."""
    solver: Literal["lightsim2grid", "pandapower"]
    checked_hours: int
    disagreement_pu: float
    """The largest distance between the two solvers' complex voltages in the checked hours."""

    @property
    def voltage_pu(self) -> Floats:
        return np.abs(self.node_voltage_pu[:, self.network.nodes])

    @property
    def angle_deg(self) -> Floats:
        """Angles against the reference bus, without jumps of a full turn between hours."""
        nodes, reference = self.network.nodes, self.network.reference
        base_rad = np.angle(self.network.solver_case["V"][nodes])
        angle_rad = base_rad + np.angle(self.node_voltage_pu[:, nodes] * np.exp(-1j * base_rad))
        return np.degrees(angle_rad - angle_rad[:, [reference]])


def solve_power_flow(
    network: Network, demand: Demand, checked_hours: int = 6, progress: Progress = ignore_progress
) -> PowerFlow:
    """Solve every known hour. If the check finds the solvers apart, pandapower solves them all."""
    known = np.flatnonzero(demand.is_known)
    voltage = np.full((len(demand.load_kw), len(network.solver_case["V"])), np.nan, complex)
    voltage[known] = solve_series(network.solver_case, _node_demand_pu(network, demand)[known])
    failed = known[np.isnan(voltage[known, 0])]
    solved = np.setdiff1d(known, failed)
    checked = _pick_hours(demand, solved, checked_hours)
    gaps = np.abs(solve_with_pandapower(network, demand, checked) - voltage[checked])
    # Two is the farthest that voltages near 1 pu can be apart: it stands for "no solution".
    disagreement_pu = float(np.nan_to_num(gaps, nan=2.0).max(initial=0.0))
    is_trusted = disagreement_pu <= AGREEMENT_PU and len(solved) > 0
    again = _worth_retrying(network, demand, failed, checked_hours) if is_trusted else known
    voltage[again] = solve_with_pandapower(network, demand, again, progress)
    return PowerFlow(
        network=network,
        node_voltage_pu=voltage,
        diverged=known[np.isnan(voltage[known, 0])],
        solver="lightsim2grid" if is_trusted else "pandapower",
        checked_hours=len(checked),
        disagreement_pu=disagreement_pu,
    )


def solve_with_pandapower(
    network: Network, demand: Demand, rows: NDArray[np.intp], progress: Progress = ignore_progress
) -> Phasors:
    """The plain `runpp` loop: node voltages for the given rows, NaN where it diverges."""
    voltage = np.full((len(rows), len(network.solver_case["V"])), np.nan, complex)
    if not len(rows):
        return voltage
    net = copy.deepcopy(network.net)
    for done, row in enumerate(rows):
        net.load["p_mw"] = demand.load_kw[row] / KW_PER_MW
        net.load["q_mvar"] = demand.load_kvar[row] / KW_PER_MW
        for table in ("gen", "sgen"):
            net[table]["p_mw"] = network.net[table].p_mw * demand.generation_share[row]
        if run_pandapower(net):
            voltage[done] = net._ppc["internal"]["V"]
        progress("Power flow by pandapower", done + 1, len(rows))
    return voltage


def _worth_retrying(
    network: Network, demand: Demand, failed: NDArray[np.intp], count: int
) -> NDArray[np.intp]:
    """All the failed hours if pandapower solves any of a sample of them, else none."""
    sample = solve_with_pandapower(network, demand, _pick_hours(demand, failed, count))
    return failed if np.isfinite(sample).any() else failed[:0]


def _pick_hours(demand: Demand, rows: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """Rows evenly spaced by total load, so the lightest and the heaviest are among them."""
    by_load = rows[np.argsort(demand.load_kw[rows].sum(axis=1), kind="stable")]
    return by_load[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]


def _node_demand_pu(network: Network, demand: Demand) -> Phasors:
    case, net = network.solver_case, network.net
    base_mva = (net.load.p_mw + 1j * net.load.q_mvar).to_numpy()
    change_mva = (demand.load_kw + 1j * demand.load_kvar) / KW_PER_MW - base_mva
    node_mva = np.outer(1 - demand.generation_share, _nominal_generation_mw(network)) + 0j
    np.add.at(node_mva.T, network.nodes, change_mva.T)
    return node_mva / case["baseMVA"] - case["Sbus"]


def _nominal_generation_mw(network: Network) -> Floats:
    net = network.net
    generation_mw = np.zeros(len(network.solver_case["V"]))
    for table in (net.gen, net.sgen):
        units = table[table.in_service & table.bus.isin(net.load.bus)]
        nodes = net._pd2ppc_lookups["bus"][units.bus.to_numpy(int)]
        np.add.at(generation_mw, nodes, (units.p_mw * units.scaling).to_numpy(float))
    return generation_mw
