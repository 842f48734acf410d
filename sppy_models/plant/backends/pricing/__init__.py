"""Pricing a unit by dynamic programming over its state machine, and writing its schedules out as columns."""
