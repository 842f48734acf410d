"""`plantplan evaluate`"""

from pathlib import Path
from typing import Any

import click

from plantplan.cli.options import PATH, case_argument, quiet_option, time_limit_option
from plantplan.cli.progress import bar_display
from plantplan.commands.evaluate import evaluate
from plantplan.commands.evaluate.evaluating import DEFAULT_BATCH_SECONDS, DEFAULT_BATCH_SIZE, DEFAULT_SCENARIOS
from plantplan.commands.evaluate.record import SUMMARY, TABLE


@click.command("evaluate")
@case_argument
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--scenarios", default=DEFAULT_SCENARIOS, metavar="N", help="How many fresh scenarios to draw.")
@click.option("--seed", type=int, metavar="N", help="Draw with this seed instead of the case's.")
@click.option("--confidence", default=0.95, metavar="FRACTION", help="The level of every interval.")
@click.option("--batches", default=0, metavar="N", help="Bound the optimality gap from N batches (MMW).")
@click.option("--batch-size", default=DEFAULT_BATCH_SIZE, metavar="N", help="Scenarios in a batch.")
@click.option("--method", default="auto", metavar="NAME", help="The method that solves a batch.")
@click.option("--solver", default="highs", metavar="NAME", help="The MILP solver of that method.")
@time_limit_option(DEFAULT_BATCH_SECONDS, "The time for each batch.")
@click.option("--out", type=PATH, metavar="DIR", help="The folder for the evaluation.  [default: DIR]")
@click.option("--overwrite", is_flag=True, help="Replace the evaluation that the folder holds.")
@quiet_option
def command(case: Path, folder: Path, out: Path | None, quiet: bool, **options: Any) -> None:
    """Hold the schedule in DIR, and dispatch it in fresh scenarios of CASE."""
    out = out or folder
    with bar_display("Scenario", quiet) as advance:
        evaluation = evaluate(case, folder, out=out, on_progress=advance, **options)
    click.echo(evaluation)
    click.echo(f"Wrote {out / SUMMARY} and {out / TABLE}.")
