"""Voltages outside their limits, and branches above their rating."""

from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from ...conf.sampling import SamplingSettings
from ..series.time_grid import UTC_TIME, Floats, Times
from .network import Network
from .power_flow import AGREEMENT_PU, PowerFlow

_UNRATED = 99_999  # what pandapower writes for a branch without a rating
_SCHEMA = pl.Schema(
    {
        "kind": pl.String(),
        "element": pl.String(),
        "hours": pl.Int64(),
        "worst": pl.Float64(),
        "limit": pl.Float64(),
        "unit": pl.String(),
        "worst_time_utc": pl.Datetime("us"),
    }
)


def find_violations(flow: PowerFlow, times: Times, settings: SamplingSettings) -> pl.DataFrame:
    """A row for each bus or branch that passes a limit, the most often passed first."""
    low_pu, high_pu = flow.network.voltage_limits_pu()
    if settings.min_voltage_pu is not None:
        low_pu = np.full_like(low_pu, settings.min_voltage_pu)
    if settings.max_voltage_pu is not None:
        high_pu = np.full_like(high_pu, settings.max_voltage_pu)
    buses = [f"bus {bus}" for bus in flow.network.buses]
    branches, loading_pct = branch_loading_pct(flow)
    checks = [
        ("undervoltage", buses, flow.voltage_pu, low_pu, -1, "pu"),
        ("overvoltage", buses, flow.voltage_pu, high_pu, 1, "pu"),
        ("overload", branches, loading_pct, np.full(len(branches), 100.0), 1, "%"),
    ]
    rows = []
    for kind, elements, values, limits, sign, unit in checks:
        excess = sign * (values - limits)
        hours = (excess > AGREEMENT_PU).sum(axis=0)
        for column in np.flatnonzero(hours):
            row = np.nanargmax(excess[:, column])
            found = (hours[column], values[row, column], limits[column], unit, times[row].item())
            rows.append((kind, elements[column], *found))
    return (
        pl.DataFrame(rows, _SCHEMA, orient="row")
        .cast({"worst_time_utc": UTC_TIME})
        .sort("hours", descending=True, maintain_order=True)
    )


def branch_loading_pct(flow: PowerFlow) -> tuple[list[str], Floats]:
    """Rated lines and two-winding transformers in use, and their current over its rating."""
    network, case = flow.network, flow.network.solver_case
    net, voltage = network.net, flow.node_voltage_pu
    is_modelled = case["branch_is"]
    model_rows = np.cumsum(is_modelled) - 1
    names, loadings = [], [np.zeros((len(voltage), 0))]
    for table, ends in (("line", ["from_bus", "to_bus"]), ("trafo", ["hv_bus", "lv_bus"])):
        rows = np.arange(*net._pd2ppc_lookups["branch"].get(table, (0, 0)))
        units, rows = net[table][is_modelled[rows]], model_rows[rows[is_modelled[rows]]]
        shares = [
            np.abs(admittance[rows] @ voltage.T).T * case["baseMVA"] / rating_mva
            for admittance, rating_mva in zip(
                (case["Yf"], case["Yt"]), _ratings_mva(net, table, units), strict=True
            )
        ]
        loadings.append(100 * np.maximum(*shares))
        names += [_name_branch(network, table, *pair) for pair in units[ends].to_numpy()]
    loading_pct = np.hstack(loadings)
    is_rated = np.atleast_1d((loading_pct > 0).any(axis=0))
    return list(compress(names, is_rated)), loading_pct[:, is_rated]


def _ratings_mva(net: Any, table: str, units: Any) -> list[Floats]:
    """The power that the rated current carries at 1 pu, at either end; infinite if unrated."""

    def bus_kv(end: str) -> Floats:
        return net.bus.vn_kv[units[end]].to_numpy()

    if table == "line":
        ends = [units.max_i_ka * np.sqrt(3) * bus_kv(end) for end in ("from_bus", "to_bus")]
    else:
        ends = [units.sn_mva * bus_kv(f"{end}_bus") / units[f"vn_{end}_kv"] for end in ("hv", "lv")]
    ratings = [(end * units.df * units.parallel).to_numpy(float) for end in ends]
    stated = units["max_i_ka" if table == "line" else "sn_mva"].to_numpy(float)
    return [np.where((stated > 0) & (stated < _UNRATED), rating, np.inf) for rating in ratings]


def _name_branch(network: Network, table: str, start: int, end: int) -> str:
    numbers = dict(zip(network.net.load.bus, network.buses, strict=True))
    kind = "line" if table == "line" else "transformer"
    return f"{kind} {numbers.get(start, start)}-{numbers.get(end, end)}"
