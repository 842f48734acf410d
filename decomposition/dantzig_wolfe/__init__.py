"""Dantzig-Wolfe decomposition: column generation and a branch-and-price tree, for any model that offers `Blocks`."""
