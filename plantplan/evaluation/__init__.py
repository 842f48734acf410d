"""A schedule, held and dispatched in scenarios that it was not planned for."""

from plantplan.evaluation.evaluating import evaluate
from plantplan.evaluation.record import Evaluation

__all__ = ["Evaluation", "evaluate"]
