"""The public home of `read_plan`."""

from .operate.stored.plans import read_plan

__all__ = ["read_plan"]
