"""The options that steer a search, the solver, `ph` and `benders`: checked, and noted for result.json."""

from __future__ import annotations

import inspect
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypedDict, TypeVar, get_type_hints

from decomposition.controls import BOUNDS, RHO_RULES, SUBPROBLEMS, Controls
from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.mpi import on_all, world
from plantplan.folder.files import plain, writing
from plantplan.plumbing.own_methods import checked_options, loaded

Function = TypeVar("Function", bound=Callable[..., Any])


class ControlOptions(TypedDict, total=False):
    seed: int
    work_limit: float | None
    workers: int
    method_options: Mapping[str, object] | None
    solver_options: Mapping[str, object] | None
    solver_log: str | os.PathLike[str] | None
    rho: float | None
    rho_rule: str | None
    bundle_size: int | None
    max_iterations: int | None
    fix_after: int | None
    extensions: Sequence[type | str] | None
    extension_options: Mapping[str, object] | None
    bound: str | None
    subproblems: str | None
    first_plan: bool


_DEFAULTS: dict[str, Any] = dict.fromkeys(ControlOptions.__annotations__) | {
    "seed": 0,
    "workers": 1,
    "first_plan": True,
}
_OF_ANY_METHOD = ("seed", "work_limit", "workers", "method_options", "solver_options", "solver_log")
_TAKERS = {"max_iterations": ("ph", "benders", "dw"), "first_plan": ("ph", "benders")}
_BUILT_IN = ("auto", "ef", "units", "benders", "dw")
_FLAGS = {"first_plan": "--no-first-plan", "extensions": "--extension", "extension_options": "--extension-option"}
_SECRET = re.compile(r"passw|passphrase|pwd|secret|token|credential|(api|access|private)[-_. ]?key", re.IGNORECASE)
MASK = "***"
_LARGEST_SEED = 2 * 10**9
MOST_WORKERS = 256
_LEAST = {"seed": 0, "workers": 1, "bundle_size": 1, "max_iterations": 0, "fix_after": 0}
_CHOICES = {"rho_rule": RHO_RULES, "bound": BOUNDS, "subproblems": SUBPROBLEMS}


def listing_controls(function: Function) -> Function:
    """Show a function's `**controls` in its signature one by one, for `help` and for checks of its arguments."""
    signature, hints = inspect.signature(function), get_type_hints(ControlOptions)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    kind = inspect.Parameter.KEYWORD_ONLY
    more = [inspect.Parameter(name, kind, default=_DEFAULTS[name], annotation=hint) for name, hint in hints.items()]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *more])
    function.__annotations__.update(hints)
    return function


def controlled(limits: Limits, method: str, options: ControlOptions) -> Limits:
    """Return the limits with these options. None is ignored in silence. Collective.

    The method's own options are completed with their defaults, so that all of them are recorded.
    """
    for name in options.keys() - _DEFAULTS.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    unset: tuple[object, ...] = (None, (), [], {})
    given: dict[str, Any] = {name: value for name, value in options.items() if value not in (*unset, _DEFAULTS[name])}
    if faults := _faults(method, given):
        raise InputError(*faults)
    limits = replace(limits, seed=int(given.pop("seed", 0)), work=float(given.pop("work_limit", math.inf)))
    workers = int(given.pop("workers", 1))
    limits = replace(limits, workers=workers if world().size == 1 else 1)
    solver_options, log = dict(given.pop("solver_options", {})), given.pop("solver_log", None)
    named, given["extension_options"] = given.get("extensions", ()), (*given.get("extension_options", {}).items(),)
    given["extensions"] = on_all(world(), lambda: tuple(map(_extension, named)))
    own = on_all(world(), lambda: checked_options(method, given.get("method_options", {})))
    given["method_options"], options["method_options"] = tuple(own.items()), own or None
    log = log and on_all(world(), lambda: _own_log(Path(log)))
    return replace(limits, solver_options=solver_options, solver_log=log, controls=Controls(**given))


def seconds_allowed(time_limit: float | None, default: float, options: ControlOptions) -> float:
    """Return the time limit. A work limit alone lifts the default time limit."""
    if time_limit is not None:
        return time_limit
    return default if options.get("work_limit") in (None, math.inf) else math.inf


def noted(options: ControlOptions) -> dict[str, Any]:
    """Return all the options, in the types of JSON."""
    return described(_DEFAULTS | dict(options))


def described(value: Any) -> Any:
    """Return an option's value for result.json. That of a key which names a password or the like is masked."""
    if isinstance(value, Mapping):
        return {str(key): MASK if _SECRET.search(str(key)) else described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [described(item) for item in value]
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}:{value.__qualname__}"
    return plain(value) if isinstance(value, str | Real | None) else str(value)


def _flag(name: str) -> str:
    return _FLAGS.get(name, f"--{name.replace('_', '-')}")


def _faults(method: str, given: Mapping[str, Any]) -> list[str]:
    faults = []
    for name, value in given.items():
        takers = _TAKERS.get(name, ("ph",))
        if name not in _OF_ANY_METHOD and method in _BUILT_IN and method not in takers:
            faults.append(f"{_flag(name)} has no effect with --method {method}; give --method {' or '.join(takers)}")
        elif name in _LEAST and not (hasattr(value, "__index__") and value >= _LEAST[name]):
            faults.append(f"{_flag(name)} is {value}; give a whole number of {_LEAST[name]} or more")
        elif name in _CHOICES and value not in _CHOICES[name]:
            faults.append(f"{_flag(name)} is {value!r}; choose from {', '.join(_CHOICES[name])}")
    if not faults and given.get("seed", 0) > _LARGEST_SEED:
        faults.append(f"--seed is {given['seed']}; give at most {_LARGEST_SEED}")
    if not faults and given.get("workers", 1) > MOST_WORKERS:
        faults.append(f"--workers is {given['workers']}; give at most {MOST_WORKERS}, or use mpiexec")
    if not given.get("work_limit", 1) > 0:
        faults.append(f"--work-limit is {given['work_limit']:g}; give a number above 0, about one for a second")
    if not 0 < given.get("rho", 1) < math.inf:
        faults.append(f"--rho is {given['rho']:g}; give a number above 0")
    if given.get("rho_rule") == "constant" and "rho" not in given:
        faults.append("--rho-rule constant needs a value; give --rho too")
    if "extension_options" in given and "extensions" not in given:
        faults.append("--extension-option has no effect alone; give --extension too")
    if isinstance(given.get("extensions"), str | type):
        faults.append("extensions: give a list")
    return faults


def _extension(given: type | str) -> type:
    """A class, or its name as `module:Class` or `file.py:Class`."""
    import decomposition.sppy  # noqa: F401, I001
    from mpisppy.extensions.extension import Extension

    found = loaded(given, "--extension") if isinstance(given, str) else given
    if not (isinstance(found, type) and issubclass(found, Extension)):
        raise InputError(f"--extension {given}: is no subclass of mpisppy.extensions.extension.Extension")
    return found


def _own_log(path: Path) -> str:
    """Each rank has a file of its own, and adds to what it holds."""
    path = path.with_name(f"{path.name}.{world().rank}") if world().rank else path
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    return str(path.resolve())
