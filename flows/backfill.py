"""The `backfill` flow: a range of days, for one site or many."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow

from ..conf.errors import GridmorrowError, InputError
from ..models.series.time_grid import day_range
from ..tasks.data.known_data import tomorrow
from ..tasks.runtime.steps import spread, step
from ..tasks.runtime.summary import Summary
from ..tasks.runtime.workspace import Workspace, open_sites
from ..tasks.tracking.prefect_pages import show_plans
from .nightly import nightly

_logger = logging.getLogger(__name__)
_MOST_DAYS = 3660


@step("plan-days-of-{workspace.settings.slug}")
def _plan_site(
    workspace: Workspace, config: Path | None, days: Sequence[date]
) -> list[dict[str, Any]]:
    """In order, as each plan starts where the last one ends. A failed run stops no other."""
    plans = []
    for day in days:
        try:
            plans.append(nightly(day, config=config and str(config), home=str(workspace.home)))
        except GridmorrowError as error:
            _logger.warning("%s, %s: %s", workspace.settings.name, day, error)
            failure = {"error": str(error), "exit_code": error.exit_code}
            plans.append({"site": workspace.settings.name, "day": str(day), **failure})
    return plans


@flow(name="backfill")
def backfill(
    first_day: date | None = None,
    last_day: date | None = None,
    configs: list[str] | None = None,
    home: str | None = None,
) -> dict[str, Any]:
    """Run `nightly` for a range of days and sites, each day from what was known at its time.

    Args:
        first_day: The first local day to plan. Default: tomorrow.
        last_day: The last day to plan. Default: the first.
        configs: One settings file or preset name for each site. The first says whether sites are
            spread over Dask.
        home: The folder that runs write to.
    """
    sites = open_sites(configs, home)
    leading = next(iter(sites.values()))
    first_day = first_day or tomorrow(leading)
    last_day = last_day or first_day
    if not 0 <= (last_day - first_day).days < _MOST_DAYS:
        raise InputError(
            f"The range runs from {first_day} to {last_day}; give a last day that follows the "
            "first by at most ten years."
        )
    days = day_range(first_day, last_day)
    calls = [{"workspace": site, "config": path, "days": days} for path, site in sites.items()]
    plans = [plan for site in spread(leading, _plan_site, calls) for plan in site]
    show_plans(plans)
    if failed := [plan for plan in plans if "error" in plan]:
        kind = InputError if all(plan["exit_code"] == 2 for plan in failed) else GridmorrowError
        faults = [f"{plan['site']}, {plan['day']}: {plan['error']}" for plan in failed[:10]]
        raise kind("\n".join([f"{len(failed)} of {len(plans)} runs failed.", *faults]))
    warnings = [
        f"{plan['site']}, {plan['day']}: {text}" for plan in plans for text in plan["warnings"]
    ]
    return Summary({"nights": plans}, warnings).to_json()
