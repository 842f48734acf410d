"""The plant as blocks for branch-and-price: a block is a unit, and its schedules are priced by dynamic programming."""

from sppy_models.plant.pricing.blocks import PlantBlocks

__all__ = ["PlantBlocks"]
