"""`gridmorrow serve`"""

import sys
from contextlib import redirect_stdout
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from .common import ConfigsOption, HomeOption, JsonOption, finish, parse_moment, working


def command(
    configs: ConfigsOption = None,
    home: HomeOption = None,
    prefect_port: Annotated[int | None, typer.Option(help="Default: 4200.")] = None,
    mlflow_port: Annotated[int | None, typer.Option(help="Default: 5000.")] = None,
    api_port: Annotated[int | None, typer.Option(help="Default: 8400.")] = None,
    simulate_from: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Start the clock here, and let posted readings move it."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the schedules, the plant's API, the live page, Prefect and MLflow until Ctrl-C."""
    from ..servers.warm_start import start_up_digest

    digest = start_up_digest()  # before our imports add to the environment
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import open_sites
    from ..serving import serve

    ports = {
        "operations": {
            "prefect_port": prefect_port,
            "mlflow_port": mlflow_port,
            "api_port": api_port,
        }
    }
    sites = {path: site.with_settings(ports) for path, site in open_sites(configs, home).items()}
    start = parse_moment(simulate_from, "--simulate-from")
    if start and not start.tzinfo:
        start = start.replace(tzinfo=ZoneInfo(next(iter(sites.values())).settings.timezone))
    stdout = sys.stdout

    def announce(addresses: dict[str, str | None]) -> None:
        lines = ["Page:    {api_url}", "Prefect: {prefect_url}", "MLflow:  {mlflow_url}"]
        lines += ["Token:   in {token_file}"] if addresses["token_file"] else []
        text = "\n".join([*lines, "Ctrl-C stops."]).format(**addresses)
        with redirect_stdout(stdout):
            finish(Summary(addresses).to_json(), text, as_json)

    with working():
        serve(sites, announce, digest, start)
