"""How much input is read. Each limit lies well above real use and is stated in docs/how-to/tables.md."""

MEGABYTE = 10**6

CASE_BYTES = 5 * MEGABYTE
NESTING = 32
EXPANDED_VALUES = 1_000_000
TABLE_BYTES = 200 * MEGABYTE
TABLE_ROWS = 4_000_000
TABLE_CELLS = 40_000_000
PERIODS = 500_000
UNITS = 2_000
SCENARIOS = 10_000
DRAWS = 5_000
PART_PERIODS = 2_000_000
"""Periods times the parts of the plant, which are its units' modes, its resources, its tanks and its limits."""
SCENARIO_PERIODS = 2_000_000
SIZE = 12_000_000
"""Periods times parts times scenarios. A case that reaches all three of these limits is planned in 6 GB."""
LARGEST_NUMBER = 1e30
LARGEST_COUNT = 10**15
