"""Forecasts for any issue time, by lead.

The day-ahead models forecast once a day. A forecast at another time, or further ahead, revises
theirs by the newest readings and weather. How much each counts at each lead is learnt afresh from
the same situation on past days: the same clock time, with readings just as old. Those days' misses
are the forecast's errors by lead.
"""

from .site import HORIZON_HOURS, LeadForecast, forecast_by_lead

__all__ = ["HORIZON_HOURS", "LeadForecast", "forecast_by_lead"]
