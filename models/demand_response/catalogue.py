"""Models by name."""

from .calendar_model import AnnouncedModel, CalendarModel
from .predictor import Predictor
from .regressions import LinearModel, StaticFunction


def create_predictor(name: str) -> Predictor:
    """An untrained model. PyTorch is imported only for a network."""
    family, _, variant = name.partition("_")
    if family == "static":
        return StaticFunction(variant)
    if family == "linear":
        return LinearModel(int(variant))
    if family == "calendar":
        return CalendarModel()
    if family == "announced":
        return AnnouncedModel()
    from .networks import FeedforwardModel, RecurrentModel

    return FeedforwardModel(int(variant)) if family == "fnn" else RecurrentModel(family == "lstm")
