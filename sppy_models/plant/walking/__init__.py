"""A random walk over schedules, each judged by its own best dispatch. It only finds plans.

The dispatch is free in a window of periods and held outside it. It may miss any row at a price, and it does not know
the wear limits, which are priced afterwards.
"""

from sppy_models.plant.walking.ground import Ground, longest_walk
from sppy_models.plant.walking.walk import PlantWalk

__all__ = ["Ground", "PlantWalk", "longest_walk"]
