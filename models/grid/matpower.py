"""MATPOWER's tables as a pandapower network with the very same admittances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower.converter.pypower.from_ppc import from_ppc
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, PV, REF, VM
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, MBASE, PG, QG, VG

from ...conf.errors import InputError
from ..series.time_grid import Floats
from .network import Network

_LEAST_X_OVER_R = 1e-7
_WIDTHS = {"bus": 13, "branch": 11, "gen": 10}
_FULL_WIDTHS = {"bus": 13, "branch": 13, "gen": 21}


@dataclass(frozen=True, eq=False)
class MatpowerCase:
    """Tables in MATPOWER's column order. Without generators, the slack bus keeps its own `Vm`."""

    base_mva: float
    bus: Floats
    branch: Floats
    gen: Floats | None = None

    def to_network(self, name: str, notes: tuple[str, ...] = ()) -> Network:
        """Raises InputError with every fault of the tables."""
        if faults := self._shape_faults() or self._content_faults():
            raise InputError(f"{name}: " + "; ".join(faults) + ".")
        return Network.from_pandapower(name, self._to_pandapower(), notes)

    def _tables(self) -> dict[str, Floats]:
        given = {"bus": self.bus, "branch": self.branch, "gen": self.gen}
        return {name: table for name, table in given.items() if table is not None}

    def _shape_faults(self) -> list[str]:
        faults = [] if 0 < self.base_mva < np.inf else ["baseMVA must be a positive number"]
        for name, table in self._tables().items():
            if table.ndim != 2 or not len(table) or table.shape[1] < _WIDTHS[name]:
                faults.append(f"the {name} table needs rows of at least {_WIDTHS[name]} columns")
        return faults

    def _content_faults(self) -> list[str]:
        bus, branch, gen = self.bus, self.branch, self._generators()
        numbers = bus[:, BUS_I]
        supplied = gen[gen[:, GEN_STATUS] > 0, GEN_BUS]
        checks = [
            ("bus", ~np.isfinite(bus[:, :BASE_KV]).all(axis=1), "a value is missing"),
            ("bus", (numbers < 0) | (numbers != numbers.round()), "the number is not whole"),
            ("bus", _is_repeated(numbers), "the bus number was used before"),
            ("bus", ~np.isin(bus[:, BUS_TYPE], (1, 2, 3, 4)), "the type is not 1, 2, 3 or 4"),
            (
                "bus",
                (bus[:, BUS_TYPE] == (PV if self.gen is None else REF))
                & ~np.isin(numbers, supplied),
                "a bus of this type needs a generator in service in the gen table",
            ),
            (
                "branch",
                ~np.isfinite(branch[:, [BR_R, BR_X, BR_B, TAP, SHIFT, BR_STATUS]]).all(axis=1),
                "a value is missing",
            ),
            ("branch", ~np.isin(branch[:, [F_BUS, T_BUS]], numbers).all(axis=1), "no such bus"),
            (
                "branch",
                (branch[:, BR_X] == 0) & (branch[:, BR_R] == 0) & (branch[:, BR_STATUS] > 0),
                "r and x are both 0; merge the buses or give a small impedance",
            ),
            ("gen", ~np.isin(gen[:, GEN_BUS], numbers), "no such bus"),
            ("gen", ~np.isfinite(gen[:, [PG, QG, VG]]).all(axis=1), "a value is missing"),
        ]
        faults = [
            f"{table} row {', '.join(map(str, np.flatnonzero(is_bad)[:10] + 1))}: {fault}"
            for table, is_bad, fault in checks
            if is_bad.any()
        ]
        return faults if REF in bus[:, BUS_TYPE] else [*faults, "no bus has type 3 (the slack)"]

    def _generators(self) -> Floats:
        if self.gen is not None:
            return self.gen
        slacks = self.bus[self.bus[:, BUS_TYPE] == REF]
        gen = np.zeros((len(slacks), _WIDTHS["gen"]))
        gen[:, [GEN_BUS, VG]] = slacks[:, [BUS_I, VM]]
        gen[:, [MBASE, GEN_STATUS]] = self.base_mva, 1
        return gen

    def _to_pandapower(self) -> Any:
        tables = {**self._tables(), "gen": self._generators()}
        case = {name: _fit_width(table, _FULL_WIDTHS[name]) for name, table in tables.items()}
        bus, branch = case["bus"], case["branch"]
        case["gen"] = case["gen"][case["gen"][:, GEN_STATUS] > 0]
        # Per-unit results do not depend on the voltage base, but pandapower would move a tap to
        # the side with the higher one, and cannot take the zeros of many published cases.
        bus[:, BASE_KV] = 10.0
        # It also starts from a DC solution, which divides by x.
        stand_in = np.where(branch[:, BR_R] == 0, 1, _LEAST_X_OVER_R * np.abs(branch[:, BR_R]))
        branch[:, BR_X] = np.where(branch[:, BR_X] == 0, stand_in, branch[:, BR_X])
        # Pandapower also takes a transformer's charging for magnetising current; shunts are exact.
        rows = {number: row for row, number in enumerate(bus[:, BUS_I])}
        for unit in branch:
            if unit[TAP] not in (0, 1) or unit[SHIFT] != 0:
                half_mvar = unit[BR_B] / 2 * self.base_mva * (unit[BR_STATUS] > 0)
                bus[rows[unit[F_BUS]], BS] += half_mvar / (unit[TAP] or 1) ** 2
                bus[rows[unit[T_BUS]], BS] += half_mvar
                unit[BR_B] = 0
        return from_ppc({"baseMVA": self.base_mva, **case})


def _fit_width(table: Floats, width: int) -> Floats:
    return np.pad(table[:, :width].astype(float), [(0, 0), (0, max(width - table.shape[1], 0))])


def _is_repeated(values: Floats) -> Any:
    is_repeated = np.ones(len(values), bool)
    is_repeated[np.unique(values, return_index=True)[1]] = False
    return is_repeated
