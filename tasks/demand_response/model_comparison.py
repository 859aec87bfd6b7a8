"""The steps of the `demand-response` flow."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from ...conf.errors import InputError
from ...conf.settings import Settings
from ...models.demand_response.customers import SimulatedHistory, simulate_customers
from ...models.demand_response.history import History
from ...models.demand_response.identification import NoEffect, measure_response, why_unidentified
from ...models.demand_response.levels import response_by_level
from ...models.demand_response.model_ranking import ModelRanking
from ...models.demand_response.model_selection import (
    ResponseCandidate,
    choose_champion,
    choose_orders,
    fit_candidate,
    score_event_hours,
    score_event_periods,
)
from ...models.demand_response.trained_model import ResponseModel
from ...models.demand_response.trial import Trial, run_trial
from ..data.reading import read_dataset
from ..data.site_targets import load_site_data
from ..runtime.progress import progress_display
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from . import registered
from .files import local_read_options, newest_values, read_history

_log = logging.getLogger(__name__)
_NEARLY_A_YEAR_HOURS = 8000


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the models learn from."""

    history: History
    settings: Settings
    """The site's, in the time zone of the data."""
    simulation: SimulatedHistory | None = None
    warnings: Sequence[str] = ()


@step("read-prices-and-consumption")
def read_evidence(
    workspace: Workspace, files: Sequence[Path], series: str | None, year: int | None
) -> Evidence:
    options = workspace.settings.demand_response
    if not (files := files or list(filter(None, [options.history_file]))):
        raise InputError(
            "Give a file of prices and consumption (setting: demand_response.history_file), "
            "or --simulate to simulate customers on the site's load."
        )
    table, timezone = read_history(files, local_read_options(workspace.settings), series)
    warnings = []
    if _lacks_zone(workspace.settings, files, series, table):
        warnings.append(
            f"No time zone is given, and consumption is not lowest in the night of {timezone}. "
            "Give the customers' zone with --timezone."
        )
        if _rests_at_night(table, "UTC"):
            timezone, warnings = "UTC", [f"{warnings[0]} Days are taken to be those of UTC."]
        _log.warning("%s", warnings[0])
    settings = workspace.with_settings({"timezone": timezone}).settings
    history = History.from_table(_within(table, year, settings), settings)
    return Evidence(history, settings, warnings=warnings)


def _lacks_zone(
    settings: Settings, files: Sequence[Path], series: str | None, table: pl.DataFrame
) -> bool:
    """Whether stamps with an offset have met the default zone, and that does not fit them."""
    options = settings.demand_response.read_options
    is_told = options.timezone or "timezone" in settings.model_fields_set
    if is_told or _rests_at_night(table, settings.timezone):
        return False
    as_utc, zone = read_history(files, options.model_copy(update={"timezone": "UTC"}), series)
    return zone == "UTC" and as_utc["time_utc"].equals(table["time_utc"])


def _rests_at_night(table: pl.DataFrame, timezone: str) -> bool:
    hour = pl.col("time_utc").dt.convert_time_zone(timezone).dt.hour()
    by_hour = table.group_by(hour=hour).agg(pl.mean("consumption_kw")).sort("consumption_kw")
    return 1 <= by_hour["hour"][0] <= 6


@step("simulate-customers")
def simulate_evidence(
    workspace: Workspace, files: Sequence[Path], series: str | None, year: int | None
) -> Evidence:
    """On the files' load, or else the site's; by default on its last whole year, if it has one."""
    if files:
        dataset = read_dataset(files, workspace.settings.demand_response.read_options)
        workspace = workspace.with_settings({"timezone": dataset.timezone})
        timeline = dataset.on(workspace.time_grid.hourly).target(series, "load").history
    else:
        timeline = load_site_data(workspace).targets["load"].history
    settings = workspace.settings
    load = newest_values(timeline).drop_nulls("value")
    load = _within(load, year, settings)
    years = load.group_by(year=_local_day(settings).dt.year()).len()
    if whole_years := years.filter(pl.col("len") >= _NEARLY_A_YEAR_HOURS)["year"].to_list():
        load = _within(load, max(whole_years), settings)
    simulation = simulate_customers(load, settings)
    return Evidence(simulation.history, settings, simulation)


