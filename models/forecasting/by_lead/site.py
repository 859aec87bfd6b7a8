"""A site's forecast from one issue time on, with its errors by lead."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import polars as pl

from ....conf.settings import Settings
from ...series.changes.outlook import Circumstances
from ...series.site_data import SiteData, Target, TargetKind
from ...series.time_grid import Floats, TimeGrid, Times, to_datetime64
from ...uncertainty import SiteOutlook
from ...uncertainty.history import ForecastRecord, Windows, align_spread
from ...uncertainty.net_load import net
from ...uncertainty.rolling import ErrorSize
from ...uncertainty.scenarios import draw_errors, no_milder_than_seen
from ...uncertainty.site import outlook_of
from ...uncertainty.target import OTHER_SHARE, TargetFit, fit_errors
from ..features.history import clip_forecast
from .evidence import gather_evidence
from .revision import revise
from .situation import Situations

HORIZON_HOURS = 48
_WARM_UP_DAYS = 7
_REVISED_HOURS = 5


@dataclass(frozen=True, eq=False)
class SeriesByLead:
    """One series' forecast and its record. The first axis has one entry: this issue time."""

    forecast: Floats
    windows: Windows
    """By lead and age, the forecasts that were made at this clock time on past days."""
    band_scale: ErrorSize
    spread: Floats | None
    """The day-ahead model's own, at the leads that the newest readings no longer reach."""


@dataclass(frozen=True, eq=False)
class LeadForecast:
    """Load, wind and PV for each of `steps`, of which the first holds the issue time."""

    issued_at: datetime
    steps: pl.DataFrame
    series: Mapping[TargetKind, SeriesByLead]
    data: SiteData
    settings: Settings
    day_ahead: Mapping[TargetKind, ForecastRecord]
    """The forecasts that this one revises."""

    @cached_property
    def fits(self) -> dict[TargetKind, TargetFit]:
        """Each series' errors, by lead."""
        fits: dict[TargetKind, TargetFit] = {}
        for kind, each in self.series.items():
            target = self.data.targets[kind]
            fit = fit_errors(
                target, each.forecast, each.windows, each.band_scale, self.settings, each.spread
            )
            fits[kind] = fit.under(self._circumstances(kind))
        return fits

    def unrevised(self, kind: TargetKind) -> Floats:
        """One series' forecast by lead, without the cost of fitting its errors."""
        forecast, known = self.series[kind].forecast, self._circumstances(kind)
        return (known.applied_to(forecast) if known else forecast)[0]

    def _circumstances(self, kind: TargetKind) -> Circumstances | None:
        issued_at = np.array([to_datetime64(self.issued_at)])
        return Circumstances.of(self.data.targets[kind], self.times_utc[None], issued_at)

    @cached_property
    def net_load_kw(self) -> Floats:
        """The revised forecast, by lead."""
        return net({kind: fit.revised[0] for kind, fit in self.fits.items()})

    @cached_property
    def times_utc(self) -> Times:
        return self.steps["time_utc"].to_numpy()

    @property
    def past_days(self) -> int:
        return self.series["load"].windows.actuals.shape[-1]

    @cached_property
    def net_load_scenarios_kw(self) -> Floats:
        return net(self.scenarios_kw)

    @cached_property
    def scenarios_kw(self) -> dict[TargetKind, Floats]:
        """For each series, equally likely scenarios by leads."""
        scenarios: dict[TargetKind, Floats] = {}
        for kind, fit in self.fits.items():
            sizes = np.where(fit.size.past > 0, fit.size.past, np.nan)
            past = (fit.windows.errors / sizes)[0]
            errors = draw_errors(past, fit.distribution[0])
            errors = no_milder_than_seen(errors, past * fit.size.ahead[0, :, None], kind == "load")
            scenarios[kind] = np.clip(fit.forecast - errors, fit.limits[0], _ceiling(fit))
            if np.isfinite(fit.other).any():
                doubted = scenarios[kind][:: round(1 / OTHER_SHARE)]
                doubted[:] = np.where(np.isnan(fit.other), doubted, fit.other)
        return scenarios

    def leads_between(self, start: datetime | None, end: datetime | None) -> slice:
        time_grid = TimeGrid.of(self.settings)
        origin = time_grid.floor(self.issued_at)
        return slice(*(moment and (moment - origin) // time_grid.step for moment in (start, end)))

    def outlook(self, start: datetime | None = None, end: datetime | None = None) -> SiteOutlook:
        """Revised forecasts, bands and reserve for the steps from `start` up to `end`."""
        leads = np.arange(len(self.steps))[self.leads_between(start, end)]
        return outlook_of(self.fits, self.steps[leads], (0 * leads, leads), self.settings)


def _ceiling(fit: TargetFit) -> Floats:
    """Wind and PV make no more than they have been seen or forecast to, at their present size."""
    if fit.kind == "load" or not fit.counts.any():
        return fit.limits[1]
    size = fit.circumstances.size if fit.circumstances else 1.0
    seen = np.fmax.reduce(fit.windows.actuals, axis=None, initial=0) * size
    return np.minimum(fit.limits[1], np.maximum(seen, np.nanmax(fit.forecast)))


def forecast_by_lead(
    data: SiteData,
    day_ahead: Mapping[TargetKind, ForecastRecord],
    issued_at: datetime,
    settings: Settings,
    hours: int = HORIZON_HOURS,
) -> LeadForecast:
    """Forecast so many `hours` from the step that `issued_at` lies in.

    `day_ahead` holds the champions' forecasts at the site's step, up to the last day issued. Later
    days, and data published after `issued_at`, may be there and are not read.
    """
    spans = [data.targets[kind].readings.span() for kind in day_ahead]
    known_since = max((span[0] for span in spans if span), default=issued_at)
    past_days = (issued_at - known_since).days - _WARM_UP_DAYS
    past_days = min(settings.uncertainty.window_days, max(past_days, 1))
    at = Situations.at(issued_at, hours, past_days, settings)
    series: dict[TargetKind, SeriesByLead] = {
        kind: _forecast_series(data.targets[kind], record, at) for kind, record in day_ahead.items()
    }
    return LeadForecast(issued_at, at.steps, series, data, settings, day_ahead)


def _forecast_series(target: Target, day_ahead: ForecastRecord, at: Situations) -> SeriesByLead:
    evidence = gather_evidence(target, day_ahead, at)
    values = revise(evidence)
    if evidence.nowcast:
        values = evidence.nowcast.blended_into(values)
    values = clip_forecast(target, np.where(evidence.is_dark, 0.0, values))
    if not (evidence.actual < 0).any():
        values = np.maximum(values, 0)

    def by_age(situations_by_leads: Floats) -> Floats:
        return np.ascontiguousarray(situations_by_leads[1:].T)[None]

    return SeriesByLead(
        values[:1],
        Windows(by_age(values), by_age(evidence.actual)),
        ErrorSize(by_age(evidence.band_scale), evidence.band_scale[:1]),
        _spread_by_lead(day_ahead, at),
    )


def _spread_by_lead(day_ahead: ForecastRecord, at: Situations) -> Floats | None:
    days = at.steps["day"].unique(maintain_order=True).to_list()
    if (by_day := align_spread(day_ahead, days)) is None:
        return None
    by_day[[day > at.time_grid.last_issued_day(at.issued_at) for day in days]] = np.nan
    spread = by_day[at.steps["day"].rle_id().to_numpy(), at.steps["clock_step"].to_numpy()]
    spread[: _REVISED_HOURS * at.time_grid.steps_per_hour] = np.nan
    return spread[None]
