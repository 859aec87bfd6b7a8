"""What a tariff does to the site's load on one day."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...conf.settings import Settings
from ..series.time_grid import Floats
from .history import MEMORY_HOURS, History, Indices
from .identification import REBOUND_HOURS
from .trained_model import ResponseModel


@dataclass(frozen=True, eq=False)
class TariffDay:
    """The model's customers, scaled to the site, on a day and the hours of its rebound.

    They are taken to have lived through days like the forecast one at the usual tariff, and then
    through the day before at the prices given for it, whose rebound reaches into the morning.
    """

    hours: pl.DataFrame
    """The day and the hours after it: `time_utc`, `day`, `hour`."""
    hour_count: int
    """Of the day itself."""
    usual_prices: Floats
    given_prices: Floats
    """The usual ones where none was given."""
    _model: ResponseModel
    _history: History
    _eve: Indices
    _eve_prices: Floats
    _site_kw_per_kw: float

    @classmethod
    def build(
        cls,
        model: ResponseModel,
        load: pl.DataFrame,
        mean_load_kw: float,
        tariff: pl.DataFrame,
        settings: Settings,
    ) -> "TariffDay":
        """From the day's forecast (`day`, `hour`, `load_kw`), the site's long-run mean load, and
        the prices that are known (`time_utc`, `price_per_kwh`)."""
        options, card = settings.demand_response, model.card
        day: date = load["day"][0]
        first = day - timedelta(days=MEMORY_HOURS // 24 + 2)
        blank = History.blank(first, day + timedelta(days=1), settings)
        clock_hours = blank.hours["hour"].to_numpy()
        usual_tariff = options.usual_tariff_per_kwh or [card.mean_price_per_kwh] * 24
        usual = np.array(usual_tariff)[clock_hours]
        standing = np.array(options.tariff_per_kwh or usual_tariff)[clock_hours]
        dated = blank.hours.join(tariff, on="time_utc", how="left", maintain_order="left")
        dated_prices = dated["price_per_kwh"].to_numpy()
        given = np.where(np.isnan(dated_prices), standing, dated_prices)

        kw_per_site_kw = card.mean_consumption_kw / mean_load_kw
        consumption_kw = kw_per_site_kw * np.interp(clock_hours, load["hour"], load["load_kw"])
        eve, own = (np.flatnonzero(blank.hours["day"] == day - timedelta(days=n)) for n in (1, 0))
        ahead = np.arange(own[0], own[-1] + 1 + REBOUND_HOURS)
        return cls(
            blank.hours[ahead].select("time_utc", "day", "hour"),
            len(own),
            usual[ahead],
            given[ahead],
            model,
            blank.with_values(usual, consumption_kw),
            eve,
            given[eve],
            options.responsive_load_pct / 100 / kw_per_site_kw,
        )

    def shift_kw(self, prices: Floats) -> Floats:
        """Tariffs by hours: how far each moves the site's load from that at the usual tariff."""
        usual = np.r_[self._history.price[self._eve], self.usual_prices]
        tariffs = np.hstack([np.tile(self._eve_prices, (len(prices), 1)), prices])
        starts = np.full(len(prices) + 1, self._eve[0])
        loads_kw = self._model.predictor.roll_out(
            self._history, starts, np.vstack([tariffs, usual])
        )
        return self._site_kw_per_kw * (loads_kw[:-1] - loads_kw[-1])[:, len(self._eve) :]

    def error_std_kw(self, shift_kw: Floats) -> Floats:
        """The model's day-ahead error in each hour of the day, but no more than the shift itself.

        Most of that error is the weather's, which the load forecast's own error already covers.
        """
        clock_hours = self.hours["hour"].to_numpy()[: self.hour_count]
        rollout_kw = self._site_kw_per_kw * np.array(self._model.card.rollout_rmse_kw)[clock_hours]
        return np.minimum(rollout_kw, np.abs(shift_kw[: self.hour_count]))
