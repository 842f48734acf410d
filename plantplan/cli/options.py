"""Options that several commands take. Their values are checked by the Python functions behind the commands."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from decomposition.controls import BOUNDS, RHO_RULES, SUBPROBLEMS
from plantplan.plumbing.options import DEFAULT_GAP
from sppy_models.plant import FORMULATIONS

Decorator = Callable[[Any], Any]

USUAL_WORKERS = 8
"""Each worker holds a copy of the search's arrays, so a large machine is not filled unasked."""
PATH = click.Path(path_type=Path)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def time_limit_option(default: float, help: str) -> Decorator:
    """Return the option --time-limit with this default."""
    return click.option("--time-limit", type=float, default=default, metavar="SECONDS", help=help)


def lifted_time_option(flag: str, default: float, help: str) -> Decorator:
    """Return a time limit whose default gives way to --work-limit."""
    return click.option(flag, type=float, metavar="SECONDS", help=f"{help}  [default: {default:g}]")


def pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """Return options of the form KEY=VALUE by key. A key alone is true."""
    return {key.strip(): value if sign else "true" for key, sign, value in (pair.partition("=") for pair in given)}


def _literals(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> dict[str, object]:
    """Values that are JSON, such as numbers, are read as that."""
    found: dict[str, object] = {}
    for key, text in pairs(context, parameter, given).items():
        try:
            found[key] = json.loads(text)
        except ValueError:
            found[key] = text
    return found


def _settings(flag: str, help: str) -> Decorator:
    name = f"{flag[2:].replace('-', '_')}s"
    return click.option(flag, name, multiple=True, callback=_literals, metavar="KEY=VALUE", help=f"{help}; repeatable.")


def _workers(_: click.Context, __: click.Parameter, given: int | None) -> int:
    """A process that a launcher has started is one rank, however few there are."""
    from decomposition.mpi import LAUNCHER_SIZES
    from decomposition.parallel import usable_cores

    if given is not None:
        return given
    return 1 if os.environ.keys() & LAUNCHER_SIZES else min(usable_cores(), USUAL_WORKERS)


case_argument = click.argument("case", type=PATH)


def _show_notices(_: click.Context, __: click.Parameter, quiet: bool) -> bool:
    """A method may have a word to say before its progress begins, such as that it is compiling."""
    logger = logging.getLogger("decomposition")
    logger.handlers[:] = [logging.NullHandler() if quiet else logging.StreamHandler()]
    logger.setLevel(logging.INFO)
    return quiet


quiet_option = click.option("--quiet", is_flag=True, callback=_show_notices, help="Show no progress.")

out_options = _together(
    click.option("--out", type=PATH, required=True, metavar="DIR", help="The folder for the results."),
    click.option("--overwrite", is_flag=True, help="Replace the results that the folder holds."),
)

case_options = _together(
    click.option("--periods", type=int, metavar="N", help="Plan N periods instead of the case's number."),
    click.option("--state", type=PATH, metavar="FILE", help="Start from the state.yaml of an earlier run."),
)

formulation_option = click.option(
    "--formulation", type=click.Choice(FORMULATIONS), default="strong", help="The algebraic model."
)
pin_option = click.option(
    "--pin", type=PATH, metavar="FILE", help="Hold the filled-in cells of a table like schedule.csv."
)
model_options = _together(
    click.option("--smps", type=PATH, metavar="DIR", help="An SMPS problem instead of a case."),
    click.option("--module", metavar="NAME", help="An mpi-sppy scenario-creator module instead of a case."),
    click.option("--model", type=PATH, metavar="FILE", help="An LP, MPS or Pyomo file instead of a case."),
    click.option("--scenarios", type=int, metavar="N", help="How many the module makes, or a sample of SMPS."),
    click.option(
        "--module-option",
        "module_options",
        multiple=True,
        callback=pairs,
        metavar="KEY=VALUE",
        help="An option of the module; repeatable.",
    ),
)
method_options = _together(
    click.option(
        "--method", default="auto", metavar="NAME", help="auto, ef, ph, benders, dw, units, or FILE.py:FUNCTION."
    ),
    formulation_option,
    click.option("--solver", default="highs", metavar="NAME", help="Any MILP solver that Pyomo knows."),
    click.option("--gap", type=float, default=DEFAULT_GAP, metavar="FRACTION", help="Stop once this gap is proven."),
)

control_options = _together(
    click.option("--seed", type=int, default=0, metavar="N", help="Of the search's random choices."),
    click.option("--work-limit", type=float, metavar="W", help="Stop after about W seconds' work, whatever the load."),
    click.option(
        "--workers",
        type=int,
        callback=_workers,
        metavar="N",
        help=f"The processes to use without mpiexec.  [default: the cores, up to {USUAL_WORKERS}]",
    ),
    _settings("--method-option", "An option that the method declares"),
    _settings("--solver-option", "An option by the solver's own name"),
    click.option("--solver-log", type=PATH, metavar="FILE", help="Add the solver's log to this file."),
    click.option("--max-iterations", type=int, metavar="N", help="ph, benders, dw: stop after N iterations."),
    click.option("--first-plan/--no-first-plan", default=True, help="ph, benders: begin with a short unit search."),
    click.option("--subproblems", type=click.Choice(SUBPROBLEMS), help="ph: what solves a plant's bundles."),
    click.option("--bundle-size", type=int, metavar="N", help="ph: the most scenarios in a subproblem."),
    click.option("--rho", type=float, metavar="VALUE", help="ph: a constant rho, or a factor for --rho-rule."),
    click.option("--rho-rule", type=click.Choice(RHO_RULES), help="ph: how each variable's rho is set."),
    click.option("--fix-after", type=int, metavar="N", help="ph: fix an integer after N agreements; 0 for never."),
    click.option("--bound", type=click.Choice(BOUNDS), help="ph: how the weights for the bound are found."),
    click.option(
        "--extension",
        "extensions",
        multiple=True,
        metavar="MODULE:CLASS",
        help="ph: an mpi-sppy extension; repeatable.",
    ),
    _settings("--extension-option", "ph: an entry of mpi-sppy's options, for extensions"),
)

risk_options = _together(
    click.option("--risk-level", type=float, metavar="FRACTION", help="The level of the CVaR term.  [default: 0.95]"),
    click.option("--risk-weight", type=float, metavar="WEIGHT", help="Minimise expected cost + WEIGHT * CVaR."),
)
