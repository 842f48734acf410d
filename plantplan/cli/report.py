"""`plantplan report`"""

from pathlib import Path

import click

from plantplan.cli.options import PATH
from plantplan.commands.report import FIGURE_FORMATS, report
from plantplan.folder.files import FIGURES, WORKBOOK


@click.command("report")
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--figures", type=click.Choice(FIGURE_FORMATS), help=f"Also save each figure in DIR/{FIGURES}.")
@click.option("--xlsx", is_flag=True, help=f"Also save the tables as DIR/{WORKBOOK}.")
def command(folder: Path, figures: str | None, xlsx: bool) -> None:
    """Write DIR/report.html from the results in DIR."""
    click.echo(f"Wrote {report(folder, figures=figures, xlsx=xlsx)}")
    if figures:
        click.echo(f"Wrote {folder / FIGURES / '*'}.{figures}")
    if xlsx:
        click.echo(f"Wrote {folder / WORKBOOK}")
