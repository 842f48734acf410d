"""Plan a process plant's production, utilities and cleaning under uncertainty.

Each name is imported on first use, so `import plantplan` loads no solver and does not start MPI.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Addition": "sppy_models.plant.additions",
    "BreachError": "plantplan.plumbing.errors",
    "InputError": "decomposition.errors",
    "Limit": "sppy_models.plant.additions",
    "PlantView": "sppy_models.plant.additions",
    "Results": "plantplan.results",
    "UnsupportedError": "decomposition.errors",
    "bench": "plantplan.commands.bench",
    "check": "plantplan.commands.check",
    "compare": "plantplan.commands.compare",
    "evaluate": "plantplan.commands.evaluate",
    "example": "plantplan.commands.example",
    "explain": "plantplan.commands.explain",
    "export": "plantplan.commands.export",
    "generate_scenarios": "plantplan.commands.scenarios",
    "inputs": "plantplan.commands.inputs",
    "load": "sppy_models.plant.reading.loading",
    "read": "plantplan.results",
    "register_method": "decomposition.methods",
    "replan": "plantplan.commands.replan",
    "report": "plantplan.commands.report",
    "roll": "plantplan.commands.roll",
    "solve": "plantplan.commands.solve",
    "solve_model": "plantplan.commands.solve_model",
    "vary": "sppy_models.plant.reading.loading",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plantplan' has no attribute {name!r}")
    from plantplan.plumbing.arguments import for_python

    found = getattr(import_module(_HOMES[name]), name)
    return found if isinstance(found, type) else for_python(found, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
