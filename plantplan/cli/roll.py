"""plantplan roll"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from plantplan.cli import options
from plantplan.cli.progress import bar_display
from plantplan.cli.summary import show
from plantplan.commands.roll.run import DEFAULT_STEP, DEFAULT_WINDOW, DEFAULT_WINDOW_SECONDS, roll
from plantplan.folder.wording import amount
from sppy_models.plant.rolling.policy import DEFAULT_POLICY, POLICIES


@click.command("roll")
@options.case_argument
@options.out_options
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in DIR, if it has one.")
@click.option("--window", type=int, default=DEFAULT_WINDOW, metavar="N", help="Periods that each window plans.")
@click.option("--step", type=int, default=DEFAULT_STEP, metavar="N", help="Periods applied from each window.")
@click.option(
    "--policy",
    type=click.Choice(list(POLICIES)),
    default=DEFAULT_POLICY,
    help="lookahead values what a window leaves behind; paper is the baseline that does not.",
)
@options.case_options
@options.method_options
@options.lifted_time_option("--time-limit", DEFAULT_WINDOW_SECONDS, "The time for each window.")
@options.risk_options
@options.control_options
@options.quiet_option
def command(case: Path, out: Path, quiet: bool, **given: Any) -> int:
    """Plan CASE window by window as its outcomes arrive, with a checkpoint after each window."""
    with bar_display("Period", quiet) as advance:

        def on_progress(done: int, total: int, cost: float) -> None:
            advance(done, total, f"realized {amount(cost)}")

        results = roll(case, out=out, on_progress=on_progress, **given)
    return show(results, results.folder)
