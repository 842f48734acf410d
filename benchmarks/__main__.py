"""The command behind run_bench.sh."""

from __future__ import annotations

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import click

from benchmarks import targets
from benchmarks.launching import launch, planned_seconds
from benchmarks.runs import Instance, Record, Run
from benchmarks.settings import Settings
from benchmarks.suites import SUITES
from benchmarks.tables import percent, seconds

WARM_UP = Run(Instance("case2", 3), 60, gap=1.0, method="units", ranks=1)
"""Has numba compile, so that no measured run does."""

FOLDER = click.Path(file_okay=False, path_type=Path)


def _seeds(_context: click.Context, _option: click.Parameter, text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"none|[1-9]\d*(,[1-9]\d*)*", text):
        raise click.BadParameter("give whole numbers from 1, such as 1,2,3, or none")
    return tuple(dict.fromkeys(map(int, re.findall(r"\d+", text))))


def _pattern(_context: click.Context, _option: click.Parameter, text: str | None) -> re.Pattern[str] | None:
    try:
        return re.compile(text) if text else None
    except re.error as error:
        raise click.BadParameter(f"is no regular expression: {error}") from error


@click.command(context_settings={"show_default": True}, epilog=f"Suites: {', '.join(SUITES)}.")
@click.argument("names", metavar="[SUITE]...", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("--out", type=FOLDER, default="benchmark-results", help="The folder for records, tables and figures.")
@click.option("--seeds", default="1,2,3", callback=_seeds, help="Seeds of generated plants and searches, or none.")
@click.option("--scale", type=click.FloatRange(0, min_open=True), default=1.0, help="A factor on all time limits.")
@click.option("--ranks", type=click.IntRange(1), default=2, help="Ranks of every method but the extensive form.")
@click.option("--data", type=FOLDER, help="Where the smps and real-year suites find their files.")
@click.option("--only", metavar="REGEX", callback=_pattern, help="Do only the runs whose name matches.")
@click.option("--skip", metavar="REGEX", callback=_pattern, help="Leave out the runs whose name matches.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="How many one-rank runs to do at a time.")
@click.option("--again", is_flag=True, help="Redo finished runs.")
@click.option("--list", "list_only", is_flag=True, help="List the runs and their time limits, and do none.")
def command(
    names: tuple[str, ...],
    out: Path,
    seeds: tuple[int, ...],
    scale: float,
    ranks: int,
    data: Path | None,
    only: re.Pattern[str] | None,
    skip: re.Pattern[str] | None,
    jobs: int,
    again: bool,
    list_only: bool,
) -> None:
    """Run benchmark suites (default: quick), and write tables and figures of all their finished runs."""
    settings = Settings(seeds, scale, ranks, data)
    suites = {name: {run.name: run for run in SUITES[name].runs(settings)} for name in names or ["quick"]}
    runs = {key: run for suite in suites.values() for key, run in suite.items()}
    chosen = [run for key, run in runs.items() if (not only or only.search(key)) and not (skip and skip.search(key))]
    pending = [run for run in chosen if again or not _finished(out, run)]
    minutes = sum(map(planned_seconds, pending)) / 60
    click.echo(f"{len(pending)} of {len(chosen)} runs to do; their time limits add up to {minutes:.1f} minutes.")
    if list_only:
        click.echo("\n".join(run.name for run in pending))
        return
    records = _launch_all(out, pending, jobs)
    for name, suite in suites.items():
        _publish(name, [record for run in suite.values() if (record := Record.read(out, run))], settings, out / name)
    if failures := sum(record.failed for record in records):
        raise click.ClickException(f"{failures} of the runs failed; their logs are in {out / 'runs'}")


def _finished(folder: Path, run: Run) -> bool:
    """A record gets its `run` once its job has ended. Without that, the suite was stopped first."""
    record = Record.read(folder, run)
    return record is not None and record["run"] is not None and not record.failed


def _launch_all(folder: Path, runs: Sequence[Run], jobs: int) -> list[Record]:
    def one(run: Run) -> Record:
        record = launch(folder, run)
        verdict = "FAILED" if record.failed else record["status"]
        click.echo(f"{run.name}: {verdict}, gap {percent(record['gap'])}, {seconds(record['job_seconds'])} s")
        return record

    if any(run.method != "ef" and run.task != "smps" for run in runs):
        launch(folder, WARM_UP)
    side_by_side = [run for run in runs if run.ranks == 1 and jobs > 1]
    records = [one(run) for run in runs if run not in side_by_side]
    pool = ThreadPoolExecutor(jobs)
    try:
        return records + list(pool.map(one, side_by_side))
    finally:
        pool.shutdown(cancel_futures=True)


def _publish(name: str, records: Sequence[Record], settings: Settings, folder: Path) -> None:
    if not records:
        return
    folder.mkdir(parents=True, exist_ok=True)
    suite = SUITES[name]
    tables = suite.tables(records) + (targets.verdicts(records, settings) if name == "targets" else [])
    machines = " ".join(sorted({record["machine"] for record in records if record["machine"]}))
    for table in tables:
        if table.rows:
            replace(table, note=f"{table.note} {machines}".strip()).write(folder)
            click.echo("\n" + table.markdown())
    for draw in suite.figures:
        draw(records, folder)
    click.echo(f"Tables and figures: {folder}")


if __name__ == "__main__":
    command(prog_name="run_bench.sh")
