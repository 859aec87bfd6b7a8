"""Batteries and generators within one step, each held to its physical limits.

Every quantity is a number, or an array with a value for each of many cases.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from ...conf.site import BatterySettings, GeneratorSettings

Amount = Any
"""A float, or an array of floats."""


def lesser(one: Amount, other: Amount) -> Amount:
    # On single numbers, Python's own is ten times as fast as NumPy's.
    return (
        min(one, other)
        if isinstance(one, float) and isinstance(other, float)
        else np.minimum(one, other)
    )


def greater(one: Amount, other: Amount) -> Amount:
    return (
        max(one, other)
        if isinstance(one, float) and isinstance(other, float)
        else np.maximum(one, other)
    )


def between(value: Amount, lowest: Amount, highest: Amount) -> Amount:
    """`lowest` wins over `highest`."""
    return greater(lesser(value, highest), lowest)


class Battery:
    """A battery's flow while the controller is deciding it; positive supplies the site."""

    def __init__(
        self, unit: BatterySettings, energy_kwh: Amount, step_hours: float, is_available: bool
    ) -> None:
        self.unit, self.start_kwh, self._step_hours = unit, energy_kwh, step_hours
        if unit.self_discharge_pct_per_day:
            lost_kwh = unit.lost_share(step_hours) * greater(energy_kwh - unit.min_kwh, 0.0)
            self.start_kwh = energy_kwh - lost_kwh
        self.flow_kw: Amount = 0.0
        self._lowest_kw: Amount = -unit.max_charge_kw * is_available
        self._highest_kw: Amount = unit.max_discharge_kw * is_available

    def share_inverter(self, pv_kw: Amount, most_kw: Amount) -> Amount:
        """Take up to `most_kw` of the PV that the inverter cannot pass, and return the rest."""
        spare_kw = (self.unit.inverter_kw or math.inf) - pv_kw
        above_kw = greater(-spare_kw, 0.0)
        self._lowest_kw = greater(self._lowest_kw, -(spare_kw + pv_kw) - above_kw)
        self.flow_kw = greater(-lesser(above_kw, most_kw), self.flow_to(math.inf))
        self._highest_kw = lesser(self._highest_kw, greater(spare_kw, self.flow_kw))
        return above_kw + self.flow_kw

    @property
    def end_kwh(self) -> Amount:
        unit, flow_kw = self.unit, self.flow_kw
        drawn_kw = greater(flow_kw / unit.discharge_efficiency, flow_kw * unit.charge_efficiency)
        return self.start_kwh - drawn_kw * self._step_hours

    def flow_to(self, target_kwh: Amount) -> Amount:
        """The flow that ends the step as near to this stored energy as the battery may."""
        unit = self.unit
        lowest = lesser(unit.min_kwh, self.start_kwh)
        highest = greater(unit.max_kwh, self.start_kwh)
        drawn_kw = (self.start_kwh - between(target_kwh, lowest, highest)) / self._step_hours
        flow_kw = lesser(drawn_kw * unit.discharge_efficiency, drawn_kw / unit.charge_efficiency)
        return between(flow_kw, self._lowest_kw, self._highest_kw)


