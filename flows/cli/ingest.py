"""`gridmorrow ingest`."""

from typing import Annotated, Any

import typer

from .common import (
    ConfigOption,
    HomeOption,
    JsonOption,
    NowOption,
    finish,
    parse_moment,
    run_flow,
    warn,
)


def command(
    now: NowOption = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Read everything again; forget files that are gone.")
    ] = False,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Bring the store up to date, and check the data's quality."""
    from ...tasks.runtime.workspace import Workspace

    moment = parse_moment(now)
    workspace = Workspace.open(config, home)
    summary = run_flow("ingest", workspace, config, now=moment, rebuild=rebuild)
    warn(summary["warnings"])
    lines = [
        f"{name}: {source['read']} read, {source['unchanged']} unchanged, "
        f"{source['stored_hours']:,} hours stored"
        for name, source in summary["sources"].items()
    ]
    lines += [_describe_quality(key, counts) for key, counts in summary["quality"].items()]
    text = "\n".join([*lines, f"Report: {summary['report_html']}"])
    finish(summary, text, as_json, summary["exit_code"])


def _describe_quality(key: str, counts: dict[str, Any]) -> str:
    faults = [
        f"{count:,} {name.removesuffix('_hours')}"
        for name, count in counts.items()
        if name.endswith("_hours") and count
    ]
    return f"data.{key}: {counts['hours']:,} hours; faulty hours: {', '.join(faults) or 'none'}"
