"""`dw`: Dantzig-Wolfe branch-and-price on any linear model. Rank 0 holds the tree, and all ranks price blocks."""

from __future__ import annotations

from decomposition.block_angular.pricing import Pricers, PricingFunction, PricingProblem
from decomposition.block_angular.search import BranchAndPrice
from decomposition.block_angular.whole import read_whole
from decomposition.errors import UnsupportedError
from decomposition.interface import Problem, Search
from decomposition.methods import choose_method, find_method
from decomposition.parallel import Workers
from decomposition.scenario_arrays import decompose_or_settle
from decomposition.scenario_problem.problem import Rescaled

__all__ = ["PricingProblem", "dantzig_wolfe"]


def dantzig_wolfe(
    problem: Problem, search: Search, *, pricing: PricingFunction | None = None, exact_pricing: bool = False
) -> None:
    """Solve the problem by branch-and-price. All ranks call this.

    The blocks are a plant's units, a single model's own blocks, or else the scenarios. `pricing` is asked first for
    each block's column. Bounds rest on its answers only if `exact_pricing` promises that they are optimal.
    """
    if pricing is None and choose_method(problem) == "units":
        with search.crediting("units"):
            return find_method("units")(problem, search)
    if isinstance(problem, Rescaled):
        problem.collect(search.comm)

    def lead(workers: Workers[Pricers]) -> None:
        whole = read_whole(problem, search)
        if pricing and not whole.names:
            raise UnsupportedError("a pricing function needs a single model with blocks; give --model")
        BranchAndPrice(whole, workers).run()

    return decompose_or_settle(problem, search, Pricers(search, pricing, exact_pricing), lead)
