"""Writing a night's files, and then its record in MLflow and Prefect."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ...models.forecasting.selection.forecasts import Forecasts
from ...models.scheduling import Plan, list_actions
from ...models.series.site_data import SiteData, TargetKind
from ...models.uncertainty import SiteOutlook
from ..report.findings import Findings
from ..report.forecast import BAND_PCT, TITLES, forecast_section, stand_in_warnings
from ..report.page import Page, page_html
from ..report.schedule import plan_sections
from ..runtime.files import csv_text, json_text
from ..runtime.steps import step
from ..tracking.prefect_pages import show_page
from ..tracking.runs import Run
from .champions import Champions
from .drift import recent_hours
from .plan_folders import (
    FORECAST_CSV,
    NIGHT_JSON,
    PLAN_CSV,
    PLAN_JSON,
    REPORT_HTML,
    night_folder,
    publish_files,
)
from .scores_section import scores_section
from .scoring import ScoredNight, forecast_scores

_logger = logging.getLogger(__name__)
_FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Night:
    """All that a night worked out."""

    day: date
    data: SiteData
    earlier: Sequence[ScoredNight]
    champions: Champions
    forecasts: Mapping[TargetKind, Forecasts]
    outlook: SiteOutlook
    plan: Plan
    start_note: str
    findings: Findings

    def model_names(self) -> dict[TargetKind, str]:
        """What forecast each target: its champion, or the fallback that stood in."""
        return {
            kind: each.fallbacks[self.day].model if self.day in each.fallbacks else each.model
            for kind, each in self.forecasts.items()
        }

    def fallback_reasons(self) -> dict[TargetKind, str]:
        return {
            kind: each.fallbacks[self.day].reason
            for kind, each in self.forecasts.items()
            if self.day in each.fallbacks
        }

    def warnings(self) -> list[str]:
        """The gravest first."""
        return [
            *self.plan.warnings(),
            *(f"{TITLES[kind]}: {reason}" for kind, reason in self.fallback_reasons().items()),
            *self.findings.warnings,
        ]


def _morning_page(run: Run, night: Night) -> Page:
    settings, plan = run.workspace.settings, night.plan
    peak = int(plan.hours["net_load_kw"].arg_max() or 0)
    return Page(
        title=f"{'Degraded plan' if plan.is_degraded else 'Plan'} for {night.day:%A}, {night.day}",
        subtitle=(
            f"{settings.name}, issued at {settings.issue_hour:02}:00 the day before; times in "
            f"{settings.timezone}. {night.start_note}"
        ),
        facts={
            "Cost": f"{plan.cost_usd:,.2f} $",
            "Peak net load": (
                f"{plan.hours['net_load_kw'][peak]:,.0f} kW at {plan.local_times[peak]:%H:%M}"
            ),
            "Reserve confidence": f"{settings.schedule.confidence_pct:g} %",
            "Hours": str(len(plan.hours)),
        },
        actions=list_actions(plan),
        warnings=night.warnings(),
        sections=[
            scores_section(night.earlier, night.day),
            forecast_section(night.outlook, night.model_names()),
            *plan_sections(plan),
            *night.findings.sections,
        ],
    )


def _summary(run: Run, night: Night) -> dict[str, Any]:
    folder = night_folder(run.workspace, night.day)
    return {
        "format_version": _FORMAT_VERSION,
        "site": run.workspace.settings.name,
        "day": str(night.day),
        "cost_usd": night.plan.cost_usd,
        "is_degraded": night.plan.is_degraded,
        "confidence_pct": run.workspace.settings.schedule.confidence_pct,
        "warnings": night.warnings(),
        "models": {
            kind: {
                "model": name,
                "version": night.champions[kind].version,
                "fallback_reason": night.fallback_reasons().get(kind),
            }
            for kind, name in night.model_names().items()
        },
        "plan_csv": str(folder / PLAN_CSV),
        "plan_json": str(folder / PLAN_JSON),
        "report_html": str(folder / REPORT_HTML),
        "run_id": run.run_id,
        "mlflow_url": run.url,
    }


def _log_night(run: Run, night: Night) -> None:
    recent = forecast_scores(recent_hours(night.earlier, run.workspace.settings.operations))
    reasons = night.fallback_reasons()
    run.log_metrics(
        {
            **night.plan.metrics(),
            **night.findings.metrics,
            **{f"recent.{name}": value for name, value in recent.items()},
            "fallback_targets": len(reasons),
            "warnings": len(night.warnings()),
        }
    )
    run.set_tags(
        {
            "is_degraded": night.plan.is_degraded,
            "uses_observed_weather": bool(stand_in_warnings(night.data.targets.values())),
            **{f"{kind}.model": name for kind, name in night.model_names().items()},
            **{f"{kind}.model_version": each.version for kind, each in night.champions.items()},
            **{f"{kind}.fallback_reason": reason for kind, reason in reasons.items()},
        }
    )
    for column in ("net_load_kw", "reserve_required_kw"):
        run.log_history(f"hourly.{column}", night.plan.hours[column].to_list())
    run.log_table("error_fits", night.outlook.fits())


@step("publish-plan-for-{night.day}")
def publish_night(run: Run, night: Night) -> dict[str, Any]:
    """Write the night's folder first, so that no tracking fault can cost the plan."""
    page, summary = _morning_page(run, night), _summary(run, night)
    forecast = night.outlook.table(BAND_PCT).with_columns(pl.col(pl.Float64).round(3))
    texts = {
        PLAN_CSV: csv_text(night.plan.table()),
        PLAN_JSON: json_text(night.plan.to_json()),
        FORECAST_CSV: csv_text(forecast),
        NIGHT_JSON: json_text(summary),
        **{f"{name}.csv": csv_text(table) for name, table in night.findings.tables.items()},
    }
    folder = publish_files(run.workspace, night.day, {**texts, REPORT_HTML: page_html(page)})
    _logger.info("The plan for %s is in %s.", night.day, folder)
    for warning in page.warnings:
        _logger.warning("%s", warning)
    _log_night(run, night)
    for name in texts:
        run.log_file(folder / name)
    run.log_page(page, folder / REPORT_HTML)
    show_page(run, page)
    return summary
