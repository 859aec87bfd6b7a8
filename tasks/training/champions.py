"""Which registered model may forecast a day.

The `champion` alias serves, unless it was trained for a later day and so knows too much. A past
day then gets the model that was champion in its time.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from ...conf.errors import InputError
from ...models.forecasting.selection.trained_model import TrainedModel
from ...models.series.site_data import TargetKind
from ..runtime.workspace import Workspace
from ..tracking.mlflow_store import TrackingError
from ..tracking.registry import Registry

TRAINED_FOR_TAG = "trained_for_day"
PROMOTED_TAG = "is_promoted"


@dataclass(frozen=True, eq=False)
class Champion:
    model: TrainedModel
    version: str
    confirmed_on: date
    """The day of the last training, which this model won either as challenger or as champion."""


def trained_for(tags: Mapping[str, str]) -> date:
    try:
        return date.fromisoformat(tags[TRAINED_FOR_TAG])
    except (KeyError, ValueError):
        raise InputError(
            f"A version of one of this site's models has no day in its {TRAINED_FOR_TAG} tag, so "
            "what it has seen is unknown. Restore the tag in MLflow, or delete that version."
        ) from None


def find_champion(workspace: Workspace, kind: TargetKind, day: date) -> Champion | None:
    registry = Registry(workspace, kind)
    stored = registry.champion()
    if stored is None:
        return None
    earlier: dict[str, Mapping[str, str]] = {}
    with suppress(TrackingError):  # the champion's local copy can still serve
        versions = registry.tags_by_version()
        earlier = {number: tags for number, tags in versions.items() if trained_for(tags) <= day}
    if trained_for(stored.tags) > day:
        winners = [number for number, tags in earlier.items() if tags.get(PROMOTED_TAG) == "True"]
        if not winners:
            return None
        stored = registry.load(max(winners, key=lambda n: (trained_for(earlier[n]), int(n))))
    confirmed_on = max(map(trained_for, [stored.tags, *earlier.values()]))
    return Champion(TrainedModel.load(stored.files), stored.version, confirmed_on)
