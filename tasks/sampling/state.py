"""The nightly sampler's states on disk: one file for each planned day."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...conf.sampling import PLAIN_FORECASTERS, SamplingSettings
from ...models.sampling.read_list import NightlySampler
from ...models.sampling.storage import dump_sampler, load_sampler
from ..runtime.files import pack_files, unpack_files, write_bytes
from ..runtime.workspace import Workspace

_FORMAT_VERSION = 1
_DAYS_KEPT = 14
# A change of any of these settings leaves a stored state valid.
_UNRELATED = {
    "network",
    "measurements",
    "checked_hours",
    "min_voltage_pu",
    "max_voltage_pu",
    "curve_budgets",
    "policies",
    "online_days",
    "tuning_trials",
    "is_live_load",
}
# These count only if they are set, so that the states from before there were such settings stay.
_LATER = ("reads", "angle_noise_deg", "power_noise_pct", "rl_episodes", "gp_refit_days")


@dataclass(frozen=True)
class StoredState:
    start: date
    """The first offline day, from which simulated customers take their sizes."""
    sampler: NightlySampler


class StateFolder:
    """A nightly run starts from the newest *earlier* day's state, so running it again changes
    nothing."""

    def __init__(self, workspace: Workspace, meters_identity: str) -> None:
        """States of other meters, settings or seeds lie in other folders."""
        settings = workspace.settings
        sampling, usual = settings.sampling, SamplingSettings()
        unset = {name for name in _LATER if getattr(sampling, name) == getattr(usual, name)}
        fitted = tuple(name for name in sampling.forecasters if name not in PLAIN_FORECASTERS)
        sampling = sampling.model_copy(update={"forecasters": fitted})
        related = sampling.model_dump_json(exclude=_UNRELATED | unset)
        identity = json.dumps(
            [_FORMAT_VERSION, meters_identity, related, settings.seed, settings.timezone]
        )
        digest = hashlib.sha256(identity.encode()).hexdigest()[:12]
        self.path = workspace.data_dir / "sampler" / digest

    def load_before(self, day: date) -> tuple[StoredState | None, list[str]]:
        """The newest readable state, and a warning for each damaged one passed over."""
        warnings = []
        for file in reversed(self._files_before(day)):
            try:
                files = unpack_files(file)
                start = date.fromisoformat(json.loads(files["state.json"])["start"])
                return StoredState(start, load_sampler(files["sampler.safetensors"])), warnings
            except (OSError, KeyError, ValueError, zipfile.BadZipFile, zlib.error) as error:
                warnings.append(f"The sampler's state {file} is damaged and not used: {error}.")
        return None, warnings

    def save(self, day: date, state: StoredState) -> None:
        description = {"format_version": _FORMAT_VERSION, "start": state.start.isoformat()}
        files = {
            "state.json": json.dumps(description).encode(),
            "sampler.safetensors": dump_sampler(state.sampler),
        }
        write_bytes(self.path / f"{day}.zip", pack_files(files))
        for file in self._files_before(day)[:-_DAYS_KEPT]:
            file.unlink(missing_ok=True)

    def _files_before(self, day: date) -> list[Path]:
        return sorted(file for file in self.path.glob("????-??-??.zip") if file.stem < str(day))
