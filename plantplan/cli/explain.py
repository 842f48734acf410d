"""`plantplan explain`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from plantplan.cli import options
from plantplan.commands.explain import DEFAULT_GAP, DEFAULT_SECONDS, explain
from plantplan.folder.wording import printable


@click.command("explain")
@click.argument("folder", type=options.PATH, metavar="DIR")
@click.option("--unit", required=True, metavar="NAME", help="The unit whose decision is in question.")
@click.option("--period", type=int, required=True, metavar="N", help="Its period, as in schedule.csv.")
@options.time_limit_option(DEFAULT_SECONDS, "For the search of other plans.")
@click.option("--gap", type=float, default=DEFAULT_GAP, metavar="FRACTION", help="End it once this gap is proven.")
@click.option("--method", default="auto", metavar="NAME", help="auto, ef, ph, benders or units.")
@click.option("--solver", default="highs", metavar="NAME", help="Any MILP solver that Pyomo knows.")
@click.option("--out", type=options.PATH, metavar="DIR", help="Write the best plans found without the decisions here.")
@click.option("--overwrite", is_flag=True, help="Replace the plans that this folder holds.")
@options.quiet_option
def command(folder: Path, quiet: bool, **given: Any) -> None:
    """Say why the plan in DIR has a unit do what it does in a period.

    The answer is the rules that force it, or what the best plan found without it costs more.
    """
    for answer in explain(folder, **given):
        click.echo(printable(f"{answer.unit}, period {answer.period}: {answer.action}"))
        click.echo(click.wrap_text(printable(answer.reason), 110, "  ", "  "))
        if given["out"] and answer.alternative:
            click.echo(f"  That plan is in {given['out'] / answer.decision}.")
