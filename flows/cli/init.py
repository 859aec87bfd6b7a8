"""`gridmorrow init`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .common import HomeOption, JsonOption, finish


def command(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: the home.", show_default=False)
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write commented settings to start from, and an example meter file."""
    from ...tasks.runtime.starter import write_starter
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import find_home

    path = write_starter(find_home(folder or home))
    trial = f"gridmorrow nightly --home {shlex.quote(str(path.parent))} --day 2016-12-14"
    finish(
        Summary({"config": path}).to_json(),
        f"Wrote {path}. Try it, then make it yours:\n  {trial}",
        as_json,
    )
