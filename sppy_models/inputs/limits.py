"""How much input is read. Each limit lies well above real use and is stated in docs/how-to/tables.md."""

MEGABYTE = 10**6

CASE_BYTES = 5 * MEGABYTE
NESTING = 32
EXPANDED_VALUES = 1_000_000
TABLE_BYTES = 200 * MEGABYTE
TABLE_ROWS = 4_000_000
TABLE_CELLS = 40_000_000
PERIODS = 500_000
UNITS = 500
SCENARIOS = 10_000
DRAWS = 5_000
SIZE = 50_000_000
"""Periods times units times scenarios."""
LARGEST_NUMBER = 1e30
LARGEST_COUNT = 10**15
