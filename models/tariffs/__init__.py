"""The one tariff model behind plans, backtests and bills."""
