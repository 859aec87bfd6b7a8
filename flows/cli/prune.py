"""`gridmorrow prune`"""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Annotated

import typer

from ...conf.errors import InputError
from .common import ConfigOption, HomeOption, JsonOption, finish, prefect_session

_DEFAULT_KEEP_DAYS = 90


def command(
    keep_days: Annotated[
        int | None,
        typer.Option(
            min=1, max=36_500, help=f"Default: operations.keep_days, else {_DEFAULT_KEEP_DAYS}."
        ),
    ] = None,
    is_dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count what would go.")
    ] = False,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Delete a site's old plans, runs and models. Data, champions and open bills' plans stay."""
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import Workspace

    workspace = Workspace.open(config, home)
    if not workspace.data_dir.exists() and not workspace.output_dir.exists():
        raise InputError(
            f"{workspace.home} holds nothing of the site {workspace.settings.name}. Check --home "
            "and --config."
        )
    keep_days = keep_days or workspace.settings.operations.keep_days or _DEFAULT_KEEP_DAYS
    with prefect_session(workspace):
        from ...tasks.upkeep.pruning import prune_site

        today = workspace.time_grid.local_day(datetime.now(UTC))
        pruned = prune_site(workspace, today, keep_days, is_dry_run)
    text = (
        f"Keeping {keep_days} days. {'Would delete' if is_dry_run else 'Deleted'} the plans of "
        f"{pruned.plan_days} days, {pruned.model_versions} model versions, {pruned.mlflow_runs} "
        f"runs in MLflow, {pruned.prefect_runs} in Prefect and {pruned.files} other files."
    )
    results = {"keep_days": keep_days, "is_dry_run": is_dry_run, "deleted": asdict(pruned)}
    finish(Summary(results).to_json(), text, as_json)
