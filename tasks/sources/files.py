"""Time series from files, recognised by their content."""

from ..data.reading import read_files

__all__ = ["read_files"]
