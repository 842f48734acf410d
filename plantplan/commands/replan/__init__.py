"""`replan`: plan one window by the rolling policy, as a planner does each morning."""

from plantplan.commands.replan.run import replan

__all__ = ["replan"]
