"""Taking in every source of a site, and judging what is then stored."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl

from ...conf.errors import GridmorrowError, InputError
from ...conf.sources import FileSource
from ..report.findings import Findings
from ..report.page import Section, Table
from ..runtime.steps import step
from ..runtime.workspace import Workspace
from ..tracking.runs import Run
from .file_updates import Update, update_files
from .providers.updates import update_live
from .quality_report import assess_quality
from .site_series import load_site_series
from .store import open_source

_log = logging.getLogger(__name__)

_WARNINGS_A_SOURCE = 5


@dataclass(frozen=True)
class SourceOutcome:
    name: str
    update: Update
    stored_hours: int
    """Hours of values in the store, over all the source's series and vintages."""

    def warnings(self) -> list[str]:
        """A few of them: a folder of files tends to repeat one fault many times."""
        consequence = " Its stored data is used." if self.stored_hours else ""
        all_of_them = [f"{fault}{consequence}" for fault in self.update.faults]
        all_of_them += self.update.warnings
        shown = all_of_them[:_WARNINGS_A_SOURCE]
        if hidden := len(all_of_them) - len(shown):
            shown.append(f"There are {hidden} more warnings, listed in the log.")
        return [f"Source {self.name}: {warning}" for warning in shown]


@dataclass(frozen=True)
class IngestSummary:
    sources: list[SourceOutcome]
    findings: Findings
    """Warnings, metrics, tables and the page's section on data quality."""

    @property
    def warnings(self) -> list[str]:
        return list(self.findings.warnings)

    @property
    def source_warnings(self) -> list[str]:
        """Without those on the newest hours, which do not matter to a study of past days."""
        return [warning for source in self.sources for warning in source.warnings()]

    @property
    def exit_code(self) -> int:
        """2 for bad input, 1 for any other fault that kept data out, else 0."""
        faults = (fault for source in self.sources for fault in source.update.faults)
        return max((fault.exit_code for fault in faults), default=0)

    def sources_section(self) -> Section:
        table = pl.DataFrame(list(self._describe_sources().values())).select(
            pl.Series("Source", [source.name for source in self.sources]),
            pl.col("read").alias("Newly read"),
            pl.col("unchanged").alias("Unchanged"),
            pl.col("stored_hours").alias("Hours stored"),
        )
        return Section("Sources", [Table("sources", "Files or replies of each source", table)])

    def as_json(self) -> dict[str, Any]:
        quality = self.findings.tables.get("data_quality", pl.DataFrame())
        rows = quality.with_columns(
            pl.col(pl.Datetime).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        ).to_dicts()
        return {
            "sources": self._describe_sources(),
            "quality": {row.pop("series"): row for row in rows},
        }

    def _describe_sources(self) -> dict[str, dict[str, Any]]:
        return {
            source.name: {
                "read": source.update.read,
                "unchanged": source.update.unchanged,
                "stored_hours": source.stored_hours,
                "faults": [str(fault) for fault in source.update.faults],
            }
            for source in self.sources
        }


def ingest_sources(
    workspace: Workspace, run: Run, now: datetime | None = None, rebuild: bool = False
) -> IngestSummary:
    """Update the store, one task a source, and log the data's quality to `run`.

    A source that is down, missing or broken becomes a warning, unless the site's load, wind or PV
    depends on it and nothing is stored. `now` is the clock for providers and for staleness.
    """
    now = (now or datetime.now(UTC)).astimezone(UTC).replace(microsecond=0)
    names = list(workspace.settings.data.sources)
    if not names:
        raise InputError(
            "The settings name no data.sources. Give --config with a settings file or preset; "
            "`gridmorrow init` writes one to start from."
        )
    sources = [ingest_source(workspace, name, now, rebuild) for name in names]
    findings = check_quality(workspace, sources, now)
    run.log_metrics(findings.metrics)
    for name, table in findings.tables.items():
        run.log_table(name, table)
    return IngestSummary(sources, findings)


@step("ingest-{name}")
def ingest_source(workspace: Workspace, name: str, now: datetime, rebuild: bool) -> SourceOutcome:
    source = workspace.settings.data.sources[name]
    with open_source(workspace.data_dir, name, may_start_over=rebuild) as store:
        stored_before = sum(year.hours for year in store.manifest.years)
        try:
            if isinstance(source, FileSource):
                update = update_files(store, source, rebuild)
            else:
                update = update_live(store, source, now, rebuild)
        except InputError as fault:
            return SourceOutcome(name, Update(faults=[fault]), stored_before)
        outcome = SourceOutcome(name, update, sum(year.hours for year in store.manifest.years))
    _log.info("Source %s: %d read, %d unchanged", name, update.read, update.unchanged)
    for hidden in [*update.faults, *update.warnings][_WARNINGS_A_SOURCE:]:
        _log.warning("Source %s: %s", name, hidden)
    return outcome


@step("check-data-quality")
def check_quality(workspace: Workspace, sources: list[SourceOutcome], now: datetime) -> Findings:
    _require_targets(workspace, sources)
    warnings = [warning for source in sources for warning in source.warnings()]
    series = load_site_series(workspace)
    warnings += [f"{key} has no data, and is left out." for key in series.absent]
    metrics = {
        f"source.{source.name}.faults": float(len(source.update.faults)) for source in sources
    }
    return Findings(warnings, metrics) + assess_quality(series.checked, workspace.settings, now)


def _require_targets(workspace: Workspace, sources: list[SourceOutcome]) -> None:
    """Stop if the load, wind or PV has nothing to go on, and say why."""
    data = workspace.settings.data
    needed = {
        name for power in (data.load, data.wind, data.pv) if power for name in power.sources()
    }
    for source in sources:
        if source.name in needed and not source.stored_hours:
            faults = source.update.faults or [InputError("It has no readings.")]
            kind = InputError if isinstance(faults[0], InputError) else GridmorrowError
            raise kind(f"Source {source.name}: {faults[0]}")
