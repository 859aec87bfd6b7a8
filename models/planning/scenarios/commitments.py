"""Whether generators are worth committing at all.

The program takes a standby generator to cost so much a kWh. Where the wind is hard to foresee, one
that starts only when needed is far cheaper than that, and only the controller can show it.
"""

from collections.abc import Sequence

import numpy as np

from ....conf.site import SiteSettings
from ...plant import instructions as names
from ...plant.instructions import Columns
from ...plant.state import PlantState
from ...series.local_time import to_local
from ...series.time_grid import Floats
from ...simulation.outcomes import add_up
from ..scenario_set import dearest_per_kw
from .horizon import Horizon
from .storage import Storage


def cheapest_on_scenarios(
    site: SiteSettings,
    horizon: Horizon,
    state: PlantState,
    storage: Storage,
    end_costs: Floats,
    candidates: Sequence[Columns],
) -> Columns:
    """By the mean over the scenarios, with what is left in store. Of equals the first wins.

    An unplanned start counts twice, so that commitments are not given up for a trifle.
    """
    scenarios, prices = horizon.scenarios, horizon.prices.expected
    steps = range(horizon.first_step, len(scenarios.times_utc))
    local = to_local(scenarios.times_utc, scenarios.time_grid.timezone)
    priced = {names.IMPORT_PRICE: prices.import_per_kwh, names.EXPORT_PRICE: prices.export_per_kwh}
    per_kw, per_start = dearest_per_kw(site), max(unit.start_cost for unit in site.generators)

    def cost(columns: Columns) -> float:
        values = {name: each.tolist() for name, each in (columns | priced).items()}
        orders = [{name: each[t] for name, each in values.items()} for t in steps]
        rows = [
            (local[t], o, scenarios.net_load_kw[:, t]) for t, o in zip(steps, orders, strict=True)
        ]
        outcome = add_up(site, scenarios.time_grid, state, rows)
        later = np.interp(
            outcome.stored_kwh - storage.empty_kwh, storage.levels_kwh, end_costs.mean(0)
        )
        lost = scenarios.lost_load_per_kwh(site) * outcome.unserved_kwh
        risks = lost + per_kw * outcome.over_cap_kw + per_start * outcome.standby_starts
        return float(np.mean(outcome.energy_cost + risks + later))

    return min(candidates, key=cost)
