"""How long a search would take on many ranks: `python -m benchmarks.ranks CASE --gap G RANKS...`.

This machine runs the search as it would be planned for so many ranks, and records how long each task takes. The record
is then replayed: ranks take tasks as they come free, and each round waits for its last task and pays for its messages.

More ranks search differently, and some of their work is spent twice. So there are two measures of what they gain. Set
beside the row for one rank, the replayed seconds say how much sooner the gap is proven. Set beside the seconds that the
same tasks take one after the other, they say only how busy the ranks are kept.

The last column is the time that the recording itself took. Where the ranks are as many as `--workers`, that is a real
run of the same search, against which the replay can be checked.

A row is printed as soon as its gap is proven, so a long recording can be ended early.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from decomposition.interface import Limits, Progress, relative_gap
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.parallel import Round, Task, Workers, coordinate, recording
from sppy_models.plant.case.data import Case
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load


class Messages(NamedTuple):
    """The measured seconds that a round between two processes takes as such, and for each byte that is sent."""

    latency: float
    per_byte: float


def measured_messages() -> Messages:
    """Time rounds of tasks that do nothing, with and without a megabyte of arguments."""

    def lead(workers: Workers[None]) -> Messages:
        def seconds(size: int) -> float:
            started = time.perf_counter()
            workers.run([Task(_nothing, (bytes(size),), 0), Task(_nothing, (), 1)])
            return time.perf_counter() - started

        empty, full = (float(np.median([seconds(size) for _ in range(21)])) for size in (0, 10**6))
        return Messages(empty, max(full - empty, 0.0) / 10**6)

    return coordinate(alone(), None, lead, 2)


def _nothing(*_: object) -> None:
    return None


def replayed_seconds(rounds: Sequence[Round], ranks: int, messages: Messages) -> float:
    """Return how long these rounds would take. Messages go down and up a binary tree of the ranks."""
    total, levels = 0.0, math.ceil(math.log2(ranks))
    for one in rounds:
        busy, tasks = np.zeros(ranks), list(zip(one.task_seconds, one.homes, strict=True))
        for seconds, home in sorted(tasks, key=lambda task: task[1] is None):
            busy[busy.argmin() if home is None else home % ranks] += seconds
        total += one.serial_seconds + busy.max()
        if levels and busy[1:].any():
            total += levels * messages.latency + messages.per_byte * (levels * one.bytes_sent + sum(one.bytes_returned))
    return total


def _print_replays(case: Case, ranks: int, gaps: Sequence[float], limits: Limits, messages: Messages) -> None:
    """Record one search, and print its replay up to each of the gaps."""
    rounds, waiting, setup = list[Round](), sorted(gaps), list[float]()

    def on_progress(point: Progress) -> None:
        if not setup:  # What came before the first round is serial too.
            setup.append(max(point.seconds - replayed_seconds(rounds, limits.workers, messages), 0.0))
        gap = relative_gap(point.cost, point.bound)
        while waiting and gap is not None and gap <= waiting[-1]:
            replayed, in_turn = (setup[0] + replayed_seconds(rounds, count, messages) for count in (ranks, 1))
            serial = setup[0] + sum(one.serial_seconds for one in rounds)
            seconds = ",".join(f"{value:.2f}" for value in (replayed, serial, in_turn))
            click.echo(f"{ranks},{waiting.pop():g},{seconds},{len(rounds)},{point.seconds:.2f}")

    token = recording.set((ranks, rounds))
    try:
        solve(PlantProblem(case), "units", limits, alone(), on_progress=on_progress)
    finally:
        recording.reset(token)


@click.command()
@click.argument("case", type=click.Path(exists=True, path_type=Path))
@click.argument("ranks", type=click.IntRange(1), nargs=-1, required=True)
@click.option("--gap", "gaps", type=float, required=True, multiple=True, help="Each run ends at the smallest of these.")
@click.option("--periods", type=int, help="Plan so many periods instead of the case's number.")
@click.option("--seed", default=0, help="Of the search.")
@click.option(
    "--workers", default=1, type=click.IntRange(1), help="Record with so many processes, each on its own core."
)
def command(
    case: Path, ranks: tuple[int, ...], gaps: tuple[float, ...], periods: int | None, seed: int, workers: int
) -> None:
    """Print, for each number of RANKS, the replayed seconds until each gap is proven on CASE."""
    planned, messages = load(case, periods=periods), measured_messages()
    click.echo("ranks,gap,replayed_seconds,of_which_serial,same_tasks_on_one_rank,rounds,recorded_seconds")
    for count in ranks:
        _print_replays(planned, count, gaps, Limits(gap=min(gaps), seed=seed, workers=workers), messages)


if __name__ == "__main__":
    command()
