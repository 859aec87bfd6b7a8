"""Whether generators are worth committing at all.

The program takes a standby generator to cost so much a kWh. Where the wind is hard to foresee, one
that starts only when needed is far cheaper than that, and only the controller can show it.
"""

from collections.abc import Sequence

import numpy as np

from ....conf.site import SiteSettings
from ...control import instructions as names
from ...control.instructions import Columns
from ...scheduling import PlantState
from ...series.local_time import to_local
from ...series.time_grid import Floats
from .horizon import Horizon
from .outcomes import add_up
from .paths import dearest_per_kw
from .pool import Pool


def cheapest_on_paths(
    site: SiteSettings,
    horizon: Horizon,
    state: PlantState,
    pool: Pool,
    end_costs: Floats,
    candidates: Sequence[Columns],
) -> Columns:
    """By the mean over the paths, with what is left in store. Of equals the first wins.

    An unplanned start counts twice, so that commitments are not given up for a trifle.
    """
    paths, prices = horizon.paths, horizon.prices.expected
    steps = range(horizon.first_step, len(paths.times_utc))
    local = to_local(paths.times_utc, paths.time_grid.timezone)
    priced = {names.IMPORT_PRICE: prices.import_per_kwh, names.EXPORT_PRICE: prices.export_per_kwh}
    per_kw, per_start = dearest_per_kw(site), max(unit.start_cost for unit in site.generators)

    def cost(columns: Columns) -> float:
        values = {name: each.tolist() for name, each in (columns | priced).items()}
        orders = [{name: each[t] for name, each in values.items()} for t in steps]
        rows = [(local[t], o, paths.net_load_kw[:, t]) for t, o in zip(steps, orders, strict=True)]
        outcome = add_up(site, paths.time_grid, state, rows)
        later = np.interp(outcome.stored_kwh - pool.empty_kwh, pool.levels_kwh, end_costs.mean(0))
        lost = paths.lost_load_per_kwh(site) * outcome.unserved_kwh
        risks = lost + per_kw * outcome.over_cap_kw + per_start * outcome.standby_starts
        return float(np.mean(outcome.energy_cost + risks + later))

    return min(candidates, key=cost)
