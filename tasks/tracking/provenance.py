"""What a run needs to record for someone to repeat it: the settings and the code."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...conf.settings import Settings


@cache
def provenance_tags() -> dict[str, str]:
    """The release, and a digest of the source that also tells unreleased changes apart."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for package in ("conf", "flows", "models", "tasks"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return {"code_version": f"{version('gridmorrow')}+{digest.hexdigest()[:12]}"}


def flat_settings(settings: Settings) -> dict[str, Any]:
    """Settings by dotted name, such as `schedule.confidence_pct`."""
    return _flatten("", settings.model_dump(mode="json"))


def _flatten(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= _flatten(f"{prefix}{key}.", value)
        else:
            flat[prefix + key] = value
    return flat
