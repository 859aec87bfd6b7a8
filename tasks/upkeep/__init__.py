"""Trimming a home that has run for long."""
