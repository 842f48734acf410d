"""Scenarios from forecasts and their errors."""

from sppy_models.plant.uncertainty.fitting import uncertainty_of, with_uncertainty
from sppy_models.plant.uncertainty.windows import uncertainty_after, window_scenarios

__all__ = ["uncertainty_after", "uncertainty_of", "window_scenarios", "with_uncertainty"]
