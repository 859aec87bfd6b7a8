"""The steps of a comparison of sampling policies."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...conf.errors import InputError
from ...conf.sampling import ForecasterName, PolicyName, SamplingSettings
from ...models.grid.customers import Profiles
from ...models.sampling.mdp import count_daily_reads
from ...models.sampling.meters import MeterData
from ...models.sampling.policy_comparison import PolicyComparison, smallest_sufficient_budget
from ...models.sampling.policy_runs import PolicyRuns, Result
from ...models.sampling.tuning import choose_sizes
from ...models.series.time_grid import TimeGrid
from ..report.findings import Findings
from ..report.sampling import tuning_section
from ..runtime.files import write_parquet
from ..runtime.progress import progress_display
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from .measurements import read_measurements
from .profiles import ProfileChoice, choose_hours
from .simulation import gather_profiles, read_network, simulate

_logger = logging.getLogger(__name__)
_FEWEST_OFFLINE_DAYS = 4
_LEARNT = ("rl", "rl_paper")


def gather_meters(workspace: Workspace, choice: ProfileChoice) -> tuple[MeterData, Findings]:
    """The measurements if there are any, else a network's simulated ones, else the files' loads."""
    settings = workspace.settings.sampling
    days = settings.offline_days + settings.online_days
    if settings.measurements is not None:
        if choice.files:
            raise InputError("Give either profiles to simulate or measurements, not both.")
        return load_measurements(workspace, settings.measurements, choice, days), Findings()
    if settings.network is None and settings.reads != "angle":
        return _as_meters(gather_profiles(workspace, choice, days), choice)
    network = read_network(workspace)
    profiles = gather_profiles(workspace, choice, days)
    simulation, findings = simulate(workspace, network, profiles)
    exact = MeterData.from_simulation(simulation, profiles.time_grid)
    return exact.as_read(settings, workspace.settings.seed), findings


def _as_meters(profiles: Profiles, choice: ProfileChoice) -> tuple[MeterData, Findings]:
    if choice.pv_file:
        raise InputError("PV is laid on a network's customers. Give --network, or no --pv-file.")
    warnings = [*profiles.warnings, *profiles.notes]
    if profiles.pv_share_of_peak is not None:
        warnings.append("The PV series is left out: without a network, each load is a meter.")
    return MeterData.from_loads(profiles), Findings(warnings)


@step("read-measurements")
def load_measurements(
    workspace: Workspace, path: Path, choice: ProfileChoice, days: int
) -> MeterData:
    """From the file's beginning by default: that is where every meter must have been read."""
    time_grid = TimeGrid(choice.read_options.timezone or workspace.settings.timezone)
    data = read_measurements(
        path, time_grid, choice.read_options, kind=workspace.settings.sampling.reads
    )
    if choice.start is None:
        return data
    times = choose_hours(time_grid, data.span(), choice.start, days)
    return data.part(int(data.times.searchsorted(times[0])))


