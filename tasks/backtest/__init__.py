"""Tests on past days: of the forecasts, and of the plans made from them."""
