"""`plantplan compare`"""

from pathlib import Path
from typing import Any

import click

from plantplan.cli import options
from plantplan.cli.progress import bar_display
from plantplan.commands.compare import compare
from plantplan.commands.compare.comparing import DEFAULT_ENTRY_SECONDS
from plantplan.commands.roll.run import DEFAULT_STEP, DEFAULT_WINDOW, DEFAULT_WINDOW_SECONDS
from plantplan.plumbing.status import exit_status
from sppy_models.plant.rolling.policy import DEFAULT_POLICY, POLICIES


@click.command("compare")
@options.case_argument
@options.out_options
@options.case_options
@options.method_options
@options.lifted_time_option("--time-limit", DEFAULT_ENTRY_SECONDS, "The time for each way of planning.")
@options.risk_options
@click.option("--rolled", is_flag=True, help="Also roll the case, and set that beside perfect foresight.")
@click.option("--window", default=DEFAULT_WINDOW, metavar="N", help="With --rolled: periods that a window plans.")
@click.option("--step", default=DEFAULT_STEP, metavar="N", help="With --rolled: periods applied from a window.")
@click.option("--policy", type=click.Choice(list(POLICIES)), default=DEFAULT_POLICY, help="With --rolled: as in roll.")
@options.lifted_time_option("--window-time-limit", DEFAULT_WINDOW_SECONDS, "With --rolled: for each window.")
@options.control_options
@options.quiet_option
def command(case: Path, out: Path, quiet: bool, **given: Any) -> int:
    """Set the stochastic plan of CASE beside the mean-value plan, perfect information and sequential planning."""
    with bar_display("Plan", quiet) as advance:
        comparison = compare(case, out=out, on_progress=advance, **given)
    click.echo(f"\n{comparison}\n\nResults in {out}")
    return exit_status(comparison.summary["stochastic"]["status"])
