"""The `train` flow."""

from datetime import date
from typing import Any

from prefect import flow

from ..conf.errors import InputError
from ..models.series.site_data import TargetKind
from ..tasks.data.known_data import ingest_for, load_known_data, tomorrow
from ..tasks.runtime.files import locked
from ..tasks.runtime.workspace import Workspace
from ..tasks.tracking.prefect_pages import publish_page
from ..tasks.tracking.runs import tracked_run
from ..tasks.training.fitting import fit_targets
from ..tasks.training.page import training_page
from ..tasks.training.promotion import choose_challenger, register_challenger
from ..tasks.training.records import log_training


@flow(name="train")
def train(
    day: date | None = None,
    targets: list[TargetKind] | None = None,
    ingest_first: bool = True,
    config: str | None = None,
    home: str | None = None,
) -> dict[str, Any]:
    """Train each target's candidates, and promote the best if it beats the champion.

    Args:
        day: The first day that the models are for; only data known at its issue time is used.
            Default: tomorrow.
        targets: Which of load, wind and PV to train. Default: all that the site has.
        ingest_first: Whether to bring the store up to date first.
        config: The site's settings file, or a preset's name.
        home: The folder that runs write to.
    """
    workspace = Workspace.open(config, home)
    day = day or tomorrow(workspace)
    issued_at = workspace.time_grid.issue_time(day)
    with locked(workspace.data_dir / "train"), tracked_run(workspace, "train", str(day)) as run:
        warnings = ingest_for(run, issued_at).source_warnings if ingest_first else []
        data = load_known_data(run, day, issued_at)
        if unknown := set(targets or []) - set(data.targets):
            raise InputError(f"The site has no {min(unknown)}. Add data.{min(unknown)} first.")
        wanted = [data.targets[kind] for kind in dict.fromkeys(targets or data.targets)]

        contests = fit_targets(workspace, wanted)
        challengers = [choose_challenger(workspace, contest, day) for contest in contests]
        models = {}
        for challenger in challengers:
            models[challenger.model.kind] = {
                "model": challenger.model.name,
                "version": register_challenger(run, challenger, day),
                "is_promoted": challenger.verdict.is_promoted,
                "scores": challenger.choice.scores,
            }
            log_training(run, challenger)

        path = workspace.output_dir / "train" / f"{day}.html"
        page = training_page(workspace.settings.name, day, challengers, warnings)
        publish_page(run, page, path)
    return run.summary({"day": str(day), "models": models, "report_html": str(path)}, page.warnings)
