"""`plantplan example`"""

import shlex
from pathlib import Path

import click

from plantplan.cli.options import PATH
from plantplan.commands.example import EXAMPLES, example


@click.command("example")
@click.argument("name", type=click.Choice(EXAMPLES))
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--overwrite", is_flag=True, help="Replace the files of another example, unless they were edited.")
def command(name: str, folder: Path, overwrite: bool) -> None:
    """Write a starter case into DIR. Its data are synthetic."""
    case = example(name, folder, overwrite=overwrite)
    click.echo(f"Wrote {case}. Plan it with:")
    click.echo("  " + shlex.join(["plantplan", "solve", str(case), "--out", str(folder / "plan")]))
