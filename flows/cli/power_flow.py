"""`gridmorrow power-flow`, and the options that it shares with `sampler`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from .common import (
    ConfigOption,
    HomeOption,
    JsonOption,
    finish,
    parse_day,
    run_flow,
    split_names,
)
from .read_options import with_read_options

FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE...", help="Load profiles, one a series. Default: the site's load."
    ),
]
NetworkOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME_OR_FILE",
        help="A pandapower case such as case14, or a .m, .mat, .json or bus .csv file.",
    ),
]
BaseMvaOption = Annotated[
    float | None, typer.Option(metavar="MVA", help="Power base of CSV tables. Default: 1.")
]
SeriesOption = Annotated[
    str | None, typer.Option(metavar="A,B", help="The series to use. Default: all loads.")
]
PvOption = Annotated[
    Path | None,
    typer.Option(
        "--pv-file", "--pv", metavar="FILE", help="A PV profile to subtract from the loads."
    ),
]
StartOption = Annotated[
    str | None,
    typer.Option(
        "--first-day",
        "--start",
        metavar="DAY",
        help="The first day. Default: the last days are used.",
    ),
]


@with_read_options
def command(
    read_options: ReadOptions,
    files: FilesArgument = None,
    network: NetworkOption = None,
    base_mva: BaseMvaOption = None,
    series: SeriesOption = None,
    pv: PvOption = None,
    start: StartOption = None,
    days: Annotated[int, typer.Option(metavar="N", min=1, max=3660, help="Days to solve.")] = 365,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Lay load profiles on a network and solve its AC power flow for every hour."""
    from ...tasks.runtime.workspace import Workspace

    changes: dict[str, Any] = {"network": network, "base_mva": base_mva}
    workspace = Workspace.open(config, home).with_settings({"sampling": changes})
    profiles = choose_profiles(files, series, pv, start, read_options)
    summary = run_flow("power_flow", workspace, config, days=days, **profiles, **changes)
    finish(summary, _describe(summary), as_json)


def choose_profiles(
    files: list[Path] | None,
    series: str | None,
    pv: Path | None,
    start: str | None,
    options: ReadOptions,
) -> dict[str, Any]:
    """The flows' parameters for these options, checked before any server is started."""
    from ...tasks.data.reading import find_files

    for file in [*(files or []), *([pv] if pv else [])]:
        if not find_files(str(file)):
            raise InputError(f"There is no file {file}.")
    return {
        "files": [str(file) for file in files or []],
        "series": split_names(series),
        "pv_file": str(pv) if pv else None,
        "first_day": parse_day(start, "--first-day"),
        "read_options": options,
    }


def _describe(summary: Mapping[str, Any]) -> str:
    solved = summary["hours"] - summary["hours_diverged"] - summary["hours_without_data"]
    lines = [
        f"{summary['network']}: {summary['solver']} solved {solved} of {summary['hours']} hours."
    ]
    if solved:
        lines.append(
            f"Voltage: {summary['min_voltage_pu']:.3f} to {summary['max_voltage_pu']:.3f} pu"
        )
    if summary["max_loading_pct"] is not None:
        lines.append(f"Highest loading: {summary['max_loading_pct']:.1f} %")
    lines += [f"Warning: {warning}" for warning in summary["warnings"]]
    return "\n".join([*lines, f"Report: {summary['report_html']}"])
