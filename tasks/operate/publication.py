"""Writing a plan's files, and then its record in MLflow and Prefect."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from ...conf.compatibility import with_dollar_columns
from ...models.planning.plan_time import PlanTime
from ...models.plans.actions import list_actions
from ...models.plans.plan import Plan
from ...models.series.site_data import SiteData, TargetKind
from ...models.simulation.expectation import Expectation
from ...models.uncertainty import SiteOutlook
from ..report.expectation import cost_facts
from ..report.findings import Findings
from ..report.forecast import BAND_PCT, TITLES, forecast_section, stand_in_warnings
from ..report.page import Page, page_html
from ..report.schedule import plan_sections
from ..runtime.files import csv_text, json_text
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.prefect_pages import show_page
from ..tracking.runs import Run
from .champions import DayAhead
from .scores_section import scores_section
from .scoring import ScoredDay, forecast_scores, recent_steps
from .start import FoundStart
from .stored.folders import (
    CHECKPOINT_JSON,
    FORECAST_CSV,
    HORIZON_CSV,
    HORIZON_JSON,
    NIGHT_JSON,
    PLAN_CSV,
    PLAN_JSON,
    REPORT_HTML,
    day_folder,
    publish_files,
)

_logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PlanRun:
    """All that a turn of the loop worked out."""

    when: PlanTime
    data: SiteData
    ahead: DayAhead
    usual_outlook: SiteOutlook
    """Without a customers' tariff."""
    outlook: SiteOutlook
    plan: Plan
    """To the end of the local day."""
    horizon: Plan
    """The same plan, to its very end."""
    expectation: Expectation | None
    start: FoundStart
    findings: Findings

    @property
    def day(self) -> date:
        return self.when.day

    def model_names(self) -> dict[TargetKind, str]:
        """What forecast each target: its champion, or the fallback that stood in."""
        return {
            kind: each.fallbacks[self.day].model if self.day in each.fallbacks else each.model
            for kind, each in self.ahead.forecasts.items()
        }

    def fallback_reasons(self) -> dict[TargetKind, str]:
        return {
            kind: each.fallbacks[self.day].reason
            for kind, each in self.ahead.forecasts.items()
            if self.day in each.fallbacks
        }

    def trouble(self) -> str | None:
        """What people should be told of, in words that follow "the plan"."""
        if self.plan.is_degraded:
            return "is degraded"
        return "rests on a fallback forecast" if self.fallback_reasons() else None

    def metrics(self) -> dict[str, float | None]:
        return {
            **self.plan.metrics(),
            **(asdict(self.expectation) if self.expectation else {}),
            "fallback_targets": len(self.fallback_reasons()),
            "warnings": len(self.warnings()),
        }

    def warnings(self) -> list[str]:
        """The gravest first."""
        return [
            *self.plan.warnings(),
            *(f"{TITLES[kind]}: {reason}" for kind, reason in self.fallback_reasons().items()),
            *self.findings.warnings,
        ]


def briefing(workspace: Workspace, planned: PlanRun) -> Page:
    """A plan's page without its sections."""
    settings, plan = workspace.settings, planned.plan
    issued = workspace.time_grid.local(planned.when.issued_at)
    peak = int(plan.steps["net_load_kw"].arg_max() or 0)
    return Page(
        title=f"{'Degraded plan' if plan.is_degraded else 'Plan'} for {planned.day:%A, %Y-%m-%d}",
        subtitle=(
            f"{settings.name}, issued at {issued:%H:%M on %Y-%m-%d}; times in "
            f"{settings.timezone}. {planned.start.note}"
        ),
        facts={
            **cost_facts(plan, planned.expectation),
            "Peak net load": (
                f"{plan.steps['net_load_kw'][peak]:,.0f} kW at {plan.local_times[peak]:%H:%M}"
            ),
            "Reserve confidence": f"{settings.schedule.confidence_pct:g} %",
            "Steps": f"{len(plan.steps)} of {plan.step_minutes} minutes",
        },
        actions=list_actions(plan),
        warnings=planned.warnings(),
    )


def _morning_page(workspace: Workspace, planned: PlanRun, earlier: Sequence[ScoredDay]) -> Page:
    sections = [
        scores_section(earlier, planned.day, planned.plan.currency),
        forecast_section(planned.outlook, planned.model_names()),
        *plan_sections(planned.plan),
        *planned.findings.sections,
    ]
    return replace(briefing(workspace, planned), sections=sections)


