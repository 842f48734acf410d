"""What a run returns, and the folder that it writes."""

from plantplan.results.record import Results, read
from plantplan.results.summary import summarise
from plantplan.results.tables import progress_table

__all__ = ["Results", "progress_table", "read", "summarise"]
