"""The report of a run, its figures, and its tables as a workbook."""