def plan_summary(run: Run, planned: PlanRun) -> dict[str, Any]:
    folder = day_folder(run.workspace, planned.day)
    results = {
        "site": run.workspace.settings.name,
        "day": str(planned.day),
        "issued_at_utc": planned.when.issued_at.isoformat(),
        "step_minutes": planned.plan.step_minutes,
        "cost": planned.plan.cost,
        "demand_charge": planned.plan.demand_charge,
        "method": run.workspace.settings.schedule.method,
        "expectation": planned.expectation and asdict(planned.expectation),
        "is_degraded": planned.plan.is_degraded,
        "confidence_pct": run.workspace.settings.schedule.confidence_pct,
        "models": {
            kind: {
                "model": name,
                "version": planned.ahead.champions[kind].version,
                "fallback_reason": planned.fallback_reasons().get(kind),
            }
            for kind, name in planned.model_names().items()
        },
        "plan_csv": str(folder / PLAN_CSV),
        "plan_json": str(folder / PLAN_JSON),
        "horizon_csv": str(folder / HORIZON_CSV),
        "horizon_json": str(folder / HORIZON_JSON),
        "report_html": str(folder / REPORT_HTML),
        "run_id": run.run_id,  # the released name of `mlflow_run_id`
    }
    return run.summary(results, planned.warnings())


def _log_plan(run: Run, planned: PlanRun, earlier: Sequence[ScoredDay]) -> None:
    recent = forecast_scores(recent_steps(earlier, run.workspace.settings.operations))
    reasons = planned.fallback_reasons()
    last_outcome = next((day.outcome for day in reversed(earlier) if day.outcome), {})
    run.log_metrics(
        {
            **planned.metrics(),
            **{f"last_day.{name}": value for name, value in last_outcome.items()},
            **planned.findings.metrics,
            **{f"recent.{name}": value for name, value in recent.items()},
        }
    )
    run.set_tags(
        {
            "is_degraded": planned.plan.is_degraded,
            "uses_observed_weather": bool(stand_in_warnings(planned.data.targets.values())),
            **{f"{kind}.model": name for kind, name in planned.model_names().items()},
            **{
                f"{kind}.model_version": each.version
                for kind, each in planned.ahead.champions.items()
            },
            **{f"{kind}.fallback_reason": reason for kind, reason in reasons.items()},
        }
    )
    for column in ("net_load_kw", "reserve_required_kw"):
        run.log_history(f"hourly.{column}", planned.plan.steps[column].to_list())
    run.log_table("error_fits", planned.outlook.fits())


def plan_texts(planned: PlanRun, summary: Mapping[str, Any]) -> dict[str, str]:
    """By file name, all of a plan's folder but its page."""
    forecast = planned.outlook.table(BAND_PCT).with_columns(pl.col(pl.Float64).round(3))
    return {
        PLAN_CSV: csv_text(planned.plan.table()),
        PLAN_JSON: json_text(planned.plan.to_json()),
        HORIZON_CSV: csv_text(planned.horizon.table()),
        HORIZON_JSON: json_text(planned.horizon.to_json(), indent=None),
        FORECAST_CSV: csv_text(forecast),
        CHECKPOINT_JSON: json_text(planned.start.checkpoint.model_dump(mode="json")),
        NIGHT_JSON: json_text(summary),
        **{
            f"{name}.csv": csv_text(with_dollar_columns(table, planned.plan.currency))
            for name, table in planned.findings.tables.items()
        },
    }


@step("publish-plan-for-{planned.day}")
def publish_plan(run: Run, planned: PlanRun, earlier: Sequence[ScoredDay]) -> dict[str, Any]:
    """Write the day's folder first, so that no tracking fault can cost the plan."""
    page, summary = _morning_page(run.workspace, planned, earlier), plan_summary(run, planned)
    texts = plan_texts(planned, summary)
    folder = publish_files(
        run.workspace, planned.day, planned.when.issued_at, {**texts, REPORT_HTML: page_html(page)}
    )
    _logger.info("The plan for %s is in %s.", planned.day, folder)
    for warning in page.warnings:
        _logger.warning("%s", warning)
    _log_plan(run, planned, earlier)
    for name in texts:
        run.log_file(folder / name)
    run.log_page(page, folder / REPORT_HTML)
    show_page(run, page)
    return summary
