"""Case files and the immutable case they are read into."""

from sppy_models.plant.case.loading import load

__all__ = ["load"]
