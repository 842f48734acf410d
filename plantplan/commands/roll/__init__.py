"""`roll`: plan window by window as the outcomes arrive."""

from plantplan.commands.roll.run import roll

__all__ = ["roll"]
