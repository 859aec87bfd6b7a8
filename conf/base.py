"""What every group of settings has in common."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator

from .compatibility import current_name, with_current_names


def _beside_settings_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


FileBesideSettings = Annotated[Path, AfterValidator(_beside_settings_file)]


class SettingsGroup(BaseModel):
    """Immutable settings. Unknown keys are refused, so a typo cannot leave a default in force.

    The docstring under a field is its description in docs/settings.md.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _take_released_names(cls, values: Any) -> Any:
        return with_current_names(values) if isinstance(values, dict) else values

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return super().model_copy(update=update and with_current_names(update), deep=deep)

    if not TYPE_CHECKING:  # or the type checker would accept any misspelt setting

        def __getattr__(self, name: str) -> Any:
            if (current := current_name(name)) != name:
                return getattr(self, current)
            return super().__getattr__(name)