def _local_day(settings: Settings) -> pl.Expr:
    return pl.col("time_utc").dt.convert_time_zone(settings.timezone).dt.date()


def _within(table: pl.DataFrame, year: int | None, settings: Settings) -> pl.DataFrame:
    day, last_day = _local_day(settings), settings.demand_response.last_day
    kept = table if year is None else table.filter(day.dt.year() == year)
    kept = kept if last_day is None else kept.filter(day <= last_day)
    if kept.is_empty():
        first, last = table.select(first=day.min(), last=day.max()).row(0)
        raise InputError(
            f"The data run from {first} to {last}, and nothing of them is left by --year or "
            "demand_response.last_day. Choose a time within them."
        )
    return kept


@step("fit-{name}")
def fit_model(run: Run, name: str, evidence: Evidence) -> ResponseCandidate:
    with run.child(name) as child:
        candidate = fit_candidate(name, evidence.history, evidence.settings)
        child.log_params({"model": name})
        child.log_metrics(candidate.scores)
    _log.info("%s: validation MAPE %.2f %%", name, candidate.scores["validation_mape_pct"])
    return candidate


@step("choose-champion")
def conclude(run: Run, candidates: Sequence[ResponseCandidate], evidence: Evidence) -> ModelRanking:
    history, champion = evidence.history, choose_champion(candidates)
    doubt = why_unidentified(history)
    is_simulated = evidence.simulation is not None
    study = ModelRanking(
        history,
        candidates,
        champion,
        choose_orders(candidates),
        ResponseModel.from_candidate(champion, history, evidence.settings, is_simulated),
        None if doubt else measure_response(champion.predictor, history),
        doubt and f"The response to prices cannot be identified. {doubt}",
    )
    if study.doubt:
        _log.warning("%s", study.doubt)
    if (not doubt or isinstance(doubt, NoEffect)) and (levels := response_by_level(history)):
        usual = max(levels, key=lambda level: level.hours)
        events = score_event_hours(champion, history, usual.price, evidence.settings)
        periods = score_event_periods(history, usual.price, evidence.settings)
        study = replace(study, levels=levels, event_hours=events, event_periods=periods)
        run.log_metrics({f"change_pct_at_{x.price:g}": x.during.change_pct for x in levels})
        run.log_metrics({f"event_{name}": value for name, value in (events or {}).items()})
    run.set_tags({"champion": champion.name, "is_identified": doubt is None})
    run.log_metrics({**champion.scores, **(vars(study.response) if study.response else {})})
    return study


@step("try-proposed-prices")
def try_prices(run: Run, study: ModelRanking, evidence: Evidence) -> Trial | None:
    """Only simulated customers can be asked what they would have done at other prices."""
    if not (
        evidence.simulation and study.response and evidence.settings.demand_response.trial_days
    ):
        return None
    try:
        with progress_display() as progress:
            trial = run_trial(study.model, evidence.simulation, evidence.settings, progress)
    except InputError as fault:  # a site that cannot host the trial must not cost us the models
        _log.warning("No prices were tried on the simulated customers. %s", fault)
        return None
    for strategy, figures in trial.by_strategy().items():
        run.log_metrics({f"{strategy}_{name}": value for name, value in figures.items()})
    return trial


@step("register-champion")
def register_champion(run: Run, study: ModelRanking) -> str | None:
    """The version that nightly runs will use from now on; None if they keep the one they have."""
    registry = registered.registry(run.workspace)
    files, card = study.model.dump(), study.model.card
    tags = {"model": card.name, "is_simulated": card.is_simulated, "is_identified": not study.doubt}
    version = registry.register(run, files, registered.__name__, tags)
    if study.doubt:
        return None
    if card.is_simulated and registered.has_measured_champion(run.workspace):
        _log.warning("The champion learnt from real customers, so this model does not replace it.")
        return None
    registry.promote(version)
    return version
