"""The scheduler's files: a day's table, stored plans and measured states."""

from .start import find_start, read_plan

__all__ = ["find_start", "read_plan"]
