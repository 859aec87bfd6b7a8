"""The forecasters by name. Each is imported when first asked for, since some need torch."""

from importlib import import_module

from ....conf.errors import InputError
from ....conf.settings import Settings
from ..forecaster import Forecaster

_CLASSES = {
    "seasonal_naive": ("baselines", "SeasonalNaive"),
    "operator": ("baselines", "OperatorForecast"),
    "linear": ("baselines", "PerHourLinear"),
    "ridge": ("regressions.ridge", "Ridge"),
    "kernel_ridge": ("regressions.kernel_ridge", "KernelRidge"),
    "lightgbm": ("regressions.boosted_trees", "BoostedTrees"),
    "mlp": ("regressions.perceptron", "Perceptron"),
    "per_autorl": ("per_autorl", "PerAutoRL"),
    "per_autorl_rich": ("per_autorl", "RichPerAutoRL"),
    "arima": ("paper_rivals.arima", "Arima"),
    "lstm": ("paper_rivals.lstm", "Lstm"),
    "rdpg": ("paper_rivals.rdpg", "Rdpg"),
    "multi_step": ("paper_rivals.multi_step", "MultiStep"),
    "ensemble": ("ensemble", "Ensemble"),
}


def create_forecaster(name: str, settings: Settings) -> Forecaster:
    """An untrained forecaster."""
    if name not in _CLASSES:
        raise InputError(f"There is no model {name!r}. Choose from {', '.join(_CLASSES)}.")
    module, class_name = _CLASSES[name]
    return getattr(import_module(f".{module}", __package__), class_name)(settings)
