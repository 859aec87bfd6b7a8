"""A four-bus feeder with invented values, in each form that a network can be given in."""

from functools import cache

import numpy as np

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid.matpower import MatpowerCase
from gridmorrow.models.grid.power_flow import Demand, solve_power_flow
from gridmorrow.tasks.sampling.networks.loading import load_network

BASE_MVA = 2.0
BUS = np.array(
    [
        [10, 3, 0.0, 0.00, 0, 0.00, 1, 1.02, 0, 11, 1, 1.05, 0.95],
        [20, 1, 0.4, 0.10, 0, 0.05, 1, 1.00, 0, 11, 1, 1.05, 0.95],
        [30, 1, 0.0, 0.00, 0, 0.00, 1, 1.00, 0, 11, 1, 1.05, 0.95],
        [40, 1, 0.2, 0.05, 0, 0.00, 1, 1.00, 0, 33, 1, 1.05, 0.95],
    ]
)
# The last branch steps up, has its tap on the low side, shifts the phase and has charging.
BRANCH = np.array(
    [
        [10, 20, 0.01, 0.04, 0.002, 1.0, 0, 0, 0.00, 0, 1],
        [20, 30, 0.02, 0.05, 0.000, 0.0, 0, 0, 0.00, 0, 1],
        [30, 40, 0.01, 0.06, 0.010, 0.5, 0, 0, 0.98, 3, 1],
    ]
)
GEN = np.array([[10, 0, 0, 9, -9, 1.02, 2, 1, 9, 0]], float)
HEADERS = {
    "bus": "bus_i,type,Pd,Qd,Gs,Bs,area,Vm,Va,baseKV,zone,Vmax,Vmin",
    "branch": "fbus,tbus,r,x,b,rateA,rateB,rateC,ratio,angle,status",
}


@cache
def feeder():
    return MatpowerCase(BASE_MVA, BUS, BRANCH, GEN).to_network("feeder")


def rows(table, separator="\t", end=";\n"):
    return "".join(separator.join(f"{cell:g}" for cell in row) + end for row in table)


def script():
    tables = {"bus": BUS, "gen": GEN, "branch": BRANCH}
    body = "".join(f"%% {name}\nmpc.{name} = [\n{rows(t)}];\n" for name, t in tables.items())
    return f"function mpc = feeder\nmpc.version = '2';\nmpc.baseMVA = {BASE_MVA};\n{body}"


def write_script(folder, text=None):
    path = folder / "feeder.m"
    path.write_text(script() if text is None else text)
    return path


def load(name, **settings):
    return load_network(SamplingSettings(network=str(name), **settings))


def scaled_demand(network, shares):
    shares = np.asarray(shares, float)
    loads = (np.outer(shares, nominal) for nominal in (network.nominal_kw, network.nominal_kvar))
    return Demand(*loads, shares)


def nominal_voltage(network):
    return network.solver_case["V"][network.nodes]


def solve(network, shares):
    return solve_power_flow(network, scaled_demand(network, shares), checked_hours=2)
