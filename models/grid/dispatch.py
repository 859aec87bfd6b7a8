"""A dispatch plan as demand on the network's buses."""

import numpy as np

from ...conf.errors import InputError
from ..plans.plan import Plan
from .network import Network
from .power_flow import Demand


def place_plan(network: Network, plan: Plan) -> Demand:
    """The served net load, shared out as the nominal loads are, less the units' output.

    The plan's units replace the network's own generators and run at unity power factor. Units
    without a bus, the grid connection and the losses are left to the slack bus.
    """
    hours = plan.steps
    served_kw = hours["net_load_kw"] - hours["interrupted_kw"] - hours["unserved_kw"]
    served_kw += sum(hours[f"{load.name}.power_kw"] for load in plan.site.flexible_loads)
    total_kw = network.nominal_kw.sum()
    if total_kw <= 0:
        raise InputError(f"{network.name} has no nominal load by which to share out the site's.")
    load_kw = np.outer(served_kw + hours["dumped_kw"], network.nominal_kw / total_kw)
    load_kvar = np.outer(served_kw.clip(0), network.nominal_kvar / total_kw)
    outputs_kw = [(unit, hours[f"{unit.name}.output_kw"]) for unit in plan.site.generators] + [
        (unit, hours[f"{unit.name}.discharge_kw"] - hours[f"{unit.name}.charge_kw"])
        for unit in plan.site.batteries
    ]
    for unit, output_kw in outputs_kw:
        bus = network.reference if unit.bus is None else network.position(unit.bus, unit.name)
        load_kw[:, bus] -= output_kw.to_numpy()
    return Demand(load_kw, load_kvar, np.zeros(len(hours)))
