"""plantplan replan"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from plantplan.cli import options
from plantplan.cli.summary import show
from plantplan.commands.replan.run import DEFAULT_MORNING_SECONDS, replan
from plantplan.commands.roll.run import DEFAULT_WINDOW
from sppy_models.plant.rolling.policy import DEFAULT_POLICY, POLICIES


@click.command("replan")
@options.case_argument
@options.out_options
@click.option("--previous", type=options.PATH, metavar="DIR", help="Keep to the plan in DIR, and start from its state.")
@click.option(
    "--change-cost",
    type=float,
    metavar="MONEY",
    help="What a change from --previous must save.  [default: in proportion to the plant's costs]",
)
@click.option(
    "--apply", type=int, default=1, metavar="N", help="Periods that get setpoints, and that state.yaml follows."
)
@click.option("--window", type=int, default=DEFAULT_WINDOW, metavar="N", help="Periods that the plan shows.")
@click.option("--policy", type=click.Choice(list(POLICIES)), default=DEFAULT_POLICY, help="As for roll.")
@options.case_options
@options.method_options
@options.lifted_time_option("--time-limit", DEFAULT_MORNING_SECONDS, "For the whole command.")
@options.risk_options
@options.control_options
@options.quiet_option
def command(case: Path, out: Path, quiet: bool, **given: Any) -> int:
    """Plan the next periods of CASE by the rolling policy, with setpoints for today and the state for tomorrow."""
    if not quiet:
        click.echo("Planning...")
    results = replan(case, out=out, **given)
    return show(results, results.folder)
