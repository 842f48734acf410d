"""The compiled plant, which is the only account of a plant that the solvers see.

It has rows, variables and costs for all that is linear, and a state machine for each unit's discrete rules. The rules
in `sppy_models.plant.rules` fill it, and the backends read it without knowing them.
"""
