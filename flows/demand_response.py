"""The demand-response flow: learn how customers answer prices."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

from prefect import flow

from ..conf.demand_response import ResponseModelName
from ..conf.reading import ReadOptions
from ..tasks.demand_response.model_comparison import (
    conclude,
    fit_model,
    read_evidence,
    register_champion,
    simulate_evidence,
    try_prices,
)
from ..tasks.report.demand_response import study_page
from ..tasks.runtime.steps import spread
from ..tasks.runtime.workspace import Workspace
from ..tasks.tracking.prefect_pages import publish_results
from ..tasks.tracking.runs import tracked_run


@flow(name="demand-response")
def demand_response(
    files: list[str] | None = None,
    simulate: bool = False,
    year: int | None = None,
    last_day: date | None = None,
    series: str | None = None,
    models: list[ResponseModelName] | None = None,
    objective: Literal["peak", "cost"] | None = None,
    read_options: ReadOptions | None = None,
    config: str | None = None,
    home: str | None = None,
) -> dict[str, Any]:
    """Compare models of how consumption answers prices, and register the best for nightly runs.

    Args:
        files: A history of prices and consumption; by default the settings' `history_file`.
        simulate: Simulate customers on the files' load instead, or without files on the site's.
        year: Use only this year. A simulation takes the last whole one by default.
        last_day: Use nothing later, so that the model may serve a past day.
        series: Which series is the consumption or load, where there are several.
        models: The models to compare. By default those of the settings.
        objective: What prices tried on simulated customers are to lower.
        read_options: What the files leave unsaid, such as their time zone.
        config: A settings file, or the name of a preset.
        home: The folder that takes the results.
    """
    changes = {
        "last_day": last_day,
        "models": models or None,
        "objective": objective,
        "read_options": read_options and read_options.model_dump(),
    }
    workspace = Workspace.open(config, home).with_settings({"demand_response": changes})
    options, folder = workspace.settings.demand_response, workspace.output_dir / "demand-response"
    gather = simulate_evidence if simulate else read_evidence
    evidence = gather(workspace, [Path(file) for file in files or []], series, year)
    evidence.history.split()  # too short a history fails here, before there is a run

    with tracked_run(workspace, "demand-response", "simulated" if simulate else "measured") as run:
        run.set_tags({"data_fingerprint": evidence.history.fingerprint()})
        calls = [{"run": run, "name": name, "evidence": evidence} for name in options.models]
        study = conclude(run, spread(workspace, fit_model, calls), evidence)
        trial = try_prices(run, study, evidence)
        page = study_page(study, trial, options.objective, workspace.settings.currency)
        page = replace(page, warnings=[*evidence.warnings, *page.warnings])
        results = {
            **study.to_json(),
            "pricing": trial and {"objective": options.objective, **trial.by_strategy()},
            "champion_version": register_champion(run, study),
        }
        return publish_results(run, page, folder, results, page.warnings)
