"""The one form of every command's JSON, which is also what its flow returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...conf.compatibility import with_dollar_names

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Summary:
    results: Mapping[str, Any]
    warnings: Sequence[str] = ()
    currency: str | None = None
    """That of the amounts among the results, if there are any."""
    mlflow_run_id: str | None = None
    mlflow_url: str | None = None

    def to_json(self) -> dict[str, Any]:
        """`format_version`, the results and `warnings`; then whichever of the rest apply."""
        extras = {key: getattr(self, key) for key in ("currency", "mlflow_run_id", "mlflow_url")}
        document = {"format_version": _FORMAT_VERSION, **self.results, "warnings": [*self.warnings]}
        document |= {key: value for key, value in extras.items() if value is not None}
        return with_dollar_names(document, self.currency or "")
