"""Commands and flows call each option by the same name."""

import importlib
import inspect
import re
from pathlib import Path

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


def test_every_option_in_the_manuals_commands_exists():
    root = Path(__file__).parents[3]
    text = "".join(page.read_text() for page in [root / "README.md", *root.glob("docs/*.md")])
    commands = re.findall(r"gridmorrow ([a-z-]+)( [^`|#\n]*)", text.replace("\\\n", ""))
    known = typer.main.get_command(app).commands
    used = {
        (c, o) for c, words in commands if c in known for o in re.findall(r" (--[a-z-]+)", words)
    }
    assert len(used) > 20
    flags = {c: {name for each in known[c].params for name in each.secondary_opts} for c in known}
    assert [(c, o) for c, o in used if o not in {*options_of(c), *flags[c], "--help"}] == []
