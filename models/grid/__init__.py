"""Networks, the customers on their buses, and AC power flow."""
