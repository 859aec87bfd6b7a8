"""MATPOWER cases from `.m` scripts, which are parsed and never run, and from `.mat` files."""

import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ....conf.errors import InputError
from ....models.grid.matpower import MatpowerCase
from ....models.grid.network import Network
from ....models.series.time_grid import Floats

_USED = ("baseMVA", "bus", "branch", "gen")
_HARMLESS = {"version", "gencost", "areas", "bus_name", "gentype", "genfuel", "order", "success"}
_SAVE_IT = "Run it in MATPOWER, save the result with savecase, and give that file."
_DAMAGE = (ValueError, TypeError, OSError, LookupError, NotImplementedError, zlib.error)


def read_script(text: str, path: Path) -> Network:
    """A version 2 case whose tables are plain numbers."""
    code = _strip_comments(text)
    if change := re.search(rf"\w\.({'|'.join(_USED)})\s*\([^=;\n]*\)\s*=(?!=)", code):
        raise InputError(
            f"{path}, line {_line_at(code, change.start())}: code changes the {change[1]} table, "
            f"perhaps its units, and gridmorrow runs no code from a file. {_SAVE_IT}"
        )
    starts = {found[1]: found.end() for found in re.finditer(r"\w\.(\w+)\s*=(?!=)", code)}
    if missing := [name for name in _USED[:3] if name not in starts]:
        raise InputError(f"{path} sets no mpc.{missing[0]}; it is no MATPOWER case of version 2.")
    tables = {name: _parse_value(code, starts[name], path) for name in _USED if name in starts}
    return _to_network(tables, list(starts), path)


def read_mat(content: bytes, path: Path) -> Network:
    """The one struct with MATPOWER's tables, or the tables as variables of their own."""
    try:
        variables = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    except (scipy.io.matlab.MatReadError, *_DAMAGE) as error:
        raise InputError(f"{path} cannot be read ({error}). Save it again with -v7.") from None
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    cases = {
        name: struct
        for name, struct in {**structs, "": variables}.items()
        if struct.keys() >= set(_USED[:3])
    }
    if len(cases) != 1 and "mpc" not in cases:
        raise InputError(
            f"{path} holds {len(cases)} structs with baseMVA, bus and branch. Save one, as mpc."
        )
    case = cases.get("mpc") or next(iter(cases.values()))
    tables = {name: np.atleast_2d(case[name]).astype(float) for name in _USED if name in case}
    return _to_network(tables, [] if case is variables else list(case), path)


def _to_network(tables: dict[str, Any], fields: list[str], path: Path) -> Network:
    ignored = [name for name in fields if name not in {*_USED, *_HARMLESS}]
    notes = (f"{path.name}: {', '.join(ignored)} not modelled.",) if ignored else ()
    base_mva = tables["baseMVA"].item() if tables["baseMVA"].size == 1 else np.nan
    case = MatpowerCase(base_mva, tables["bus"], tables["branch"], tables.get("gen"))
    return case.to_network(path.name, notes)


def _strip_comments(text: str) -> str:
    """Keeps every line break, so that messages can name the line."""
    blocks = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.DOTALL | re.MULTILINE)
    text = blocks.sub(lambda block: "\n" * block[0].count("\n"), text)
    return re.sub(r"(\.\.\.).*|[%#].*", lambda found: found[1] or "", text)


def _line_at(code: str, position: int) -> int:
    return code.count("\n", 0, position) + 1


def _parse_value(code: str, start: int, path: Path) -> Floats:
    """A number or a matrix that ends its statement."""
    value = re.compile(r"(?:\s|\.\.\.)*(?:\[([^\[\]]*)\]|([-+.\deE]+))[ \t]*(?:[;,\n]|$)")
    if not (found := value.match(code, start)):
        raise InputError(
            f"{path}, line {_line_at(code, start)}: the value is cut short, or is an expression "
            f"and not a plain table. {_SAVE_IT}"
        )
    group = 2 if found[1] is None else 1
    rows: list[list[float]] = []
    for row in re.finditer(r"(?:\.\.\.\n|[^;\n])+", found[group]):
        cells = row[0].replace("...", " ").replace(",", " ").split()
        try:
            numbers = [float(cell) for cell in cells]
            if numbers and rows and len(numbers) != len(rows[0]):
                raise ValueError(f"it has {len(numbers)} values and the first row {len(rows[0])}")
        except ValueError as error:
            line = _line_at(code, found.start(group) + row.start())
            raise InputError(f"{path}, line {line}: correct this row: {error}.") from None
        rows += [numbers] if numbers else []
    return np.array(rows)