@step("prepare-study")
def prepare_study(run: Run, data: MeterData) -> tuple[PolicyRuns, Findings]:
    """Split the days and, if trials are asked for, choose the layer sizes."""
    settings, seed = run.workspace.settings.sampling, run.workspace.settings.seed
    run.set_tags({"data_fingerprint": data.fingerprint()})
    findings, days = Findings(), len(data.times) // 24
    if _FEWEST_OFFLINE_DAYS < days <= settings.offline_days:
        settings = settings.model_copy(
            update={"offline_days": max(days // 2, _FEWEST_OFFLINE_DAYS)}
        )
        findings = Findings([f"With only {days} days, {settings.offline_days} serve for training."])
    if data.kind == "kw":
        settings = _without_angles(settings)
    elif settings.power_noise_pct:
        raise InputError("power_noise_pct is for reads in kW. Set sampling.reads: kw, or drop it.")
    if settings.tuning_trials:
        with progress_display() as progress:
            offline, _ = data.split(settings.offline_days)
            settings, trials = choose_sizes(offline, settings, seed, progress)
        run.log_history("tuning_mape", trials["mape"].to_list())
        sizes = [name for name in trials.columns if name in SamplingSettings.model_fields]
        run.log_params({f"chosen.{name}": getattr(settings, name) for name in sizes})
        findings += Findings(sections=[tuning_section(trials)])
    study = PolicyRuns(data, settings, seed)
    _logger.info(
        "Comparing %s on %d meters and %d hours.",
        ", ".join(settings.policies),
        len(data.meters),
        len(study.online.times),
    )
    return study, findings


def _without_angles(settings: SamplingSettings) -> SamplingSettings:
    forecasters = tuple(name for name in settings.forecasters if name != "gru_gp")
    is_asked_for = settings.forecasters not in (forecasters, SamplingSettings().forecasters)
    if is_asked_for or settings.tuning_trials or settings.angle_noise_deg:
        raise InputError(
            "These meters report kW, and gru_gp, tuning_trials and angle_noise_deg are for angles. "
            "Leave them out, or give a network."
        )
    return settings.model_copy(update={"forecasters": forecasters})


@step("fit-{forecaster}")
def fit_forecaster(study: PolicyRuns, forecaster: ForecasterName) -> None:
    study.fit(forecaster)


@step("run-{policy}-on-{forecaster}-at-{budget:.2f}")
def run_policy(
    study: PolicyRuns, policy: PolicyName, forecaster: ForecasterName, budget: float
) -> Result:
    return study.run(policy, forecaster, budget)


def compare_policies(run: Run, study: PolicyRuns, forecaster: ForecasterName) -> PolicyComparison:
    """Every policy on one forecaster, each as a child run in MLflow."""
    fit_forecaster(study, forecaster)
    results, policies = [], study.settings.policies
    with progress_display() as progress:
        for policy in policies:
            progress(f"Policies on {forecaster}", len(results), len(policies))
            results.append(run_policy(study, policy, forecaster, study.settings.budget))
    comparison = PolicyComparison(results)
    for result in results:
        with run.child(f"{result.policy} on {forecaster}") as child:
            child.log_params(
                {"policy": result.policy, "forecaster": forecaster, "budget": result.budget}
            )
            child.log_metrics(comparison.summarise(result))
            child.log_history("episode_reward", result.episode_rewards)
            if result.policy in _LEARNT and (even := comparison.find("even")):
                saved = 1 - result.by_day()["mae"] / even.by_day()["mae"]
                child.log_history("online_reward", saved.fill_nan(None).to_list())
    return comparison


def trace_budget_curve(study: PolicyRuns) -> list[Result]:
    """Whichever of `even` and `variance` are compared, at each budget, and the ceiling."""
    settings = study.settings
    policies: list[PolicyName] = [
        name for name in settings.policies if name in ("even", "variance")
    ]
    if not (policies and settings.curve_budgets):
        return []
    runs: list[tuple[PolicyName, float]] = [
        (policy, budget) for policy in policies for budget in sorted(settings.curve_budgets)
    ]
    return [
        run_policy(study, policy, settings.forecasters[0], budget)
        for policy, budget in [*runs, ("unlimited", 1.0)]
    ]


@step("write-results")
def write_results(
    run: Run,
    study: PolicyRuns,
    comparisons: Sequence[PolicyComparison],
    curve: Sequence[Result],
    folder: Path,
) -> dict[str, Any]:
    """Writes the best policy's forecasts, and returns the run's summary."""
    leading, meters = comparisons[0], len(study.online.meters)
    forecasts = folder / "forecasts.parquet"
    write_parquet(forecasts, study.forecasts(leading.best), {"format_version": "1"})
    run.log_metrics(leading.summarise(leading.best))
    by_forecaster = {
        comparison.forecaster: {r.policy: comparison.summarise(r) for r in comparison.results}
        for comparison in comparisons
    }
    return {
        "meters": meters,
        "reads": study.online.kind,
        "budget": study.settings.budget,
        "budget_reads_per_day": count_daily_reads(study.settings.budget, meters),
        "offline_days": study.settings.offline_days,
        "online_days": len(leading.best.by_day()),
        "forecaster": leading.forecaster,
        "best_policy": leading.best.policy,
        "policies": by_forecaster[leading.forecaster],
        "forecasters": by_forecaster,
        "curve": [
            {"policy": point.policy, "budget": point.budget, "median_mae": point.median("mae")}
            for point in curve
        ],
        "sufficient_budget": smallest_sufficient_budget(curve),
        "forecasts_parquet": str(forecasts),
    }
