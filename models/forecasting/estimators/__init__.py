"""The forecasters that compete."""
