"""A network made ready for a series of power flows."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandapower as pp
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from ...conf.errors import InputError
from ..series.time_grid import Floats

KW_PER_MW = 1000.0
TOLERANCE_PU = 1e-9

_DEFAULT_LIMITS_PU = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}


def run_pandapower(net: Any) -> bool:
    """Solve `net` with pandapower's own Newton-Raphson, and say whether it converged."""
    try:
        with np.errstate(all="ignore"):
            # Left alone, pandapower hands the work to lightsim2grid and so checks nothing.
            pp.runpp(
                net,
                lightsim2grid=False,
                numba=False,
                max_iteration=30,  # pyright: ignore[reportArgumentType]
                tolerance_mva=TOLERANCE_PU,
            )
    except pp.LoadflowNotConverged:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Network:
    """The energised buses of a network. Arrays have one entry for each, in the order of `buses`."""

    name: str
    buses: list[int]
    """The numbers by which the user knows the buses."""
    reference: int
    """Position of the slack bus, against which angles are measured."""
    nominal_kw: Floats
    nominal_kvar: Floats
    net: Any
    """The pandapower network, solved, with exactly one load on each energised bus."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out on reading it."""

    @classmethod
    def from_pandapower(cls, name: str, source: Any, notes: tuple[str, ...] = ()) -> "Network":
        """Raises InputError unless the network has a slack bus and solves at some load."""
        net = copy.deepcopy(source)
        loads = net.load[net.load.in_service]
        nominal = loads[["p_mw", "q_mvar"]].mul(loads.scaling, axis=0).groupby(loads.bus).sum()
        nominal = nominal.reindex(net.bus.index, fill_value=0.0)
        net.load = net.load.iloc[:0]
        pp.create_loads(net, net.bus.index, nominal.p_mw.to_numpy(), nominal.q_mvar.to_numpy())
        slack_bus = _find_slack_bus(name, net)
        _solve_base_case(name, net)
        is_live = net.res_bus.vm_pu.reindex(net.bus.index).notna().to_numpy()
        numbers = _number_buses(net)
        if is_live.sum() < 2:
            raise InputError(f"{name}: no bus is connected to the slack bus; check the branches.")
        if not is_live.all():
            notes += (f"Buses cut off from the slack bus are left out: {numbers[~is_live]}.",)
        net.load = net.load[is_live]
        return cls(
            name=name,
            buses=numbers[is_live].tolist(),
            reference=net.load.bus.tolist().index(slack_bus),
            nominal_kw=nominal.p_mw.to_numpy(float)[is_live] * KW_PER_MW,
            nominal_kvar=nominal.q_mvar.to_numpy(float)[is_live] * KW_PER_MW,
            net=net,
            notes=notes,
        )

    @property
    def customers(self) -> NDArray[np.intp]:
        """Positions of all buses but the reference: each is a customer with a meter."""
        return np.delete(np.arange(len(self.buses)), self.reference)

    @property
    def solver_case(self) -> dict[str, Any]:
        """Pandapower's per-unit model, in which switches and three-winding units are resolved."""
        return self.net._ppc["internal"]

    @cached_property
    def nodes(self) -> NDArray[np.intp]:
        """Each bus's row in `solver_case`. Buses joined by a closed switch share one."""
        return self.net._pd2ppc_lookups["bus"][self.net.load.bus.to_numpy()]

    def hops(self) -> Floats:
        """The number of branches between every two buses."""
        hops = shortest_path(abs(self.solver_case["Ybus"]), directed=False, unweighted=True)
        return hops[np.ix_(self.nodes, self.nodes)]

    def voltage_limits_pu(self) -> tuple[Floats, Floats]:
        """Each bus's own lower and upper limit, or the usual ones where it has none."""
        limits = self.net.bus.reindex(index=self.net.load.bus, columns=list(_DEFAULT_LIMITS_PU))
        # Pandapower writes 0 and 2 for "no limit".
        limits = limits.where((limits > 0) & (limits < 2)).fillna(_DEFAULT_LIMITS_PU)
        return limits.min_vm_pu.to_numpy(float), limits.max_vm_pu.to_numpy(float)

    def position(self, bus: int, owner: str) -> int:
        """Where `bus` is in the arrays. `owner` is what stands on it, for the message."""
        if bus not in self.buses:
            raise InputError(
                f"{owner} is on bus {bus}, which {self.name} does not have or does not supply; "
                f"its buses run from {min(self.buses)} to {max(self.buses)}."
            )
        return self.buses.index(bus)


def _find_slack_bus(name: str, net: Any) -> int:
    grids = net.ext_grid.bus[net.ext_grid.in_service].tolist()
    generators = net.gen.bus[net.gen.in_service & net.gen.slack].tolist()
    live = [bus for bus in grids + generators if net.bus.in_service.get(bus, False)]
    if not live:
        raise InputError(f"{name} has no slack bus in service; give one bus type 3 or an ext_grid.")
    return live[0]


def _solve_base_case(name: str, net: Any) -> None:
    """Nominal loads are peaks that need not coincide, so a lighter case will do."""
    nominal = net.load[["p_mw", "q_mvar"]].copy()
    for share in (1.0, 0.5, 0.2):
        net.load[["p_mw", "q_mvar"]] = nominal * share
        if run_pandapower(net):
            return
    raise InputError(
        f"{name}: the power flow does not converge even at a fifth of the nominal load. Check that "
        "loads are in MW and impedances per unit, and for CSV tables set sampling.base_mva."
    )


def _number_buses(net: Any) -> NDArray[np.int64]:
    """Pandapower's own cases count from 0 and keep the published numbers as names."""
    names = [str(name) for name in net.bus.name]
    if all(name.isdecimal() for name in names) and len(set(map(int, names))) == len(names):
        return np.array([int(name) for name in names])
    return net.bus.index.to_numpy(np.int64)
