"""Providers' services: what to ask for, how to ask politely, and when each value became known."""
