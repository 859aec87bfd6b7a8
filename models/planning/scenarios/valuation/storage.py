"""The site's batteries as one, on a ladder of stored energies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .....conf.site import BatterySettings, SiteSettings
from ....plant.instructions import by_efficiency
from ....plant.state import PlantState
from ....series.time_grid import Floats

_RUNGS = 24
_NO_BATTERY = BatterySettings(name="none", max_kwh=1e-6, max_charge_kw=1e-6, max_discharge_kw=1e-6)


@dataclass(frozen=True, eq=False)
class Storage:
    """Energies count from empty. Arrays have a value for each of `levels_kwh`.

    The levels lie closest near empty, where a little energy decides a peak. A charge fills the most
    efficient battery first, so high levels are slower and dearer to reach.
    """

    levels_kwh: Floats
    empty_kwh: float
    stored_kwh: float
    discharge_efficiency: float
    max_charge_kw: float
    max_discharge_kw: float
    wear_per_kwh: float
    charge_efficiency: Floats
    rooms_kwh: Floats
    """Levels by batteries: what each can still take."""
    gains_kw: Floats
    """By battery, how fast its stored energy can rise."""
    hourly_kept_share: float
    may_charge_from_grid: bool
    may_export: bool
    """These hold if they do for any of the batteries."""
    guards_peaks: bool

    @classmethod
    def of(cls, site: SiteSettings, state: PlantState) -> Self:
        units = by_efficiency(site) or [_NO_BATTERY]
        sizes = np.array([unit.max_kwh - unit.min_kwh for unit in units])
        stored = np.clip(
            [state.battery_kwh.get(unit.name, 0) - unit.min_kwh for unit in units], 0, sizes
        )
        rungs = np.linspace(0, 1, _RUNGS + 1)
        levels_kwh = sizes.sum() * rungs * (1 + 3 * rungs) / 4
        tops_kwh = stored.sum() + np.cumsum(sizes - stored)
        band = tops_kwh.searchsorted(levels_kwh, "right").clip(max=len(units) - 1)
        efficiencies = np.array([unit.charge_efficiency for unit in units])
        return cls(
            levels_kwh,
            site.empty_kwh,
            float(stored.sum()),
            float(np.average([unit.discharge_efficiency for unit in units], weights=sizes)),
            sum(unit.max_charge_kw for unit in units),
            sum(unit.max_discharge_kw for unit in units),
            float(np.average([unit.wear_per_kwh for unit in units], weights=sizes)),
            efficiencies[band],
            np.clip(tops_kwh - levels_kwh[:, None], 0, sizes),
            efficiencies * [unit.max_charge_kw for unit in units],
            1 - float(np.average([unit.lost_share(1) for unit in units], weights=sizes)),
            any(unit.may_charge_from_grid for unit in units),
            any(unit.may_export for unit in units),
            bool(site.demand_charges),
        )

    @cached_property
    def size_kwh(self) -> float:
        return float(self.levels_kwh[-1])

    @cached_property
    def bought_kwh(self) -> Floats:
        """What it takes to charge from empty to each level."""
        return np.r_[0, np.cumsum(np.diff(self.levels_kwh) / self.charge_efficiency[:-1])]

    def most_gain_kwh(self, hours: Floats) -> Floats:
        """By span and level, the most that it can gain in so many hours."""
        return np.minimum(self.rooms_kwh, hours[:, None, None] * self.gains_kw).sum(-1)

    def rung_below(self, energy_kwh: Any) -> Any:
        """The number of the level at or below each energy; never the top one."""
        place = np.sqrt(energy_kwh * (48 / self.size_kwh) + 1)
        return ((place - 1) * (_RUNGS / 6 * (1 - 1e-5))).astype(np.intp)
