"""Many hours of AC power flow in one call to lightsim2grid.

Its converter misreads some transformers and refuses switches, so the model is built from
pandapower's admittances instead: a phase shifter for each branch, and shunts for the rest.
"""

from typing import Any

import numpy as np
from lightsim2grid.lightsim2grid_cpp import GridModel, SolverType, TimeSeriesCPP
from numpy.typing import NDArray
from pandapower.pypower.idx_brch import F_BUS, SHIFT, T_BUS

from .network import TOLERANCE_PU

Phasors = NDArray[np.complex128]

_MAX_ITERATIONS = 30


def solve_series(case: dict[str, Any], demand_pu: Phasors) -> Phasors:
    """Voltages, hours by the nodes of a solved pandapower `case`; NaN for hours that diverge."""
    model, generators = _build_model(case)
    voltage = np.full(demand_pu.shape, np.nan, complex)
    start, span = 0, len(demand_pu)
    while start < len(demand_pu):
        solved = _solve_until_failure(model, generators, case["V"], demand_pu[start : start + span])
        voltage[start : start + len(solved)] = solved
        # A failure may be owed to the previous hour's voltages, so it is tried again as a first
        # hour. Short spans after it keep a year full of failures from costing its square.
        start += max(len(solved), 1)
        span = max(2 * len(solved), 24)
    return voltage * np.exp(-1j * _slack_drift_rad(case, voltage))


def _slack_drift_rad(case: dict[str, Any], voltage: Phasors) -> NDArray[np.float64]:
    slack = case["ref"][:1]
    return np.angle(voltage[:, slack]) - np.angle(case["V"][slack])


def _solve_until_failure(model: Any, generators: int, start: Phasors, demand: Phasors) -> Phasors:
    series = TimeSeriesCPP(model)
    if SolverType.KLU in series.available_solvers():
        series.change_solver(SolverType.KLU)
    hours = len(demand)
    is_complete = series.compute_Vs(
        np.zeros((hours, generators)),
        np.zeros((hours, 0)),
        np.ascontiguousarray(demand.real),
        np.ascontiguousarray(demand.imag),
        start.copy(),
        _MAX_ITERATIONS,
        TOLERANCE_PU,
    )
    voltage = np.array(series.get_voltages())
    is_solved = np.abs(voltage).min(axis=1) > 0
    return voltage if is_complete == 1 else voltage[: np.argmin(is_solved)]


def _build_model(case: dict[str, Any]) -> tuple[Any, int]:
    nodes = np.arange(len(case["V"]), dtype=np.int32)
    model = GridModel()
    model.set_sn_mva(1.0)
    model.init_bus(len(nodes), 1, np.ones(len(nodes)), 0, len(case["branch"]))
    shunt = case["Ybus"].diagonal() - _add_branches(model, case)
    model.init_shunt(shunt.real, -shunt.imag, nodes)
    model.init_loads(np.zeros(len(nodes)), np.zeros(len(nodes)), nodes)
    held = np.concatenate([case["ref"], case["pv"]]).astype(np.int32)
    unlimited = np.full(len(held), 1e9)
    model.init_generators(np.zeros(len(held)), np.abs(case["V"][held]), -unlimited, unlimited, held)
    model.add_gen_slackbus(0, 1.0)
    return model, len(held)


def _add_branches(model: Any, case: dict[str, Any]) -> Phasors:
    """Returns what the branches add to the diagonal of the admittance matrix."""
    starts, ends = case["branch"][:, [F_BUS, T_BUS]].real.astype(np.int32).T.copy()
    shift_deg = case["branch"][:, SHIFT].real.copy()
    count = len(starts)
    mutual = np.asarray(case["Yf"][np.arange(count), ends]).ravel()
    series = -mutual * np.exp(-1j * np.radians(shift_deg))
    impedance = 1 / series
    no_charging, no_tap = np.zeros(count, complex), np.ones(count)
    model.init_trafo(
        impedance.real,
        impedance.imag,
        no_charging,
        no_tap,
        shift_deg,
        [True] * count,
        starts,
        ends,
        False,
    )
    diagonal = np.zeros(len(case["V"]), complex)
    np.add.at(diagonal, np.concatenate([starts, ends]), np.tile(series, 2))
    return diagonal
