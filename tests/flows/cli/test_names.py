"""Commands and flows call each option by the same name."""

import importlib
import inspect

import pytest
import typer

from gridmorrow.flows.cli.app import app

FLOWS = "ingest train nightly replan backfill backtest power-flow sampler demand-response"
NO_OPTIONS = {"files", "read_options", "configs"}
RELEASED = {
    "nightly": "--date --confidence --state --tariff",
    "train": "--date",
    "backfill": "--from --to",
    "schedule": "--from --state",
    "evaluate": "--refit-every",
    "power-flow": "--pv --start --days",
    "sampler": "--pv --start --days --tune",
}


def options_of(command):
    return {
        name for each in typer.main.get_command(app).commands[command].params for name in each.opts
    }


@pytest.mark.parametrize("command", FLOWS.split())
def test_every_parameter_of_a_flow_is_an_option_of_its_command(command):
    name = command.replace("-", "_")
    flow = getattr(importlib.import_module(f"gridmorrow.flows.{name}"), name)
    parameters = set(inspect.signature(flow.fn).parameters) - NO_OPTIONS
    assert {f"--{each.replace('_', '-')}" for each in parameters} <= options_of(command)


@pytest.mark.parametrize("command", RELEASED)
def test_released_options_remain(command):
    assert set(RELEASED[command].split()) <= options_of(command)
