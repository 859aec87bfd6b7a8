"""What one step of a nightly run adds to the plan's files, page and MLflow run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from .page import Section


@dataclass(frozen=True)
class Findings:
    warnings: Sequence[str] = ()
    """What the operator should worry about, a sentence each."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    sections: Sequence[Section] = ()
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """By file stem; each is written as a CSV file beside the plan."""

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            [*self.warnings, *other.warnings],
            {**self.metrics, **other.metrics},
            [*self.sections, *other.sections],
            {**self.tables, **other.tables},
        )
