"""Simulated customers, who answer prices in one of two ways."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...conf.errors import InputError
from ...conf.settings import Settings
from ..series.time_grid import Floats
from .history import History, Indices

_PEAK_RANGE_KW = (100.0, 2000.0)
_FLEXIBLE_SHARES = (0.05, 0.35)
_REACH_HOURS, _PATIENCE_HOURS = 5, 3


@dataclass(frozen=True, eq=False)
class Customers:
    """They put demand off when the price is high (eq. 1, 17). One value a customer."""

    peak_kw: Floats
    backlog_rate: Floats
    """The share of unmet demand that returns in the next hour."""
    full_response_per_kwh: float

    def consume(
        self, new_demand_kw: Floats, prices: Floats, backlog_kw: Floats, days: Indices | None = None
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
class AnticipatingCustomers:
    """They know a day's prices, and share out each hour's flexible demand among the hours near it,
    by a logit of price and delay. No energy is saved, and none leaves its day."""

    peak_kw: Floats
    flexible_share: Floats
    price_gap_per_kwh: float
    """An hour that is cheaper by this much is chosen e times as often."""

    def consume(
        self, new_demand_kw: Floats, prices: Floats, backlog_kw: Floats, days: Indices | None = None
    ) -> tuple[Floats, Floats]:
        """As `Customers.consume`. `days` tells the hours' days apart; by default there is one."""
        flexible_kw, hours = new_demand_kw @ self.flexible_share, np.arange(len(new_demand_kw))
        days = np.zeros(len(hours), int) if days is None else days
        moves = np.arange(-_REACH_HOURS, _REACH_HOURS + 1)
        chosen = (hours + moves[:, None]).clip(0, len(hours) - 1)
        is_open = (chosen == hours + moves[:, None]) & (days[chosen] == days)
        savings = (prices[..., None, :] - prices[..., chosen]) / self.price_gap_per_kwh
        odds = is_open * np.exp(savings - np.abs(moves[:, None]) / _PATIENCE_HOURS)
        moved_kw = flexible_kw * odds / odds.sum(-2, keepdims=True)
        arrived_kw = sum(np.roll(moved_kw[..., row, :], move, -1) for row, move in enumerate(moves))
        return new_demand_kw.sum(1) - flexible_kw + arrived_kw, backlog_kw


@dataclass(frozen=True, eq=False)
class SimulatedHistory:
    """A history under random prices, and the truth behind it."""

    history: History
    customers: Customers | AnticipatingCustomers
    profile: Floats
    """Each hour's expected new demand, as a share of the peak."""
    new_demand_kw: Floats
    """Hours by customers."""

    def answer(
        self, rows: Indices, prices: Floats, backlog_kw: Floats, has_noise: bool = True
    ) -> tuple[Floats, Floats]:
        """What the customers consume in consecutive rows, and their backlog after them."""
        rows = np.minimum(rows, len(self.profile) - 1)
        expected_kw = np.outer(self.profile[rows], self.customers.peak_kw)
        days = self.history.hours["day_index"].to_numpy()[rows]
        demand_kw = self.new_demand_kw[rows] if has_noise else expected_kw
        return self.customers.consume(demand_kw, prices, backlog_kw, days)

    def backlog_before(self, row: int) -> Floats:
        none_kw = np.zeros_like(self.customers.peak_kw)
        return self.answer(np.arange(row), self.history.price[:row], none_kw)[1]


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
    if options.behaviour == "anticipating":
        lowest, highest = options.price_range_per_kwh
        shares = np.interp(customers.backlog_rate, (0, 1), _FLEXIBLE_SHARES)
        customers = AnticipatingCustomers(customers.peak_kw, shares, (highest - lowest) / 2 or 1.0)
    prices = random.uniform(*options.price_range_per_kwh, len(rows))
    noise = random.normal(1, options.demand_noise_pct / 100, (len(rows), options.customers))
    new_demand_kw = profile[:, None] * customers.peak_kw * np.maximum(noise, 0)
    days = measured.hours["day_index"].to_numpy()
    consumption_kw, _ = customers.consume(new_demand_kw, prices, np.zeros(options.customers), days)
    history = measured.with_values(prices, np.where(is_known, consumption_kw, np.nan))
    return SimulatedHistory(history, customers, profile, new_demand_kw)
