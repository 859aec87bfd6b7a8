"""A network by pandapower's name, or from a file of any kind that we read."""

import inspect
import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandapower.networks

from ....conf.errors import InputError
from ....conf.sampling import SamplingSettings
from ....conf.text import decode_text, did_you_mean
from ....models.grid.network import Network
from ...data.parsing.unpacking import read_unpacked
from .matpower_files import read_mat, read_script
from .pandapower_json import read_pandapower_json
from .tables import read_tables

# Pandapower's other builders need arguments or draw random numbers.
_CASE_NAMES = re.compile(
    r"case\d.*|create_cigre_network_.v|GB.*|iceland|mv_oberrhein|simple_.*|four_loads_with_.*"
)
_TABLE_FAULTS = (LookupError, AttributeError, TypeError, ValueError, ArithmeticError, UserWarning)


def load_network(settings: SamplingSettings) -> Network:
    """The configured network. A file's kind is told by its content, and none of it is executed."""
    if settings.network is None:
        raise InputError("No network is set. Give --network case14 or a file (sampling.network).")
    path, cases = Path(settings.network), _named_cases()
    with _quiet_pandapower():
        if settings.network in cases:
            return Network.from_pandapower(settings.network, cases[settings.network]())
        if not path.exists():
            raise InputError(
                f"There is no network file or pandapower case {settings.network!r}."
                + (did_you_mean(path.name, cases) or " Cases have names such as case14.")
            )
        try:
            return _read_file(path, settings.base_mva)
        except _TABLE_FAULTS as error:
            raise InputError(
                f"{path} holds a network that pandapower cannot solve ({error!r:.200}). Check its "
                "tables for missing values and unknown buses."
            ) from error


def _read_file(path: Path, base_mva: float | None) -> Network:
    if path.is_dir():
        return read_tables(path, base_mva)
    content = read_unpacked(path)
    if content.startswith(b"MATLAB"):
        return read_mat(content, path)
    if content.startswith((b"PK", b"PAR1")):
        return read_tables(path, base_mva)
    if content.startswith(b"\x80"):
        raise InputError(
            f"{path} looks like a pickle, which could run code and is not read. Save the network "
            "with pandapower.to_json."
        )
    try:
        text = decode_text(content, str(path))
    except InputError:
        text = content.decode("latin-1")  # only comments and names can need a code page
    if text.lstrip().startswith("{") or ".json" in path.suffixes:
        return read_pandapower_json(text, path)
    if re.search(r"\.bus\s*=", text) or ".m" in path.suffixes:
        return read_script(text, path)
    return read_tables(path, base_mva)


def _named_cases() -> dict[str, Callable[[], Any]]:
    builders = inspect.getmembers(pandapower.networks, inspect.isfunction)
    return {name: builder for name, builder in builders if _CASE_NAMES.fullmatch(name)}


@contextmanager
def _quiet_pandapower() -> Iterator[None]:
    """Its advice to install numba and its notes on pandas are nothing a user can act on."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pandapower")
            yield
    finally:
        logger.setLevel(level)
