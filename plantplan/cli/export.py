"""`plantplan export`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from plantplan.cli import options
from plantplan.commands.export import export


@click.command("export")
@click.argument("case", type=options.PATH, required=False)
@click.option(
    "--to", type=options.PATH, required=True, metavar="PATH", help="A .mps or .lp file, or a folder for SMPS."
)
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@options.formulation_option
@options.case_options
@options.pin_option
@options.risk_options
@options.model_options
@click.option("--seed", type=int, default=0, metavar="N", help="Of a sample of an SMPS problem.")
def command(case: Path | None, **given: Any) -> None:
    """Write CASE, or a model, for other solvers: as its extensive form, or as SMPS."""
    for path in export(case, **given):
        click.echo(f"Wrote {path}")
