"""The public home of `read_plan`."""

from .planning.start import read_plan

__all__ = ["read_plan"]
