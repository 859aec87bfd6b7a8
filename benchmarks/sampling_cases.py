"""The networks, loads and meters of the power-flow and sampling benchmarks."""

import os
from datetime import date
from pathlib import Path

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.conf.settings import Settings
from gridmorrow.models.grid.customers import Profiles
from gridmorrow.models.grid.network import Network
from gridmorrow.tasks.runtime.workspace import Workspace
from gridmorrow.tasks.sampling.networks.loading import load_network
from gridmorrow.tasks.sampling.profiles import ProfileChoice, read_profiles

DATA = Path(os.environ["GRIDMORROW_DATA"])
NETWORKS = {
    "8": str(DATA / "networks/node8/Node8_randPF_solar.mat.gz"),
    "14": "case14",
    "24": "case24_ieee_rts",
    "123": str(DATA / "networks/ieee123_matpower/grid_IEEE123.m"),
}
_NEW_YORK_PV = "ninja/new_york/ninja_pv_40.8667_-72.8500_2021.csv"
# The loads, their first day and the PV. The method was developed on PJM 2013 and NYISO 2016.
LOADS = {
    "pjm": ("pjm/zones/*", date(2014, 1, 1), _NEW_YORK_PV),
    "nyiso": ("nyiso/pal/2015*", date(2015, 1, 1), _NEW_YORK_PV),
}


def open_network(name: str) -> Network:
    """One of `NETWORKS`, or any case or file that gridmorrow reads."""
    return load_network(SamplingSettings(network=NETWORKS.get(name, name)))


def read_year(loads: str) -> Profiles:
    pattern, start, pv = LOADS[loads]
    choice = ProfileChoice([str(DATA / pattern)], pv_file=str(DATA / pv), start=start)
    return read_profiles(Workspace(Settings(), Path.cwd()), choice, days=365)


def read_meters(name: str, start: date | None = None, days: int = 365) -> Profiles:
    """Real meters, for reads in kW. The method was developed on the days after these."""
    if name == "homes":
        choice = ProfileChoice([str(DATA / "meters/london_lcl")], start=start or date(2012, 11, 1))
    else:
        buildings = ("EastCampus", "GeiselLibrary", "StudentServices", "TradeStreetTotal")
        choice = ProfileChoice(
            [str(DATA / f"sites/ucsd/{building}.csv.gz") for building in buildings],
            start=start or date(2017, 9, 1),
            read_options=ReadOptions(timezone="America/Los_Angeles", unit="kW"),
        )
    return read_profiles(Workspace(Settings(), Path.cwd()), choice, days)
