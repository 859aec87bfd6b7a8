"""A shop with PV and a battery, whose files end at `START`."""

import shutil
from datetime import UTC, datetime, timedelta
from functools import partial

import polars as pl

from gridmorrow.flows.nightly import nightly, train_first
from gridmorrow.models.operation.clock import Clock
from gridmorrow.tasks.operate.live.site_operator import Flows, SiteOperator
from gridmorrow.tasks.upkeep.pruning import prune_site
from support.site import profiles, write_site

START = datetime(2016, 9, 19, 22, tzinfo=UTC)  # midnight in Berlin
HOUR = timedelta(hours=1)
REAL = {row["time_utc"]: row for row in profiles().iter_rows(named=True)}


def write_shop(home, **settings):
    history = profiles().filter(pl.col("time_utc") < START)
    return write_site(home, history, ("load", "pv"), **settings)


def powers(time):
    return {"time": time.isoformat(), **{key: REAL[time][key] for key in ("load_kw", "pv_kw")}}


def operator_of(home, now=START):
    def train(day, targets):
        train_first(None, str(home), day, targets)

    flows = Flows(
        train, lambda day: nightly(day, home=str(home)), partial(prune_site, patience_s=0)
    )
    return SiteOperator(home / "gridmorrow.yaml", home, Clock(now), flows)


def copy_of(home, target):
    return shutil.copytree(home, target / "moved home", symlinks=True)
