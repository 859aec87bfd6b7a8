"""Lay load and PV profiles on a network's buses, by a seeded rule."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...conf.errors import InputError
from ...conf.sampling import SamplingSettings
from ..series.time_grid import Floats, TimeGrid, Times
from .network import Network
from .power_flow import Demand

_LONGEST_DELAY_DAYS = 28
_DEFAULT_KVAR_PER_KW = 0.33  # a power factor of 0.95


@dataclass(frozen=True, eq=False)
class Profiles:
    """Shapes on consecutive hours, in kW if they are powers; NaN where unknown."""

    time_grid: TimeGrid
    times: Times
    names: list[str]
    load: Floats
    """Hours by profiles."""
    pv_share_of_peak: Floats | None = None
    notes: tuple[str, ...] = ()
    """How the profiles were chosen."""
    warnings: tuple[str, ...] = ()
    """Doubts about the files."""


def lay_customers(
    network: Network, profiles: Profiles, settings: SamplingSettings, seed: int
) -> tuple[Demand, pl.DataFrame]:
    """Each bus's demand, and a table of which customer got what.

    Sizes come from the offline days alone and delays only look back, so hours added at the end
    change no earlier hour.
    """
    rng = np.random.default_rng([seed, 1])
    customers, hours = network.customers, len(profiles.times)
    offline_hours = min(24 * settings.offline_days, hours)
    shapes = profiles.load / _offline_peaks(profiles, offline_hours)
    dealt, delay_hours = _deal(len(customers), len(profiles.names), offline_hours // 24, rng)
    rows = np.arange(hours)[:, None] - delay_hours
    rows = np.where(rows < 0, rows % offline_hours, rows)
    peak_kw, kvar_per_kw = _size_customers(network)
    peak_kw = peak_kw * settings.load_scale
    gross_kw = shapes[rows, dealt] * peak_kw
    pv_peak_kw = peak_kw * rng.uniform(0, 2 * settings.pv_share, len(customers))
    pv = profiles.pv_share_of_peak
    load_kw, load_kvar = np.zeros((2, hours, len(network.buses)))
    load_kw[:, customers] = gross_kw if pv is None else gross_kw - np.outer(pv, pv_peak_kw)
    load_kvar[:, customers] = gross_kw * kvar_per_kw
    share = np.maximum(load_kw.sum(axis=1), 0) / network.nominal_kw.clip(0).sum()
    table = {
        "bus": [network.buses[position] for position in customers],
        "profile": [profiles.names[index] for index in dealt],
        "delay_hours": delay_hours,
        "peak_kw": peak_kw,
        "pv_peak_kw": pv_peak_kw * (pv is not None),
    }
    return Demand(load_kw, load_kvar, share), pl.DataFrame(table)


def _offline_peaks(profiles: Profiles, offline_hours: int) -> Floats:
    peaks = np.nan_to_num(np.abs(profiles.load[:offline_hours])).max(axis=0)
    if idle := [name for name, peak in zip(profiles.names, peaks, strict=True) if peak == 0]:
        raise InputError(
            f"{', '.join(idle)}: zero or missing throughout the first {offline_hours} hours, so no "
            "customer can be sized by it. Choose other profiles with --series or days with --start."
        )
    return peaks


def _deal(
    customers: int, profiles: int, offline_days: int, rng: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Profiles go round like cards; from the second round on, each with a delay of its own.

    Delays stay within the offline days, where they wrap round and would else make twins.
    """
    rounds, seats = np.divmod(rng.permutation(customers), profiles)
    choices = np.arange(1, min(_LONGEST_DELAY_DAYS + 1, offline_days))
    delay_days = np.array([[0, *rng.permutation(choices)] for _ in range(profiles)])
    extra_hours, turns = np.divmod(rounds, len(choices) + 1)
    return rng.permutation(profiles)[seats], 24 * delay_days[seats, turns] + extra_hours


def _size_customers(network: Network) -> tuple[Floats, Floats]:
    """Peaks that add up to the nominal load; a bus without any counts as the smallest with some."""
    nominal_kw = network.nominal_kw[network.customers]
    has_load = nominal_kw > 0
    if not has_load.any():
        raise InputError(f"{network.name} has no load beyond its slack bus to size customers by.")
    peak_kw = np.where(has_load, nominal_kw, nominal_kw[has_load].min())
    kvar_per_kw = np.where(
        has_load, network.nominal_kvar[network.customers] / peak_kw, _DEFAULT_KVAR_PER_KW
    )
    return peak_kw * network.nominal_kw.clip(0).sum() / peak_kw.sum(), kvar_per_kw
