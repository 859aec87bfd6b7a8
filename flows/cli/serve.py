"""`gridmorrow serve`"""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from .common import ConfigsOption, HomeOption, JsonOption, finish, working


def command(
    configs: ConfigsOption = None,
    home: HomeOption = None,
    prefect_port: Annotated[int | None, typer.Option(help="Default: 4200.")] = None,
    mlflow_port: Annotated[int | None, typer.Option(help="Default: 5000.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the Prefect server, the scheduled deployments and the MLflow UI until Ctrl-C."""
    from ...tasks.runtime.summary import Summary
    from ...tasks.runtime.workspace import open_sites
    from ..serving import serve

    ports = {"operations": {"prefect_port": prefect_port, "mlflow_port": mlflow_port}}
    sites = {path: site.with_settings(ports) for path, site in open_sites(configs, home).items()}
    stdout = sys.stdout

    def announce(addresses: dict[str, str]) -> None:
        text = "Prefect: {prefect_url}\nMLflow:  {mlflow_url}\nCtrl-C stops.".format(**addresses)
        with redirect_stdout(stdout):
            finish(Summary(addresses).to_json(), text, as_json)

    with working():
        serve(sites, announce)
