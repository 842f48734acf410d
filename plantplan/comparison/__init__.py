"""`compare`: what the stochastic, integrated plan is worth beside simpler ways of planning."""

from plantplan.comparison.comparing import compare
from plantplan.comparison.record import Comparison

__all__ = ["Comparison", "compare"]
