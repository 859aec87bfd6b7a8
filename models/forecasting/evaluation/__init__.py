"""How the forecasters would have fared on past days."""
