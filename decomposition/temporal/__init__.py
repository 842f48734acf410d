"""The `units` method: branch-and-price for blocks that take one action in each period, with searches for plans."""
