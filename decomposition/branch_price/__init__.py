"""Branch-and-price over blocks that act period by period."""

from decomposition.branch_price.method import branch_and_price, solve_blocks

__all__ = ["branch_and_price", "solve_blocks"]
