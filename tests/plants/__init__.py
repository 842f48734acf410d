"""Plants for tests: seeded random ones, their twins in other units, and their optima by exhaustive enumeration."""

from sppy_models.plant.problem import PlantProblem
from tests.plants.by_hand import boiler_plant, spelled, two_mode_plant, with_limit, with_mode, with_resource
from tests.plants.enumeration import (
    cost_in_model,
    enumerable_seeds,
    optimum,
    random_schedules,
    schedule_count,
    schedule_of,
    schedules,
    solved,
    unit_decisions,
    unit_schedules,
    walked_schedules,
    with_one_change,
)
from tests.plants.networks import NETWORK_FEATURES, network_plant
from tests.plants.rescaling import rescaled
from tests.plants.tiny import FEATURES, tiny_plant

__all__ = [
    "FEATURES",
    "NETWORK_FEATURES",
    "PlantProblem",
    "boiler_plant",
    "cost_in_model",
    "enumerable_seeds",
    "network_plant",
    "optimum",
    "random_schedules",
    "rescaled",
    "schedule_count",
    "schedule_of",
    "schedules",
    "solved",
    "spelled",
    "tiny_plant",
    "two_mode_plant",
    "unit_decisions",
    "unit_schedules",
    "walked_schedules",
    "with_limit",
    "with_mode",
    "with_one_change",
    "with_resource",
]
