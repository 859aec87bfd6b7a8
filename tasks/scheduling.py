"""The public home of `read_plan`."""

from .planning.stored_plans import read_plan

__all__ = ["read_plan"]
