"""Demand response: its files, its study, and its part in a nightly run."""
