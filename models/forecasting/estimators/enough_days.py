"""The least history from which a model of one clock hour can learn."""

from ....conf.errors import InputError
from ...series.site_data import Target

_FEWEST_DAYS = 10


def require_days(model: str, target: Target, hour: int, day_count: int) -> None:
    """Refuse to learn `hour` from only `day_count` usable training days, if they are too few."""
    if day_count < _FEWEST_DAYS:
        raise InputError(
            f"{model} needs {_FEWEST_DAYS} training days on which {target.history.name} and its "
            f"inputs are known at {hour:02}:00, but found {day_count}. Add history, or choose "
            "another model."
        )
