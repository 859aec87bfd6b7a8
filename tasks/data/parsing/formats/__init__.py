"""Formats that are no tables, each turned into one."""
