"""The options of every command that reads time series from files."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from ...conf.errors import InputError
from ...conf.reading import ReadOptions

_METAVARS = {
    "timezone": "ZONE",
    "units": "COLUMN=UNIT,...",
    "stamp": "start|end",
    "interval_minutes": "N",
    "file_year": "YEAR",
    "date_order": "dmy|mdy|ymd",
    "decimal": "point|comma",
    "columns": "A,B",
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `read_options` into one option for each field of `ReadOptions`."""
    own = inspect.signature(command).parameters
    kept = [p.replace(kind=p.KEYWORD_ONLY) for name, p in own.items() if name != "read_options"]
    parameters = kept + [_parameter(name) for name in ReadOptions.model_fields]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        chosen = {name: values.pop(name) for name in ReadOptions.model_fields}
        command(**values, read_options=_validated(chosen))

    run.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportAttributeAccessIssue]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(name: str) -> inspect.Parameter:
    is_flag = name in ("cumulative", "hold_prices", "drop_skipped_hour")
    option = typer.Option(
        help=ReadOptions.model_fields[name].description,
        metavar=None if is_flag else _METAVARS.get(name, "NAME"),
        rich_help_panel="What a file leaves unsaid",
    )
    annotation = Annotated[bool | None if is_flag else str | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _validated(values: dict[str, Any]) -> ReadOptions:
    try:
        return ReadOptions.model_validate(values)
    except ValidationError as error:
        faults = (
            f"--{str(fault['loc'][0]).replace('_', '-')}: "
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise InputError("\n".join(faults)) from None
