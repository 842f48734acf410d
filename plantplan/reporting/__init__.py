"""The report of a result folder, its figures, and its tables as a workbook."""

from plantplan.reporting.writing import figures, report, write_report

__all__ = ["figures", "report", "write_report"]
