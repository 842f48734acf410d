"""`plantplan scenarios`"""

from pathlib import Path
from typing import Any

import click

from plantplan.cli.options import case_argument, out_options
from plantplan.commands.scenarios import DEFAULT_COUNT, KEYS, TABLE, generate_scenarios
from plantplan.folder.wording import counted


@click.command("scenarios")
@case_argument
@out_options
@click.option("--count", type=int, metavar="N", help=f"How many to write.  [default: the case's, or {DEFAULT_COUNT}]")
@click.option("--draws", type=int, metavar="N", help="Draw N scenarios, and reduce them to --count.")
@click.option("--seed", type=int, metavar="N", help="Draw with this seed instead of the case's.")
@click.option("--own", is_flag=True, help="Draw nothing: reduce the case's own scenarios to --count.")
@click.option("--periods", type=int, metavar="N", help="Compare scenarios over N periods instead of the case's number.")
def command(case: Path, out: Path, **options: Any) -> None:
    """Draw or reduce scenarios for CASE, and write them as a table that a case file can read."""
    summary = generate_scenarios(case, out=out, **options).summary
    if summary["source"] == "scenarios":
        click.echo("The case has no `uncertainty`, so errors were fitted to its own scenarios.")
    for key, errors in summary.get("errors", {}).items():
        style = ".2%" if errors["relative"] else ".4g"
        click.echo(
            f"{key}: errors have the mean {errors['mean']:z{style}}, standard deviation "
            f"{errors['standard_deviation']:{style}} and autocorrelation {errors['autocorrelation']:z.2f}"
        )
    count = len(summary["probabilities"])
    if summary["reduced_from"] > count:
        click.echo(
            f"Reduced {summary['reduced_from']:,} scenarios to {count:,}: Kantorovich distance "
            f"{summary['distance']:.3g}, {summary['relative_distance']:.0%} of that to the best single one."
        )
    click.echo(f"Wrote {counted(count, 'scenario')} to {out / TABLE}, and the keys that read them to {out / KEYS}.")
