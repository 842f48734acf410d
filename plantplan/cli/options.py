"""Options that several commands take. Their values are checked by the Python functions behind the commands."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from plantplan.options import DEFAULT_GAP
from sppy_models.plant.problem import FORMULATIONS

Decorator = Callable[[Any], Any]

PATH = click.Path(path_type=Path)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def time_limit_option(default: float, help: str) -> Decorator:
    return click.option("--time-limit", type=float, default=default, metavar="SECONDS", help=help)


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

method_options = _together(
    click.option("--method", default="auto", metavar="NAME", help="auto, ef, ph, benders or units."),
    click.option("--formulation", type=click.Choice(FORMULATIONS), default="strong", help="The algebraic model."),
    click.option("--solver", default="highs", metavar="NAME", help="Any MILP solver that Pyomo knows."),
    click.option("--gap", type=float, default=DEFAULT_GAP, metavar="FRACTION", help="Stop once this gap is proven."),
)

risk_options = _together(
    click.option("--risk-level", type=float, metavar="FRACTION", help="The level of the CVaR term.  [default: 0.95]"),
    click.option("--risk-weight", type=float, metavar="WEIGHT", help="Minimise expected cost + WEIGHT * CVaR."),
)
