"""The immutable case, and other cases made from it."""
