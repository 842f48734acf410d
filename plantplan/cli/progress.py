"""Progress from rank 0: live on a terminal, aligned and throttled rows in a log."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import timedelta

import click

from decomposition.interface import Progress, relative_gap
from decomposition.mpi import world
from plantplan.folder.wording import amount, percentage

_ROW = "{:>9} {:>16} {:>16} {:>8}"
_BAR_WIDTH = 20


class Log:
    """Prints rows at least a second apart, and rarer as the run grows long. The last row is never dropped."""

    def __init__(self, heading: str = "", now: Callable[[], float] = time.monotonic) -> None:
        self._heading = heading
        self._now = now
        self._started = now()
        self._due = -math.inf
        self._waiting = ""

    def add(self, row: str, urgent: bool = False) -> None:
        """Print a row if it is time for one, and otherwise keep it for later."""
        self._waiting = row
        if urgent or self._now() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Print the row that is waiting."""
        if not self._waiting:
            return
        with suppress(OSError):  # A closed pipe or a full log must not cost the plan.
            click.echo("\n".join(filter(None, [self._heading, self._waiting])))
        self._heading = self._waiting = ""
        now = self._now()
        self._due = now + min(30.0, max(1.0, (now - self._started) / 8))


def search_display(quiet: bool = False) -> AbstractContextManager[Callable[[Progress], None]]:
    """Return a context that gives the function which shows the cost, bound and gap of a solve."""
    if quiet or world().rank > 0:
        return nullcontext(lambda _: None)
    return _live_search() if sys.stdout.isatty() else _logged_search()


def bar_display(label: str, quiet: bool = False) -> AbstractContextManager[Callable[[int, int, str], None]]:
    """Return a context that gives `advance(done, total, note)`, which shows a count of steps and the time left."""
    if quiet or world().rank > 0:
        return nullcontext(lambda *_: None)
    return _live_bar(label) if sys.stdout.isatty() else _logged_bar(label)


def _figures(point: Progress) -> tuple[str, str, str]:
    return amount(point.cost), amount(point.bound), percentage(relative_gap(point.cost, point.bound))


@contextmanager
def _logged_search() -> Iterator[Callable[[Progress], None]]:
    log = Log(_ROW.format("seconds", "cost", "bound", "gap"))
    planned = False

    def show(point: Progress) -> None:
        nonlocal planned
        first_plan, planned = point.cost is not None and not planned, point.cost is not None
        log.add(_ROW.format(f"{point.seconds:.1f}", *_figures(point)), urgent=first_plan)

    yield show
    log.flush()


@contextmanager
def _live_search() -> Iterator[Callable[[Progress], None]]:
    from rich import progress

    columns = progress.SpinnerColumn(), progress.TimeElapsedColumn(), "{task.description}"
    with progress.Progress(*columns, transient=True) as live:
        task = live.add_task("looking for a plan", total=None)
        yield lambda point: live.update(task, description="cost {}   bound {}   gap {}".format(*_figures(point)))


class _Pace:
    """The time left, at the pace since the first report, which in a resumed run need not be step 1."""

    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None

    def describe(self, done: int, total: int, note: str) -> str:
        now = time.monotonic()
        then, done_then = self._first = self._first or (now, done)
        left = "-:--:--"
        if done > done_then:
            left = str(timedelta(seconds=round((now - then) * (total - done) / (done - done_then))))
        return f"{done:>{len(str(total))}}/{total}  {left} left  {note}".rstrip()


@contextmanager
def _logged_bar(label: str) -> Iterator[Callable[[int, int, str], None]]:
    log, pace = Log(), _Pace()

    def advance(done: int, total: int, note: str = "") -> None:
        bar = "#" * (_BAR_WIDTH * done // max(total, 1))
        log.add(f"{label} [{bar:.<{_BAR_WIDTH}}] {pace.describe(done, total, note)}")

    yield advance
    log.flush()


@contextmanager
def _live_bar(label: str) -> Iterator[Callable[[int, int, str], None]]:
    from rich import progress

    columns = label, progress.BarColumn(_BAR_WIDTH), progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns) as live:
        task, pace = live.add_task("", total=None), _Pace()

        def advance(done: int, total: int, note: str = "") -> None:
            live.update(task, completed=done, total=total, description=pace.describe(done, total, note))

        yield advance
