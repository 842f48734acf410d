"""The one entry point: solve a problem by a named method."""

from __future__ import annotations

import difflib
import inspect
import math
import pkgutil
import time
from collections.abc import Callable
from importlib import metadata
from typing import Any

from decomposition.errors import InputError, UnsupportedError
from decomposition.interface import (
    Limits,
    Method,
    Problem,
    Progress,
    Result,
    Search,
    Snapshot,
    Solution,
    running_limits,
)
from decomposition.mpi import from_all, on_all, on_root

AUTO = "auto"
ENTRY_POINTS = "plantplan.methods"
TINY = 128
"""Blocks times periods times scenarios, at which `ef` takes a few seconds."""

# Built-in methods are imported when first used, so that `units` never loads Pyomo.
_methods: dict[str, Method | str] = {
    "ef": "decomposition.extensive_form:extensive_form",
    "ph": "decomposition.hedging:progressive_hedging",
    "benders": "decomposition.benders:benders",
    "dw": "decomposition.block_angular:dantzig_wolfe",
    "units": "decomposition.temporal.method:unit_decomposition",
}


def register_method(name: str, method: Method) -> None:
    """Make `method(problem, search)` available under a name. Every rank must register it."""
    if name == AUTO or is_built_in(name):
        raise InputError(f"method: {name!r} is built in; choose another name")
    _methods[name] = method


def is_built_in(name: str) -> bool:
    """Tell whether a method is one of ours."""
    return isinstance(_methods.get(name), str)


def method_names() -> list[str]:
    """Return the names that `--method` takes."""
    return [AUTO, *_methods, *sorted(metadata.entry_points(group=ENTRY_POINTS).names - _methods.keys())]


def choose_method(problem: Problem, *, once: bool = False) -> str:
    """Return what `auto` stands for: `units` if the problem splits into blocks that it can price, else `ef`.

    A tiny problem that is solved only `once`, and need not repeat, does not wait for `units` to be compiled.
    """
    blocks = getattr(_rescaled(problem)[0], "blocks", None)
    if blocks is None:
        return "ef"
    try:
        split = blocks()
    except UnsupportedError:
        return "ef"
    if once and math.prod(split.allowed.shape[:2]) * len(problem.scenario_names) <= TINY:
        from decomposition.kernels import are_compiled

        return "units" if are_compiled() else "ef"
    return "units"


def solve(
    problem: Problem,
    method: str,
    limits: Limits,
    comm: Any,
    *,
    start: Solution | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    interrupted: Callable[[], bool] = lambda: False,
    spent: float = 0.0,
    resume: Snapshot | None = None,
    on_change: Callable[[Snapshot], None] | None = None,
) -> Result:
    """Run a method on all ranks of `comm`, which all get the same result.

    `start` is a feasible plan to improve. The clock begins at `spent` seconds, which count against the limit.
    `on_change` gets what a later solve of this very problem can `resume` from.
    """
    started = time.monotonic() - spent
    twin, unit = on_all(comm, lambda: _rescaled(problem))
    method = choose_method(problem) if method == AUTO else method
    run, built_in = find_method(method), is_built_in(method)
    _refuse_uncounted_work(method, limits)
    problem, factor = (twin, unit) if built_in else (problem, 1.0)
    report = on_progress and (lambda point: on_progress(point.times(factor)))
    search = Search(limits, comm, report, interrupted, started, cost_unit=unit / factor)
    search.worth, search.method = factor, method
    if limits.solver != Limits.solver or limits.solver_options:
        from decomposition.solver import check_solver

        on_root(comm, lambda: check_solver(limits.solver, limits.solver_options))
    search.offer(start and start.times(1 / factor), "start")
    if resume:
        search.memory = resume.memory
        search.offer(resume.best and resume.best.times(1 / factor), resume.sources.get("plan"))
        search.prove(resume.bound / factor, resume.sources.get("bound"))
    search.on_change = on_change
    if not (resume and search.proven):
        outer = running_limits.set(limits)
        try:
            declared = inspect.signature(run).parameters  # A run may fall back on another method than was named.
            run(problem, search, **{key: value for key, value in limits.controls.method_options if key in declared})
        finally:
            running_limits.reset(outer)
    pool(search)
    search.iterations = max(from_all(comm, search.iterations), key=len)
    if search.iterations:
        search.statistics["iterations"] = search.iterations[-1].number

    def finish() -> Result:
        if search.best and hasattr(problem, "polished"):
            polished = problem.polished(search.best)
            search.offer(polished, search.sources.get("plan"))
            search.best = polished
        return search.result()

    return on_root(comm, finish).times(factor)


def pool(search: Search, comm: Any = None) -> bool:
    """Give every rank the best plan and bound that any has, and say whether the search is over. Collective."""
    comm = comm or search.comm
    if comm.size == 1:
        return search.finished
    own = search.cost, search.bound, search.finished, dict(search.sources)
    costs, bounds, finished, sources = zip(*from_all(comm, own), strict=True)
    finder, prover = costs.index(min(costs)), bounds.index(max(bounds))
    if min(costs) < max(costs):
        search.offer(comm.bcast(search.best, root=finder), sources[finder].get("plan"))
    search.prove(bounds[prover], sources[prover].get("bound"))
    return any(finished) or search.proven


def _refuse_uncounted_work(method: str, limits: Limits) -> None:
    if math.isfinite(limits.work) and method in ("ef", "ph", "benders", "dw") and not limits.uses_highs:
        raise UnsupportedError(f"--work-limit: the work of {limits.solver} is not counted; use highs or --time-limit")


def _rescaled(problem: Any) -> tuple[Problem, float]:
    return problem.rescaled() if hasattr(problem, "rescaled") else (problem, 1.0)


def find_method(name: str) -> Method:
    """Return the function of a named method. Raises InputError if there is none."""
    for installed in metadata.entry_points(group=ENTRY_POINTS, name=name) if name not in _methods else ():
        _methods[name] = installed.load()
    if name not in _methods:
        close = difflib.get_close_matches(name, method_names(), n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(method_names())}"
        raise InputError(f"method: there is no method {name!r}; {hint}")
    method = _methods[name]
    return pkgutil.resolve_name(method) if isinstance(method, str) else method
