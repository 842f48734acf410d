"""`plantplan check`"""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import click

from plantplan.cli import options
from plantplan.commands.check import Verdict, check
from plantplan.folder.wording import amount, counted
from plantplan.plumbing import status

SHOWN_PER_RULE = 20


@click.command("check")
@options.case_argument
@click.argument("folder", type=options.PATH, required=False, metavar="[DIR]")
@options.case_options
@click.option("--all", "everything", is_flag=True, help=f"List every breach, not only {SHOWN_PER_RULE} of each rule.")
def command(case: Path, folder: Path | None, periods: int | None, state: Path | None, everything: bool) -> int:
    """Validate CASE. With DIR, replay the plan in that result folder and list its breaches."""
    verdict = check(case, folder, periods=periods, state=state)
    found = verdict.case
    parts = {"scenario": found.scenarios, "unit": found.units, "resource": found.resources, "tank": found.tanks}
    sizes = [counted(found.periods, "period"), *(counted(len(items), noun) for noun, items in parts.items())]
    click.echo("\n".join([f"{case} is valid: {', '.join(sizes)}.", *verdict.notes]))
    if not verdict.clean:
        _list_breaches(verdict, everything)
        return status.BREACHES
    if folder is not None:
        click.echo(f"{folder} is clean: the plan keeps every rule and costs {amount(verdict.cost)}.")
    return status.SUCCESS


def _list_breaches(verdict: Verdict, everything: bool) -> None:
    seen: Counter[str] = Counter()
    click.echo(f"Breaches: {len(verdict.breaches):,}")
    for breach in verdict.breaches:
        seen[breach.rule] += 1
        if everything or seen[breach.rule] <= SHOWN_PER_RULE:
            click.echo(f"  {breach.message}")
    for rule, count in seen.items():
        if count > SHOWN_PER_RULE and not everything:
            click.echo(f"  and {count - SHOWN_PER_RULE:,} more of {rule}; --all lists them")
