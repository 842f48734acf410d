"""A problem made of scenario models that someone else wrote, checked and brought into the form the methods expect."""

from decomposition.scenario_problem.problem import ScenarioProblem
from decomposition.scenario_problem.risk import Risk
from decomposition.scenario_problem.source import ScenarioSource
from decomposition.scenario_problem.tree import PROBABILITY_TOLERANCE

__all__ = ["PROBABILITY_TOLERANCE", "Risk", "ScenarioProblem", "ScenarioSource"]
