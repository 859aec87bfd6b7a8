"""`gridmorrow evaluate`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...conf.reading import ReadOptions
from .common import ConfigOption, HomeOption, JsonOption, StepOption, finish, working
from .forecast_options import ModelsOption, TestToOption, parse_models, parse_test_days, scores_text
from .read_options import with_read_options

_NEVER_DAYS = 36500


@with_read_options
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="The series, and any operator's forecast of it."),
    ],
    test_from: Annotated[
        str,
        typer.Option(
            "--first-day",
            "--test-from",
            metavar="DAY",
            help="The first test day; models learn from earlier ones.",
        ),
    ],
    read_options: ReadOptions,
    test_to: TestToOption = None,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which series, if there are several.")
    ] = None,
    kind: Annotated[
        Literal["load", "wind", "pv"] | None, typer.Option(help="Default: told from the series.")
    ] = None,
    issue_hour: Annotated[
        int | None, typer.Option(metavar="H", help="Local hour on the day before. Default: 22.")
    ] = None,
    step_minutes: StepOption = None,
    models: ModelsOption = None,
    weather: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Weather files or their folder; may be repeated."),
    ] = None,
    latitude: Annotated[
        float | None, typer.Option(metavar="DEG", help="Of PV, for the sun's position.")
    ] = None,
    longitude: Annotated[float | None, typer.Option(metavar="DEG", help="Degrees east.")] = None,
    operator_input: Annotated[
        bool | None,
        typer.Option(
            "--use-operator/--no-operator",
            help="Let models read the operator's forecast (default), or keep it as a baseline.",
        ),
    ] = None,
    refit_every: Annotated[
        int,
        typer.Option(
            "--refit-every-days",
            "--refit-every",
            metavar="DAYS",
            show_default=False,
            help="Learn again. Default: never.",
        ),
    ] = _NEVER_DAYS,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure how well a series can be forecast a day ahead, and by which model."""
    from ...models.forecasting.evaluation.rolling_origin import choose_test_days
    from ...models.series.weather.sun import sun_variables
    from ...tasks.backtest.evaluation import evaluate_series
    from ...tasks.data.reading import read_dataset
    from ...tasks.data.weather import with_weather_files
    from ...tasks.runtime.workspace import Workspace

    first, last = parse_test_days(test_from, test_to)
    forecast = {
        "models": parse_models(models),
        "is_operator_an_input": operator_input,
        "refit_every_days": refit_every,
    }
    changes = {"issue_hour": issue_hour, "step_minutes": step_minutes, "forecast": forecast}
    if (latitude, longitude) != (None, None):
        changes["data"] = {"weather": {"latitude": latitude, "longitude": longitude}}
    workspace = Workspace.open(config, home).with_settings(changes)
    with working():
        dataset = read_dataset(files, read_options, series)
        workspace = workspace.with_settings({"timezone": dataset.timezone})
        target = dataset.on(workspace.time_grid).target(series, kind)
        if weather:
            target = with_weather_files(target, weather, read_options, workspace.settings.timezone)
        if target.kind == "pv" and (place := workspace.settings.data.place()):
            sun = sun_variables(target.history, *place)
            target = replace(target, weather=(*target.weather, *sun))
        days = choose_test_days([target], workspace.time_grid, first, last)
        summary = evaluate_series(workspace, target, days)
    finish(summary, f"{scores_text(summary)}\nReport: {summary['report_html']}", as_json)
