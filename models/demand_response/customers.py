"""Simulated customers, who put off part of their demand when the price is high (eq. 1, 17)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.settings import Settings
from ..series.time_grid import Floats
from .history import History

_PEAK_RANGE_KW = (100.0, 2000.0)


@dataclass(frozen=True, eq=False)
class Customers:
    """One value a customer."""

    peak_kw: Floats
    backlog_rate: Floats
    """The share of unmet demand that returns in the next hour."""
    full_response_per_kwh: float

    def consume(
        self, new_demand_kw: Floats, prices: Floats, backlog_kw: Floats
    ) -> tuple[Floats, Floats]:
        """Their total consumption by hour, and each one's backlog after the last hour.

        `new_demand_kw` is hours by customers. `prices` may hold many tariffs, with hours last.
        """
        totals_kw = np.empty(prices.shape)
        for hour, new_kw in enumerate(new_demand_kw):
            demand_kw = backlog_kw + new_kw
            saving_kw = prices[..., hour, None] * self.peak_kw / self.full_response_per_kwh
            consumption_kw = np.maximum(demand_kw - saving_kw, demand_kw / 2)
            backlog_kw = self.backlog_rate * (demand_kw - consumption_kw)
            totals_kw[..., hour] = consumption_kw.sum(-1)
        return totals_kw, backlog_kw


@dataclass(frozen=True, eq=False)
class SimulatedHistory:
    """A history under random prices, and the truth behind it."""

    history: History
    customers: Customers
    profile: Floats
    """Each hour's expected new demand, as a share of the peak."""
    new_demand_kw: Floats
    """Hours by customers."""

    def backlog_before(self, row: int) -> Floats:
        demand_kw, prices = self.new_demand_kw[:row], self.history.price[:row]
        return self.customers.consume(demand_kw, prices, np.zeros_like(self.customers.peak_kw))[1]


def simulate_customers(load: pl.DataFrame, settings: Settings) -> SimulatedHistory:
    """Customers whose new demand follows `load` (`time_utc`, `value`), in any unit.

    Where the load has a gap they live through an interpolated one, but nothing is recorded.
    """
    if not (load["value"] > 0).any():
        raise InputError("The load profile has no value above zero; choose another series or year.")
    options, random = settings.demand_response.simulation, np.random.default_rng(settings.seed)
    table = load.select("time_utc", price_per_kwh=0.0, consumption_kw="value")
    measured = History.from_table(table, settings)
    rows = np.arange(len(measured.hours))
    is_known = np.isfinite(measured.consumption)
    profile = np.interp(rows, rows[is_known], np.maximum(measured.consumption[is_known], 0))
    profile /= profile.max()

    customers = Customers(
        peak_kw=random.uniform(*_PEAK_RANGE_KW, options.customers),
        backlog_rate=random.uniform(0, 1, options.customers),
        full_response_per_kwh=options.full_response_per_kwh,
    )
    prices = random.uniform(*options.price_range_per_kwh, len(rows))
    noise = random.normal(1, options.demand_noise_pct / 100, (len(rows), options.customers))
    new_demand_kw = profile[:, None] * customers.peak_kw * np.maximum(noise, 0)
    consumption_kw, _ = customers.consume(new_demand_kw, prices, np.zeros(options.customers))
    history = measured.with_values(prices, np.where(is_known, consumption_kw, np.nan))
    return SimulatedHistory(history, customers, profile, new_demand_kw)
