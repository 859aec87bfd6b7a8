"""Day-ahead forecasters of load, wind and PV."""
