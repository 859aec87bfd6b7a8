"""A report as data, and as one HTML file that needs no network."""

import base64
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import polars as pl

from ..runtime.files import write_text
from .charts import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    name: str
    """The file stem of the table's copy in MLflow."""
    caption: str
    frame: pl.DataFrame
    links: Mapping[str, str] = field(default_factory=dict)
    """Where the cells with these texts lead."""

    def cells(self) -> list[list[str]]:
        """Rows of text, with the same number of decimals down each column."""
        columns = [_column_text(column) for column in self.frame.iter_columns()]
        return [list(row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Plot:
    name: str
    """The file stem of the plot's copy in MLflow."""
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[str | Table | Plot | Chart]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    """Headline figures, by their label."""
    actions: Sequence[str] = ()
    warnings: Sequence[str] = ()
    sections: Sequence[Section] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    """Other pages, by their label."""
    refresh_s: int | None = None

    def tables(self) -> list[Table]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Table)]

    def plots(self) -> list[Plot]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Plot)]


def _column_text(column: pl.Series) -> list[str]:
    values = column.to_list()
    if column.dtype.is_float():
        finite = [value if value is not None and math.isfinite(value) else None for value in values]
        # Three digits for a typical value, and one decimal at least below a thousand.
        typical = statistics.median_high([abs(value) for value in finite if value] or [10])
        decimals = min(6, max(2 - math.floor(math.log10(typical)), int(typical < 1000)))
        return ["" if value is None else f"{value:z,.{decimals}f}" for value in finite]
    return [_cell_text(value) for value in values]


def _cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return "" if value is None else str(value)


def _data_address(plot: Plot) -> str:
    from .plots import render  # Matplotlib loads only when there is something to draw

    return "data:image/svg+xml;base64," + base64.b64encode(render(plot.figure, "svg")).decode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")


def page_html(page: Page) -> str:
    return _template().render(page=page, data_address=_data_address)


def write_page(path: Path, page: Page) -> None:
    write_text(path, page_html(page))
