"""`compare`: what the stochastic, integrated plan is worth beside simpler ways of planning."""

from plantplan.commands.compare.comparing import compare
from plantplan.commands.compare.record import Comparison

__all__ = ["Comparison", "compare"]
