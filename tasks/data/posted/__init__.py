"""Readings that the plant posts to `serve`."""
