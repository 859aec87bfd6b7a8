"""`gridmorrow init`"""

import shlex
import sys
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from ...conf.errors import InputError
from ...conf.reading import ReadOptions
from .common import HomeOption, JsonOption, finish, warn
from .read_options import with_read_options

_SeriesOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="With --from: which series it is, or none.")
]


@with_read_options
def command(
    read_options: ReadOptions,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DIR]", help="Default: the home.", show_default=False),
    ] = None,
    exports: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE...", help="Your own exports, to write settings for."),
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="With --from. Default: the folder's.")
    ] = None,
    load: _SeriesOption = None,
    pv: _SeriesOption = None,
    wind: _SeriesOption = None,
    price: _SeriesOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write settings to start from: for your own files, or with an example meter file."""
    from ...tasks.runtime.starter import write_starter
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import find_home

    # An option takes one value, so the further files of `--from A B` arrive among the arguments.
    files = [*exports, *filter(Path.is_file, paths or [])] if exports else []
    folders = [path for path in paths or [] if path not in files]
    if len(folders) > 1 or (folders and files and folders[0].suffix and not folders[0].is_dir()):
        raise InputError(f"There is no file {folders[-1]}, and init writes to one folder only.")
    folder = find_home(folders[0] if folders else home)
    wishes = {"load": load, "pv": pv, "wind": wind, "price": price}
    if not files:
        if name or any(wishes.values()) or read_options != ReadOptions():
            raise InputError("These options describe your own files. Give those with --from FILE.")
        path = write_starter(folder)
        text = f"Wrote {path}. Try it, then make it yours:\n  {_trial(path, '2016-12-14')}"
        finish(Summary({"config": path}).to_json(), text, as_json)
        return

    from ...tasks.data.setup.first_settings import write_settings_for

    ask = _ask if sys.stdin.isatty() and not as_json else None
    found = write_settings_for(files, read_options, folder, name, wishes, ask)
    day = str(found.last_whole_day + timedelta(days=1))
    series = {role: each["series"] for role, each in found.data.items() if role != "weather"}
    results = {
        "config": found.path,
        "step_minutes": found.step_minutes,
        "series": series,
        "day": day,
    }
    warn(found.warnings)
    listed = "".join(f"  {role}: {names}\n" for role, names in series.items())
    text = f"Wrote {found.path}, with steps of {found.step_minutes} minutes and\n{listed}"
    summary = Summary(results, found.warnings).to_json()
    finish(summary, f"{text}Plan the day after the data:\n  {_trial(found.path, day)}", as_json)


def _trial(settings: Path, day: str) -> str:
    return f"gridmorrow nightly --home {shlex.quote(str(settings.parent))} --day {day}"


def _ask(question: str, choices: Sequence[str]) -> str:
    listed = "".join(f"  {number}. {choice}\n" for number, choice in enumerate(choices, 1))
    while not 1 <= (number := typer.prompt(f"{listed}{question}", type=int)) <= len(choices):
        pass
    return choices[int(number) - 1]