class Batteries:
    """The site's batteries, in the order in which they are used. A target is for all together."""

    def __init__(self, batteries: Sequence[Battery]) -> None:
        self.batteries = batteries
        self._bans: list[tuple[int, list[Battery], Amount]] = []

    def discharge(self, wanted_kw: Amount, target_kwh: Amount, is_export: bool = False) -> Amount:
        """Give up to `wanted_kw` more, down to the target, and return what was given."""
        given_kw = 0.0
        for battery in (each for each in self.batteries if each.unit.may_export or not is_export):
            more_kw = between(self._change_kw(battery, target_kwh), 0.0, wanted_kw - given_kw)
            battery.flow_kw, given_kw = battery.flow_kw + more_kw, given_kw + more_kw
        return given_kw

    def charge(self, spare_kw: Amount, targets_kwh: Iterable[Amount]) -> Amount:
        """Take up to `spare_kw` more, each up to its target, and return what was taken."""
        taken_kw = 0.0
        for battery, target_kwh in zip(self.batteries, targets_kwh, strict=False):
            more_kw = between(-self._change_kw(battery, target_kwh), 0.0, spare_kw - taken_kw)
            battery.flow_kw, taken_kw = battery.flow_kw - more_kw, taken_kw + more_kw
        return taken_kw

    def most_kw(self, target_kwh: Amount) -> Amount:
        """The most that they can give and still end at the target; negative below it."""
        flows_kw = [battery.flow_kw for battery in self.batteries]
        total_kw = self.discharge(math.inf, target_kwh) - self.charge(math.inf, repeat(target_kwh))
        for battery, flow_kw in zip(self.batteries, flows_kw, strict=True):
            battery.flow_kw = flow_kw
        return total_kw

    def steer(self, targets_kwh: Mapping[str, Amount], spare_kw: Amount, load_kw: Amount) -> Amount:
        """Head for each one's own target, and return how much more they give.

        From then on, those that may not use the grid share the site's own surplus and its load.
        """
        self._bans = [
            (-1, [each for each in self.batteries if not each.unit.may_charge_from_grid], spare_kw),
            (1, [each for each in self.batteries if not each.unit.may_export], load_kw),
        ]
        given_kw = 0.0
        for battery in self.batteries:
            flow_kw = self._flow_to(battery, targets_kwh[battery.unit.name])
            battery.flow_kw, given_kw = flow_kw, given_kw + flow_kw - battery.flow_kw
        return given_kw

    def hold_back(self, most_kw: Amount) -> Amount:
        """Discharge up to `most_kw` less, and return how much."""
        held_kw = 0.0
        for battery in reversed(self.batteries):
            less_kw = between(battery.flow_kw, 0.0, most_kw - held_kw)
            battery.flow_kw, held_kw = battery.flow_kw - less_kw, held_kw + less_kw
        return held_kw

    def _change_kw(self, battery: Battery, target_kwh: Amount) -> Amount:
        others_kwh = sum(other.end_kwh for other in self.batteries if other is not battery)
        return self._flow_to(battery, target_kwh - others_kwh) - battery.flow_kw

    def _flow_to(self, battery: Battery, energy_kwh: Amount) -> Amount:
        flow_kw = battery.flow_to(energy_kwh)
        for side, banned, allowed_kw in self._bans:
            if battery in banned:
                others_kw = (side * other.flow_kw for other in banned if other is not battery)
                left_kw = allowed_kw - sum(greater(kw, 0.0) for kw in others_kw)
                flow_kw = side * lesser(side * flow_kw, left_kw)
        return flow_kw


@dataclass(frozen=True)
class Running:
    """What a generator has been doing."""

    is_on: Amount
    held_hours: Amount
    output_kw: Amount
    """NaN if it is on and its output is not known."""
    today_kwh: Amount = 0.0


class Engine:
    """What a generator may do in one step, given what it has been doing.

    Up to `usual_kw` it leaves `saved_kwh` of its day's fuel for later.
    """

    def __init__(
        self,
        unit: GeneratorSettings,
        before: Running,
        is_available: Amount,
        step_hours: float,
        saved_kwh: Amount = 0.0,
    ) -> None:
        self.unit, self.before, self._step_hours = unit, before, step_hours
        rise_kw, fall_kw = unit.ramps_kw(step_hours)
        start_kw, stop_kw = unit.switching_kw(step_hours)
        was_on = np.asarray(before.is_on, bool)
        before_kw = np.where(was_on, np.clip(before.output_kw, unit.min_kw, unit.max_kw), 0.0)
        self.lowest_kw = np.fmax(before_kw - fall_kw, unit.min_kw)
        self.highest_kw = np.where(was_on, np.fmin(before_kw + rise_kw, unit.max_kw), start_kw)
        self.usual_kw = self.highest_kw
        if unit.max_kwh_per_day is not None:
            fuelled_kw = (unit.max_kwh_per_day - before.today_kwh) / step_hours
            is_available = is_available & (fuelled_kw >= self.lowest_kw - 1e-4)
            unsaved_kw = fuelled_kw - saved_kwh / step_hours
            self.highest_kw = between(fuelled_kw, self.lowest_kw, self.highest_kw)
            self.usual_kw = between(unsaved_kw, self.lowest_kw, self.highest_kw)
        is_bound = was_on & ((before.held_hours < unit.min_up_hours) | (before_kw > stop_kw + 1e-9))
        self.may_run = (was_on | (before.held_hours >= unit.min_down_hours)) & is_available
        self.must_run = self.may_run & (is_bound | unit.must_run)

    def after(self, is_on: Amount, output_kw: Amount) -> Running:
        held_hours = np.where(is_on == self.before.is_on, self.before.held_hours, 0.0)
        today_kwh = self.before.today_kwh + output_kw * self._step_hours
        return Running(is_on, held_hours + self._step_hours, output_kw, today_kwh)
