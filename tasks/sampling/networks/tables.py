"""A network from bus, branch and perhaps gen tables with MATPOWER's column names."""

import re
from pathlib import Path

import numpy as np

from ....conf.errors import InputError
from ....models.grid.matpower import MatpowerCase
from ....models.grid.network import Network
from ....models.series.time_grid import Floats
from ...data.parsing.table import read_table
from ...data.parsing.unpacking import is_data_name

# Each column's spellings, in MATPOWER's order, with its default; None marks a required one.
_COLUMNS: dict[str, dict[str, float | None]] = {
    "bus": {
        "bus_i bus id": None,
        "type bus_type": None,
        "pd pd_mw": None,
        "qd qd_mvar": None,
        "gs": 0,
        "bs": 0,
        "area bus_area": 1,
        "vm": 1,
        "va": 0,
        "base_kv": 0,
        "zone": 1,
        "vmax": 1.1,
        "vmin": 0.9,
    },
    "branch": {
        "fbus from_bus from": None,
        "tbus to_bus to": None,
        "r br_r r_pu": None,
        "x br_x x_pu": None,
        "b br_b b_pu": 0,
        "rate_a": 0,
        "rate_b": 0,
        "rate_c": 0,
        "ratio tap": 0,
        "angle shift": 0,
        "status br_status": 1,
    },
    "gen": {
        "bus gen_bus": None,
        "pg pg_mw": None,
        "qg qg_mvar": 0,
        "qmax": 0,
        "qmin": 0,
        "vg": None,
        "mbase": 1,
        "status gen_status": 1,
        "pmax": 0,
        "pmin": 0,
    },
}
_KIND_IN_NAME = re.compile(r"(?i)(.*)(?<![a-z])(bus|branch|gen)(?:es|s|erators)?(?![a-z])(.*)")
_UNUSED_COLUMNS = {"angmin", "angmax", "name"}


def read_tables(path: Path, base_mva: float | None) -> Network:
    """`path` is one of the tables, with the others beside it and named alike, or their folder."""
    files = _find_files(path)
    read = {kind: _read_matrix(file, _COLUMNS[kind]) for kind, file in files.items()}
    notes = [note for _, table_notes in read.values() for note in table_notes]
    if base_mva is None:
        notes.append("The tables' impedances are taken as per unit of 1 MVA; see --base-mva.")
    case = MatpowerCase(base_mva or 1.0, **{kind: matrix for kind, (matrix, _) in read.items()})
    return case.to_network(files["bus"].name, tuple(notes))


def _find_files(path: Path) -> dict[str, Path]:
    families: dict[tuple[str, str], dict[str, Path]] = {}
    for file in sorted((path if path.is_dir() else path.parent).iterdir()):
        if is_data_name(file.name) and (name := _KIND_IN_NAME.fullmatch(file.name)):
            families.setdefault((name[1], name[3]), {})[name[2].lower()] = file
    found = [
        files
        for files in families.values()
        if files.keys() >= {"bus", "branch"} and (path.is_dir() or path in files.values())
    ]
    if len(found) != 1:
        raise InputError(
            f"{path} is no MATPOWER or pandapower file, nor does it lead to one pair of tables "
            "named alike, such as feeder_bus.csv and feeder_branch.csv. Give the bus table."
        )
    return found[0]


def _read_matrix(path: Path, columns: dict[str, float | None]) -> tuple[Floats, list[str]]:
    table, values, used = read_table(path), [], set(_UNUSED_COLUMNS)
    for spellings, default in columns.items():
        column = (table.require if default is None else table.find)(*spellings.split())
        if column is None:
            values.append(np.full(len(table), default))
            continue
        numbers = table.numbers(column, allow_missing=default is not None)
        values.append(numbers.fill_null(default or 0).to_numpy())
        used.add(column)
    ignored = [column for column in table.columns if column not in used]
    notes = [f"{path.name}: columns {', '.join(ignored)} are not used."] if ignored else []
    return np.column_stack(values).astype(float), notes + table.warnings
