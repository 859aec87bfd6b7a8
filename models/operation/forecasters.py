"""The loop's forecaster, and how several sites share one."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from ...conf.settings import Settings
from ..forecasting.by_lead import LeadForecast, forecast_by_lead
from ..planning.plan_time import PlanTime
from ..planning.scenarios.planner import forecast_hours
from ..series.site_data import SiteData, TargetKind
from ..uncertainty.history import ForecastRecord
from .loop import Forecaster


def site_forecaster(
    data: SiteData, day_ahead: Mapping[TargetKind, ForecastRecord], settings: Settings
) -> Forecaster:
    """Revises the champions' `day_ahead` forecasts by what is known at each issue time.

    With none of those it forecasts no series, which is enough for the rules.
    """

    @lru_cache(maxsize=1)
    def forecast(when: PlanTime) -> LeadForecast:
        hours = forecast_hours(when.issued_at, when.start)
        return forecast_by_lead(data, day_ahead, when.issued_at, settings, hours)

    return forecast


def shared_with(forecaster: Forecaster, data: SiteData, settings: Settings) -> Forecaster:
    """The same forecasts and scenarios, for a site with another plant, tariff or prices."""

    def forecast(when: PlanTime) -> LeadForecast:
        shared = forecaster(when)
        if shared.series:
            shared.net_load_scenarios_kw  # noqa: B018 (cached, so that no copy draws them again)
        own = replace(shared, data=data, settings=settings)
        vars(own).update(vars(shared) | vars(own))
        return own

    return forecast
