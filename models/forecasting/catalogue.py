"""The forecasters by name. Each is imported when first asked for, since some need torch."""

from importlib import import_module

from ...conf.errors import InputError
from ...conf.settings import Settings
from .interface import Forecaster

_CLASSES = {
    "seasonal_naive": ("baselines", "SeasonalNaive"),
    "operator": ("baselines", "OperatorForecast"),
    "linear": ("baselines", "PerHourLinear"),
    "ridge": ("ridge", "Ridge"),
    "kernel_ridge": ("kernel_ridge", "KernelRidge"),
    "lightgbm": ("boosted_trees", "BoostedTrees"),
    "mlp": ("perceptron", "Perceptron"),
    "per_autorl": ("per_autorl", "PerAutoRL"),
    "per_autorl_rich": ("per_autorl", "RichPerAutoRL"),
    "arima": ("arima", "Arima"),
    "lstm": ("lstm", "Lstm"),
    "rdpg": ("rdpg", "Rdpg"),
    "multi_step": ("multi_step", "MultiStep"),
    "ensemble": ("ensemble", "Ensemble"),
}


def create_forecaster(name: str, settings: Settings) -> Forecaster:
    """An untrained forecaster."""
    if name not in _CLASSES:
        raise InputError(f"There is no model {name!r}. Choose from {', '.join(_CLASSES)}.")
    module, class_name = _CLASSES[name]
    return getattr(import_module(f".{module}", __package__), class_name)(settings)
