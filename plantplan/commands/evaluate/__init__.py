"""A schedule, held and dispatched in scenarios that it was not planned for."""

from plantplan.commands.evaluate.evaluating import evaluate
from plantplan.commands.evaluate.record import Evaluation

__all__ = ["Evaluation", "evaluate"]
