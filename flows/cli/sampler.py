"""`gridmorrow sampler`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from ...conf.reading import ReadOptions
from ...conf.sampling import ForecasterName, PolicyName
from .common import (
    ConfigOption,
    HomeOption,
    JsonOption,
    figures_text,
    finish,
    run_flow,
    split_names,
)
from .power_flow import (
    BaseMvaOption,
    FilesArgument,
    NetworkOption,
    PvOption,
    SeriesOption,
    StartOption,
    choose_profiles,
)
from .read_options import with_read_options

_COLUMNS = {
    "MAE kW": ("median_mae", ".5g"),
    "MAPE": ("median_mape", ".4f"),
    "MASE": ("median_mase", ".4f"),
    "gap closed %": ("gap_closed_pct", "z.0f"),
    "most reads": ("max_reads_per_day", "d"),
    "budget used %": ("budget_used_pct", ".0f"),
}

_Measurements = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Measured time, meter, load_kw and any angle_deg to use instead."
    ),
]
_Budget = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Share of all reads, such as 0.5 or 1/3. Default: 2/3."),
]
_Policies = Annotated[
    str | None,
    typer.Option(metavar="A,B", help=f"Of {', '.join(get_args(PolicyName))}. Default: all."),
]
_Forecasters = Annotated[
    str | None,
    typer.Option(metavar="A,B", help=f"Of {', '.join(get_args(ForecasterName))}. Default: all."),
]
_Reads = Annotated[
    str | None,
    typer.Option(
        metavar="KIND", help="What a read tells: angle or kw. Default: angle on a network."
    ),
]
_Noise = Annotated[
    float | None, typer.Option(metavar="DEG", help="Noise of a read angle. Default: 0.")
]
_Days = Annotated[
    int | None,
    typer.Option(
        "--online-days",
        "--days",
        metavar="N",
        help="Days to score after training. Default: up to 335.",
    ),
]
_Tune = Annotated[
    int | None,
    typer.Option(
        "--tuning-trials", "--tune", metavar="N", help="Optuna trials for the paper's layer sizes."
    ),
]


@with_read_options
def command(
    read_options: ReadOptions,
    files: FilesArgument = None,
    network: NetworkOption = None,
    base_mva: BaseMvaOption = None,
    measurements: _Measurements = None,
    budget: _Budget = None,
    policies: _Policies = None,
    forecasters: _Forecasters = None,
    reads: _Reads = None,
    angle_noise_deg: _Noise = None,
    days: _Days = None,
    tune: _Tune = None,
    series: SeriesOption = None,
    pv: PvOption = None,
    start: StartOption = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare policies for reading meters on a limited data plan."""
    from ...tasks.runtime.workspace import Workspace

    changes: dict[str, Any] = {
        "network": network,
        "base_mva": base_mva,
        "measurements": str(measurements) if measurements else None,
        "policies": split_names(policies and policies.lower()),
        "forecasters": split_names(forecasters and forecasters.lower()),
        "online_days": days,
        "tuning_trials": tune,
        "reads": reads and reads.lower(),
        "angle_noise_deg": angle_noise_deg,
    }
    workspace = Workspace.open(config, home).with_settings(
        {"sampling": {**changes, "budget": budget}}
    )
    profiles = choose_profiles(files, series, pv, start, read_options)
    changes["budget"] = workspace.settings.sampling.budget
    summary = run_flow("sampler", workspace, config, **profiles, **changes)
    finish(summary, _describe(summary), as_json)


def _describe(summary: Mapping[str, Any]) -> str:
    lines = [
        f"{summary['meters']} meters, {summary['budget_reads_per_day']} reads a day "
        f"{'in kW' if summary['reads'] == 'kw' else 'of angles'}; medians over "
        f"{summary['online_days']} day{'s' * (summary['online_days'] > 1)}."
    ]
    for forecaster, policies in summary["forecasters"].items():
        lines += ["", figures_text(f"on {forecaster}", policies.items(), _COLUMNS)]
    lines += ["", *(f"Warning: {warning}" for warning in summary["warnings"])]
    return "\n".join([*lines, f"Report: {summary['report_html']}"])
