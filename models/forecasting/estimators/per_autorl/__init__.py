"""Prioritised experience replay automated reinforcement learning (Li, Wang and Yang)."""

from .forecaster import PerAutoRL, RichPerAutoRL
from .records import HourRecord, TrialRecord

__all__ = ["HourRecord", "PerAutoRL", "RichPerAutoRL", "TrialRecord"]
