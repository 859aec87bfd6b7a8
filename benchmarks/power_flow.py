"""A year of power flow against a plain `runpp` loop: agreement and time.

    python benchmarks/power_flow.py [NETWORK...]

The loop is pandapower with its default options. It runs on `--loop-hours` hours spread over the
year, and its time is scaled to the year. Our time includes the check against pandapower.
"""

import argparse
import copy
import logging
import time

import numpy as np
import pandapower as pp
from sampling_cases import NETWORKS, open_network, read_year

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid.customers import lay_customers
from gridmorrow.models.grid.network import Network
from gridmorrow.models.grid.power_flow import Demand, solve_power_flow, solve_with_pandapower
from gridmorrow.models.series.time_grid import Floats

_MORE_NETWORKS = ["case33bw", "case118", "create_cigre_network_mv"]


def run_plain_loop(network: Network, demand: Demand, rows: Floats) -> None:
    net = copy.deepcopy(network.net)
    for row in rows:
        net.load["p_mw"], net.load["q_mvar"] = (
            demand.load_kw[row] / 1e3,
            demand.load_kvar[row] / 1e3,
        )
        for table in ("gen", "sgen"):
            net[table]["p_mw"] = network.net[table].p_mw * demand.generation_share[row]
        pp.runpp(net)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=[*NETWORKS, *_MORE_NETWORKS])
    parser.add_argument("--loop-hours", type=int, default=100)
    options = parser.parse_args()
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    profiles = read_year("pjm")
    print("| network | solver | unsolved | year, s (CPU) | loop, s (CPU) | ratio | off by, pu |")
    for name in options.networks:
        network = open_network(name)
        demand, _ = lay_customers(network, profiles, SamplingSettings(), seed=0)
        marks = [(time.perf_counter(), time.process_time())]
        flow = solve_power_flow(network, demand)
        marks.append((time.perf_counter(), time.process_time()))
        solved = np.flatnonzero(np.isfinite(flow.voltage_pu[:, 0]))
        rows = np.random.default_rng(0).permutation(solved)[: options.loop_hours]
        run_plain_loop(network, demand, rows)
        marks.append((time.perf_counter(), time.process_time()))
        ours_s, loop_s = np.diff(marks, axis=0) * [[1], [len(solved) / len(rows)]]
        gaps_pu = np.abs(solve_with_pandapower(network, demand, rows) - flow.node_voltage_pu[rows])
        print(
            f"| {name} | {flow.solver} | {len(flow.diverged)} | {ours_s[0]:.2f} ({ours_s[1]:.2f}) "
            f"| {loop_s[0]:.0f} ({loop_s[1]:.0f}) | {loop_s[1] / ours_s[1]:.0f} "
            f"| {gaps_pu.max():.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
