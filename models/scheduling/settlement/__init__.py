"""Runs a plan against what really happened."""

from .totals import Readings, Settlement, settle, settle_rows

__all__ = ["Readings", "Settlement", "settle", "settle_rows"]
