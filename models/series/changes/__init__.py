"""Telling ordinary operation from shutdowns, curtailment and changes of plant."""
