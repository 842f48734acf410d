"""Plan a process plant's production, utilities and cleaning under uncertainty.

Each name is imported on first use, so `import plantplan` loads no solver and does not start MPI.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Addition": "sppy_models.plant.additions",
    "BreachError": "plantplan.errors",
    "InputError": "decomposition.errors",
    "Limit": "sppy_models.plant.additions",
    "PlantView": "sppy_models.plant.additions",
    "Results": "plantplan.results",
    "UnsupportedError": "decomposition.errors",
    "check": "plantplan.checking",
    "compare": "plantplan.comparison",
    "evaluate": "plantplan.evaluation",
    "example": "plantplan.starters",
    "explain": "plantplan.explaining",
    "generate_scenarios": "plantplan.scenarios",
    "inputs": "plantplan.series_listing",
    "load": "sppy_models.plant.case",
    "read": "plantplan.results",
    "register_method": "decomposition.methods",
    "report": "plantplan.reporting",
    "roll": "plantplan.rolling",
    "solve": "plantplan.solving",
    "solve_model": "plantplan.models",
    "vary": "sppy_models.plant.case",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plantplan' has no attribute {name!r}")
    from plantplan.arguments import for_python

    found = getattr(import_module(_HOMES[name]), name)
    return found if isinstance(found, type) else for_python(found, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
