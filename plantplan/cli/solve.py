"""`plantplan solve`"""

from __future__ import annotations

import gc
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from plantplan.cli import options
from plantplan.cli.options import PATH
from plantplan.cli.progress import search_display
from plantplan.cli.summary import show, show_figures
from plantplan.plumbing.controls import ControlOptions
from plantplan.plumbing.options import DEFAULT_SECONDS

_FOR_ANY_MODEL = (
    "out",
    "overwrite",
    "resume",
    "method",
    "solver",
    "gap",
    "time_limit",
    "risk_level",
    "risk_weight",
    *ControlOptions.__annotations__,
)
_NOT_FOR_A_CASE = (
    "smps",
    "module",
    "model",
    "blocks",
    "module_options",
    "scenarios",
    "batches",
    "batch_size",
    "confidence",
    "second_stage",
)


@click.command("solve")
@click.argument("case", type=PATH, required=False)
@options.out_options
@click.option("--resume", is_flag=True, help="Go on from the plan and bound saved in DIR, if it has any.")
@options.lifted_time_option("--time-limit", DEFAULT_SECONDS, "For the whole command; inf for none.")
@options.method_options
@options.case_options
@options.pin_option
@click.option("--schedule", type=PATH, metavar="FILE", help="Cost this schedule.csv instead of searching.")
@click.option("--apply", type=int, default=1, metavar="N", help="Write state.yaml as it is after N periods.")
@options.risk_options
@options.model_options
@click.option("--blocks", type=PATH, metavar="FILE", help="The blocks of --model, as a .dec file.")
@click.option("--second-stage", is_flag=True, help="Write a model's later stages to second_stage.csv.")
@click.option("--batches", default=0, metavar="N", help="Bound a model's true gap from N fresh batches (MMW).")
@click.option("--batch-size", type=int, metavar="N", help="Scenarios in a batch.  [default: as many as solved]")
@click.option("--confidence", default=0.95, metavar="FRACTION", help="The level of the batches' intervals.")
@options.control_options
@options.quiet_option
def command(case: Path | None, quiet: bool, **given: Any) -> int:
    """Plan the whole horizon of CASE at once, and write the results to DIR.

    Ctrl-C or SIGTERM ends the search and writes the best plan so far.
    """
    if [case, given["smps"], given["module"], given["model"]].count(None) != 3:
        raise click.UsageError("Give one of CASE, --smps DIR, --module NAME and --model FILE.")
    own = {name: given.pop(name) for name in _NOT_FOR_A_CASE}
    if case is not None:
        from plantplan.commands.solve import solve

        _refuse(own, "a case")
        if given["schedule"]:
            _refuse(["method", "gap"], "--schedule")
        with search_display(quiet) as on_progress:
            results = solve(case, on_progress=on_progress, **given)
        return show(results, results.folder)

    gc.disable()  # Importing Pyomo makes many objects, and none is garbage.
    try:
        from plantplan.commands.solve_model import solve_model
    finally:
        gc.enable()

    _refuse((name for name in given if name not in _FOR_ANY_MODEL), "--smps, --module or --model")
    shared = own | {name: given[name] for name in _FOR_ANY_MODEL}
    with search_display(quiet) as on_progress:
        found = solve_model(on_progress=on_progress, **shared)
    return show_figures(found.summary, given["out"])


def _refuse(names: Iterable[str], setting: str) -> None:
    """No option is ignored in silence."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(
                f"--{name.replace('_', '-').replace('options', 'option')} does not go with {setting}."
            )
