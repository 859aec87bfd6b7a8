"""The method of Li, Wang and Yang (2022): set points for one forecast, with a reserve."""
