"""Weather as the forecasters take it: its variables, and the sun."""
