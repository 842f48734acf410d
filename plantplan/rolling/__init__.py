"""`roll`: plan window by window as the outcomes arrive."""

from plantplan.rolling.run import roll

__all__ = ["roll"]
