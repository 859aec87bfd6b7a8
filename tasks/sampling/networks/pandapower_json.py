"""Pandapower's JSON as plain tables.

Its own loader imports whichever modules a file names and opens paths found in it, so it is never
given a user's file. Controllers and other stored objects are left out.
"""

import json
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from ....conf.errors import InputError
from ....models.grid.network import Network

_SCALARS = ("sn_mva", "f_hz", "version", "format_version")
_OBJECT_TABLES = ("controller", "characteristic", "protection", "output_writer")
_EXTRA_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table")
_PLAIN_TYPES = ("float64", "int64", "int32", "uint32", "bool", "Int64", "boolean")


def read_pandapower_json(text: str, path: Path) -> Network:
    """A file of `pandapower.to_json`, version 2 or later."""
    try:
        stored = _unwrap(json.loads(text))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Save it again.") from None
    if not isinstance(stored, dict) or "bus" not in stored:
        raise InputError(f"{path} has no bus table. Save the network with pandapower.to_json.")
    net: Any = pp.create_empty_network()
    names = [name for name, table in net.items() if isinstance(table, pd.DataFrame)]
    for name in [*names, *_EXTRA_TABLES]:
        if name in stored and not name.startswith(("res_", "_", "group", *_OBJECT_TABLES)):
            table = _read_frame(stored[name])
            net[name] = table if len(table) or name not in net else net[name]
    net.format_version = stored.get("version", net.version)
    net.update({name: _plain(stored[name]) for name in _SCALARS if name in stored})
    pp.convert_format(net, donot_open_newer=False)
    ignored = [name for name in _OBJECT_TABLES if name in stored and _unwrap(stored[name])["data"]]
    notes = (f"{path.name}: {', '.join(ignored)} not modelled.",) if ignored else ()
    return Network.from_pandapower(path.name, net, notes)


def _unwrap(value: Any) -> Any:
    """The content of a `{"_module", "_class", "_object"}` wrapper, whatever it claims to be."""
    content = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(content) if isinstance(content, str) else content


def _plain(value: Any) -> Any:
    content = value.get("_object") if isinstance(value, dict) else value
    return None if isinstance(content, dict | list) else content


def _read_frame(wrapper: dict[str, Any]) -> pd.DataFrame:
    split = _unwrap(wrapper)
    rows = [[_plain(cell) for cell in row] for row in split["data"]]
    frame = pd.DataFrame(
        rows, index=pd.Index(split["index"], dtype="int64"), columns=split["columns"]
    )
    types = wrapper.get("dtype", {})
    plain = {name: types[name] for name in frame.columns if types.get(name) in _PLAIN_TYPES}
    return frame.astype(plain).sort_index()
