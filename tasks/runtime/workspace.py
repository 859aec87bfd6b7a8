"""One site's settings, and the folders that its runs write to."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...conf.errors import InputError
from ...conf.loading import find_settings_file, load_settings
from ...conf.settings import Settings
from ...models.series.time_grid import TimeGrid

DEFAULT_CONFIG_NAME = "gridmorrow.yaml"


def find_home(home: str | Path | None) -> Path:
    """The given folder, else `GRIDMORROW_HOME`, else the current one."""
    folder = Path(home or os.environ.get("GRIDMORROW_HOME") or Path.cwd()).expanduser().resolve()
    if any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        raise InputError(f"The home {folder} is not a folder. Give a folder with --home.")
    return folder


def find_config(config: str | Path | None, home: Path) -> Path | None:
    """The given settings file or preset, else the home's `gridmorrow.yaml` if it has one."""
    if config:
        return find_settings_file(config).resolve()
    default = home / DEFAULT_CONFIG_NAME
    return default if default.is_file() else None


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key, {}), Mapping):
            merged[key] = _merge(merged.get(key, {}), value)
        elif value is not None:
            merged[key] = value
    return merged


@dataclass(frozen=True)
class Workspace:
    """Everything a run writes goes under `home`; sites that share it have folders of their own."""

    settings: Settings
    home: Path

    @classmethod
    def open(cls, config: str | Path | None = None, home: str | Path | None = None) -> "Workspace":
        folder = find_home(home)
        return cls(load_settings(find_config(config, folder)), folder)

    def with_settings(self, changes: Mapping[str, Any]) -> "Workspace":
        """A copy with some settings changed, nested as in the YAML. None changes nothing."""
        merged = _merge(self.settings.model_dump(exclude_unset=True), changes)
        try:
            return replace(self, settings=Settings.model_validate(merged))
        except ValidationError as error:
            faults = (f"{'.'.join(map(str, f['loc']))}: {f['msg']}" for f in error.errors())
            raise InputError("; ".join(faults)) from None

    @property
    def time_grid(self) -> TimeGrid:
        return TimeGrid.of(self.settings)

    @property
    def data_dir(self) -> Path:
        return self.home / "data" / self.settings.slug

    @property
    def output_dir(self) -> Path:
        return self.home / "output" / self.settings.slug

    @property
    def mlruns_dir(self) -> Path:
        return self.home / "mlruns"

    @property
    def prefect_dir(self) -> Path:
        return self.home / "data" / ".prefect"


def open_sites(
    configs: Sequence[str | Path] | None, home: str | Path | None
) -> dict[Path | None, Workspace]:
    """The sites of one home by their settings files; the home's default site if none is given."""
    paths = [find_config(config, find_home(home)) for config in configs or [None]]
    sites = {path: Workspace.open(path, home) for path in paths}
    first_path_of: dict[str, Path | None] = {}
    for path, site in sites.items():
        other = first_path_of.setdefault(site.settings.slug.lower(), path)
        if other != path:
            raise InputError(
                f"{other} and {path} both name their site {site.settings.name!r}, and would "
                "overwrite each other's plans. Give each its own `name`."
            )
    return sites
