"""The sampler flow: which meters are worth reading on a limited data plan."""

from datetime import date
from typing import Any

from prefect import flow

from ..conf.reading import ReadOptions
from ..conf.sampling import ForecasterName, PolicyName, ReadKind
from ..tasks.report.sampling import sampler_page
from ..tasks.runtime.workspace import Workspace
from ..tasks.sampling.policy_comparison import (
    compare_policies,
    gather_meters,
    prepare_study,
    trace_budget_curve,
    write_results,
)
from ..tasks.sampling.profiles import ProfileChoice
from ..tasks.sampling.registered import register_policy
from ..tasks.tracking.prefect_pages import publish_results
from ..tasks.tracking.runs import tracked_run


@flow(name="sampler")
def sampler(
    files: list[str] | None = None,
    network: str | None = None,
    base_mva: float | None = None,
    measurements: str | None = None,
    budget: float | None = None,
    policies: list[PolicyName] | None = None,
    forecasters: list[ForecasterName] | None = None,
    online_days: int | None = None,
    tuning_trials: int | None = None,
    series: list[str] | None = None,
    pv_file: str | None = None,
    start: date | None = None,
    read_options: ReadOptions | None = None,
    config: str | None = None,
    home: str | None = None,
    first_day: date | None = None,
    reads: ReadKind | None = None,
    angle_noise_deg: float | None = None,
) -> dict[str, Any]:
    """Compare sampling policies by the hour-ahead load forecasts that their reads allow.

    Args:
        files: Customers' load profiles, one a series. By default the site's stored load and PV.
        network: A pandapower case or a network file. By default that of the settings. Without
            one, each series is a meter that reports kW.
        base_mva: The power base of a network given as CSV tables.
        measurements: A table of measured loads and angles, in place of files and network.
        budget: Reads a day, as a share of reading every meter every hour.
        policies: The policies to compare. By default those of the settings.
        forecasters: The forecasters to compare them on; the first leads the report.
        online_days: The most days to score, after the days of training.
        tuning_trials: Optuna trials that choose the paper's layer sizes by rolling origin.
        series: Which of the files' series to use. By default all loads.
        pv_file: A PV profile to subtract from the customers' loads.
        start: The earlier name of `first_day`.
        first_day: The first day of training. By default the last days of the profiles are used.
        reads: Whether a read tells the angle or the kW. By default the angle, on a network.
        angle_noise_deg: The standard deviation of a read angle's error.
        read_options: What the files leave unsaid, such as their time zone.
        config: A settings file, or the name of a preset.
        home: The folder that takes the results.
    """
    changes = {
        "network": network,
        "base_mva": base_mva,
        "measurements": measurements,
        "budget": budget,
        "policies": policies or None,
        "forecasters": forecasters or None,
        "online_days": online_days,
        "tuning_trials": tuning_trials,
        "reads": reads,
        "angle_noise_deg": angle_noise_deg,
    }
    workspace = Workspace.open(config, home).with_settings({"sampling": changes})
    choice = ProfileChoice(
        files or (), series or (), pv_file, first_day or start, read_options or ReadOptions()
    )
    folder = workspace.output_dir / "sampler"

    meters, findings = gather_meters(workspace, choice)
    with tracked_run(workspace, "sampler", f"{len(meters.meters)} meters") as run:
        study, preparation = prepare_study(run, meters)
        findings = preparation + findings
        comparisons = [compare_policies(run, study, name) for name in study.settings.forecasters]
        curve = trace_budget_curve(study)
        registered, troubles = register_policy(run, study)
        findings += troubles
        page = sampler_page(study, comparisons, curve, findings)
        results = write_results(run, study, comparisons, curve, folder)
        results["registered_policy"] = registered
        return publish_results(run, page, folder, results, findings.warnings)
