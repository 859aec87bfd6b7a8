"""Instructions in an operator's words. The plan's table has their exact figure for each step."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from ..plant import instructions as names

_WORTH_SAYING_SHARE = 0.1
"""Of the batteries' range. An amount nearer to empty than this is left to the table."""


def find_spells(values: np.ndarray, least: float) -> Iterator[tuple[int, int, float]]:
    """The first step of each unbroken spell at `least` or above, the step after it, and its top."""
    for is_active, group in groupby(range(len(values)), lambda step: values[step] >= least):
        steps = list(group)
        if is_active:
            yield steps[0], steps[-1] + 1, float(values[steps].max())


def describe_instructions(
    steps: pl.DataFrame, site: SiteSettings, labels: Sequence[str]
) -> list[str]:
    """What holds all day, and then the rest in time order. `labels` has one more than `steps`."""
    empty_kwh = site.empty_kwh
    full_kwh = sum(unit.max_kwh for unit in site.batteries)
    margin_kwh = _WORTH_SAYING_SHARE * (full_kwh - empty_kwh)
    timed: list[tuple[int, int, str]] = []

    def say_energies(column: str, before: str, behind: str = "") -> None:
        energies_kwh = steps[column].to_numpy()
        for first, after, top_kwh in (
            find_spells(energies_kwh, empty_kwh + margin_kwh) if site.batteries else ()
        ):
            at = first + int(energies_kwh[first:after].argmax())
            amount = f"{_figure(top_kwh)} kWh"
            if np.ptp(energies_kwh[first:after]) > margin_kwh:
                amount = f"as much as {amount} (at {labels[at]})"
            timed.append((first, after, f"{before} {amount} {behind}".strip()))

    if site.grid:
        say_energies(names.KEEP, "keep", "stored, and import instead")
        for unit in site.batteries:
            say_energies(names.reach(unit), f"charge {unit.name} from the grid to")
        if site.batteries and site.grid.most_kw[1]:
            for first, after, deepest in find_spells(
                full_kwh - steps[names.EXPORT_ABOVE].to_numpy(), margin_kwh
            ):
                words = f"export from storage, down to {_figure(full_kwh - deepest)} kWh"
                timed.append((first, after, words))
    for unit in site.generators:
        runs = steps[names.should_run(unit)].to_numpy()
        for first, after, _ in find_spells(runs, 1):
            top_kwh = steps[names.reach(unit)].to_numpy()[first:after].max()
            charging = f", and let it charge the batteries to at most {_figure(top_kwh)} kWh"
            is_charging = site.batteries and top_kwh >= empty_kwh + margin_kwh
            timed.append((first, after, f"run {unit.name}{charging if is_charging else ''}"))
    timed += _timed_limits(steps, site)
    if site.generators:
        say_energies(names.STANDBY_BELOW, "start a standby generator if stored energy falls under")
    timed.sort(key=lambda spell: spell[0])
    spells = (f"{labels[first]} to {labels[after]}: {words}" for first, after, words in timed)
    return [*_standing_orders(steps, site), *spells]


def _standing_orders(steps: pl.DataFrame, site: SiteSettings) -> Iterator[str]:
    if site.batteries:
        yield "Charge on a surplus and discharge on a deficit, within the limits below"
    if names.BACKUP in steps.columns:
        backup_kwh = _figure(steps[names.BACKUP].to_numpy().max())
        yield f"Keep up to {backup_kwh} kWh for a power cut, whatever the other instructions say"
    if site.grid and (cap_kw := steps[names.IMPORT_CAP].to_numpy().max()) < site.grid.most_kw[0]:
        yield f"Import at most {_figure(cap_kw)} kW. To hold that, any reserve may be used"
    if site.generators:
        yield "Start a standby generator whenever the load cannot be met otherwise"


def _timed_limits(steps: pl.DataFrame, site: SiteSettings) -> Iterator[tuple[int, int, str]]:
    """Lower caps, outages, curtailment and the flexible loads' times, each with its steps."""
    if site.grid:
        caps_kw = steps[names.IMPORT_CAP].to_numpy()
        for cap_kw in np.unique(caps_kw)[:-1]:
            words = f"import at most {_figure(cap_kw)} kW" if cap_kw else "import nothing"
            yield from ((first, end, words) for first, end, _ in find_spells(caps_kw == cap_kw, 1))
    if site.grid and site.grid.outages:
        is_cut = steps[names.IMPORT_LIMIT].to_numpy() == 0
        yield from ((first, end, "the grid is out") for first, end, _ in find_spells(is_cut, 1))
    if names.SHOULD_CURTAIL in steps.columns:
        is_curtailed = steps[names.SHOULD_CURTAIL] & (steps["dumped_kw"] > 0)
        for first, after, _ in find_spells(is_curtailed.to_numpy(), 1):
            yield first, after, "curtail wind and PV, and import at the negative price"
    for load in site.flexible_loads:
        powers_kw = steps[names.power(load)].to_numpy()
        for first, after, top_kw in find_spells(powers_kw, 1e-3):
            rate = f"{'up to ' * bool(np.ptp(powers_kw[first:after]))}{_figure(top_kw)} kW"
            yield first, after, f"run {load.name} at {rate}"


def _figure(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1}f}".removesuffix(".0")
