"""Networks from pandapower and from files."""
