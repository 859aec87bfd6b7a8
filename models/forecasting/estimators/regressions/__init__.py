"""Regressions on the feature table."""
