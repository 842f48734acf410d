"""A user's solver options, tried before the search: Pyomo and most solvers pass over one that they do not know."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from decomposition.errors import InputError
from decomposition.solver.families import family_of
from decomposition.solver.other import find_plugin, quietly
from decomposition.solver.protocol import option_text

OWN = {
    r"time_?lim|^sec(onds)?$|^tmlim$|^maxtime$|limits/time|max_time": "use --time-limit",
    r"gap|^ratio|^allow|(rel|abs)stop": "use --gap",
    r"^log_?file$|^log_?to_?console$|^output_?flag$": "use --solver-log",
    r"cutoff|objective_(bound|target)|(obj|bd)stop|^obj[lu]l$|solve_relaxation|^nomip$|^infinite_": (
        "with it the solver's verdict would be no proof"
    ),
    r"^user_(objective|cost|bound)_scale$|^(small|large)_matrix_value$": (
        "plantplan scales the model itself, and with this the solver's bound would not be that of the model"
    ),
}
"""Options that are not the user's to set, and what to do instead."""
LOOSEST_TOLERANCE = 1e-5
COMPLAINT = re.compile(
    r"^.*(no match|no parameters? match|unknown (option|param|control|key)|unrecogni[sz]ed|invalid|illegal|ignor).*$",
    re.I | re.M,
)


def check_highs_options(options: Mapping[str, object]) -> None:
    """Raise InputError for options that HiGHS does not know, or that would void a proof."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    known = [name for name in dir(highs.getOptions()) if not name.startswith("_")]
    faults = []
    for name, value in options.items():
        if fault := _reserved(name):
            faults.append(fault)
        elif highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else "see its manual"
            faults.append(f"--solver-option {name}: HiGHS has no such option; {hint}")
        elif highs.setOptionValue(name, option_text(value)) != highspy.HighsStatus.kOk:
            usual = highs.getOptionValue(name)[1]
            faults.append(f"--solver-option {name}: HiGHS does not take the value {value!r}; its default is {usual!r}")
        elif name.endswith("_tolerance") and float(highs.getOptionValue(name)[1]) > LOOSEST_TOLERANCE:
            faults.append(f"--solver-option {name}: above {LOOSEST_TOLERANCE:g} the solver's bound would be no proof")
    if faults:
        raise InputError(*faults)


def check_other_options(solver: str, options: Mapping[str, object]) -> None:
    """Solve a tiny model with each option, and listen for a complaint that there is not without it."""
    usual = _complaints(solver, {}) if options else []
    faults = []
    for name, value in options.items():
        if fault := _reserved(name):
            faults.append(fault)
        elif new := [line for line in _complaints(solver, {name: value}) if line not in usual]:
            faults.append(f"--solver-option {name}: {solver} does not take {name}={value} ({new[0]}); see its manual")
    if faults:
        raise InputError(*faults)


def _reserved(name: str) -> str | None:
    advice = next((advice for pattern, advice in OWN.items() if re.search(pattern, name, re.I)), None)
    return advice and f"--solver-option {name}: cannot be set here; {advice}"


def _complaints(solver: str, options: Mapping[str, object]) -> list[str]:
    model: Any = pyo.ConcreteModel()
    model.count = pyo.Var(within=pyo.Integers, bounds=(0, 3))
    model.least = pyo.Constraint(expr=2 * model.count >= 1)
    model.cost = pyo.Objective(expr=model.count)
    plugin, failures = find_plugin(solver), []
    if family := family_of(solver):
        plugin.options.update(family.options)
    plugin.options.update(options)
    with quietly() as output:
        try:
            if isinstance(plugin, PersistentSolver):
                plugin.set_instance(model)
            plugin.solve(model, tee=True, load_solutions=False)
        except Exception as error:  # Each interface has errors of its own.
            failures.append(f"{type(error).__name__}: {error}")
        output.seek(0)
        return [match[0].strip() for match in COMPLAINT.finditer(output.read())] + failures
