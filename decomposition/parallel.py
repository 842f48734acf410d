"""How work is spread over ranks or local processes. No other module of a search sends a message.

One process, the coordinator, runs the search. It works in rounds. A round is a list of independent tasks, each a
function of a shared context and of its own arguments. Every process, the coordinator too, takes the next task as it
comes free, and the results are returned in the order of the tasks. So what a search finds does not depend on who ran
which task.
"""

from __future__ import annotations

import multiprocessing.connection
import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from decomposition.mpi import on_root, portable, wait_for_all

Context = TypeVar("Context")
Value = TypeVar("Value")


class Task(NamedTuple):
    """A call of `function(context, *arguments)`. The function must be importable, and must change no argument."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    home: int | None = None
    """Tasks with the same home are all run by the same process, which may therefore keep something between them."""


class Round(NamedTuple):
    """The record of one round, from which its duration on any number of ranks can be worked out."""

    serial_seconds: float
    """What the coordinator did alone since the round before."""
    task_seconds: list[float]
    homes: list[int | None]
    bytes_sent: int
    bytes_returned: list[int]


class _Link(Protocol):
    """The three ways in which the processes of a team speak to each other."""

    rank: int
    size: int

    def broadcast(self, message: bytes | None) -> bytes | None:
        """Send a message from the coordinator to all the others, and return it."""

    def claim(self) -> int:
        """Return the next whole number that no process has claimed yet."""

    def gather(self, message: list) -> list[list]:
        """Return every process's message on the coordinator."""


class Workers(Generic[Context]):
    """The coordinator's handle on its team."""

    def __init__(self, context: Context, link: _Link, planned: int, record: list[Round] | None = None) -> None:
        self.context, self._link, self._record = context, link, record
        self.size = planned
        """The number of processes that rounds should be planned for."""
        self._claimed, self._last_round = 0, time.perf_counter()

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Run one round, and return each task's result. An error of a task is raised here, that of the first first."""
        link, started = self._link, time.perf_counter()
        alone = link.size == 1 or (len(tasks) == 1 and not (tasks[0].home or 0) % link.size)
        message = b"" if alone and self._record is None else pickle.dumps(tasks, pickle.HIGHEST_PROTOCOL)
        if alone:
            done = [_attempt(self.context, number, task) for number, task in enumerate(tasks)]
        else:
            link.broadcast(message)
            done = sorted(chain(*link.gather(self._take_part(tasks))), key=lambda outcome: outcome.number)
        if self._record is not None:
            sizes = [len(pickle.dumps(outcome.value)) for outcome in done]
            seconds, homes = [outcome.seconds for outcome in done], [task.home for task in tasks]
            self._record.append(Round(started - self._last_round, seconds, homes, len(message), sizes))
            self._last_round = time.perf_counter()
        for outcome in done:
            if outcome.error:
                raise outcome.error
        return [outcome.value for outcome in done]

    def serve(self) -> None:
        """Take part in the coordinator's rounds until it says that there are no more."""
        while message := self._link.broadcast(None):
            done = self._take_part(pickle.loads(message))
            self._link.gather([outcome._replace(error=outcome.error and portable(outcome.error)) for outcome in done])

    def _take_part(self, tasks: Sequence[Task]) -> list[_Outcome]:
        """The first free tasks go to the processes that are home to none, and the rest are claimed by number.

        Each process claims until it draws a number past the round's, so a round uses up one more number for each.
        """
        link = self._link
        ranks = [None if task.home is None else task.home % link.size for task in tasks]
        free = [number for number, rank in enumerate(ranks) if rank is None]
        for rank in [rank for rank in range(link.size) if rank not in ranks][: len(free)]:
            ranks[free.pop(0)] = rank
        done = [_attempt(self.context, number, tasks[number]) for number, rank in enumerate(ranks) if rank == link.rank]
        while free and (ticket := link.claim() - self._claimed) < len(free):
            done.append(_attempt(self.context, free[ticket], tasks[free[ticket]]))
        self._claimed += len(free) + link.size if free else 0
        return done


class _Outcome(NamedTuple):
    number: int
    value: Any
    error: Exception | None
    seconds: float


def _attempt(context: Any, number: int, task: Task) -> _Outcome:
    started = time.perf_counter()
    try:
        return _Outcome(number, task.function(context, *task.arguments), None, time.perf_counter() - started)
    except Exception as error:
        return _Outcome(number, None, error, 0.0)


recording: ContextVar[tuple[int, list[Round]] | None] = ContextVar("recording", default=None)
"""While this is set, rounds are planned for so many ranks, whatever there are, and are recorded in the list."""


def coordinate(comm: Any, context: Context, search: Callable[[Workers[Context]], Value], processes: int = 1) -> Value:
    """Run a search on rank 0, while the other ranks of `comm` work for it. All ranks call this and get its value.

    A single rank starts local copies of itself, so that so many `processes` work. Each rank passes its own context.
    """
    local = comm.size == 1 and processes > 1 and sys.platform != "win32"
    link: Any = _Processes(processes, lambda: workers.serve()) if local else _Ranks(comm)
    planned, record = recording.get() or (link.size, None)
    workers = Workers(context, link, planned, record)

    def lead() -> Value:
        try:
            return search(workers)
        finally:
            link.dismiss()

    try:
        if comm.rank:
            workers.serve()
        return on_root(comm, lead)
    finally:
        link.close()


def usable_cores(environment: Mapping[str, str] = os.environ) -> int:
    """Return how many cores this process may use. A batch system's or a container's allowance counts."""
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    given = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NP", "NSLOTS", "LSB_DJOB_NUMPROC")
    cores += [int(environment[name]) for name in given if environment.get(name, "").isdigit()]
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores.append(int(quota) // int(period))
    return max(min(cores), 1)


_teams: list[Any] = []
"""The communicators whose ranks are working together."""


def let_others_claim() -> None:
    """Call this often in a task: some MPI libraries answer a claim only while rank 0 is inside one of their calls."""
    for comm in _teams:
        comm.Iprobe()


class _Ranks:
    """The ranks of an MPI communicator. Tasks are claimed from a counter in the memory of rank 0."""

    def __init__(self, comm: Any) -> None:
        self._comm, self.rank, self.size = comm, comm.rank, comm.size
        if self.size > 1:
            from mpi4py import MPI

            wait_for_all(comm)
            self._counter = MPI.Win.Allocate(8 * (self.rank == 0), 8, comm=comm)
            if self.rank == 0:
                self._counter.tomemory()[:] = bytes(8)
            comm.Barrier()
            self._counter.Lock_all(MPI.MODE_NOCHECK)
            _teams.append(comm)

    def broadcast(self, message: bytes | None) -> bytes | None:
        wait_for_all(self._comm)
        return self._comm.bcast(message)

    def claim(self) -> int:
        ticket = np.zeros(1, np.int64)
        self._counter.Fetch_and_op(np.ones(1, np.int64), ticket, 0)
        self._counter.Flush(0)
        return int(ticket[0])

    def gather(self, message: list) -> list[list]:
        wait_for_all(self._comm)
        others = self._comm.gather(message if self.rank else [])
        return [message, *others] if others else []

    def dismiss(self) -> None:
        if self.size > 1:
            self.broadcast(None)

    def close(self) -> None:
        if self.size > 1:
            _teams.pop()
            self._counter.Unlock_all()
            self._counter.Free()


class _Processes:
    """Copies of this process, which are made when the first round needs them and end when their pipes close."""

    def __init__(self, size: int, serve: Callable[[], None]) -> None:
        self.rank, self.size, self._serve = 0, size, serve
        self._pipes: list[Any] = []
        self._children: list[int] = []
        self._counter: Any = None

    def broadcast(self, message: bytes | None) -> bytes | None:
        if self.rank:
            return self._pipes[0].recv_bytes()
        if not self._children:
            self._start()
        for pipe in self._pipes:
            pipe.send_bytes(message)
        return message

    def claim(self) -> int:
        with self._counter.get_lock():
            self._counter.value += 1
            return self._counter.value - 1

    def gather(self, message: list) -> list[list]:
        if self.rank:
            self._pipes[0].send(message)
            return []
        try:
            return [message, *(pipe.recv() for pipe in self._pipes)]
        except (EOFError, OSError) as error:
            raise RuntimeError("a worker process has died, perhaps for lack of memory; try fewer --workers") from error

    def _start(self) -> None:
        self._counter = multiprocessing.get_context("fork").Value("q", 0)
        for rank in range(1, self.size):
            own, other = multiprocessing.connection.Pipe()
            self._children.append(in_a_copy(partial(self._be_worker, rank, other), keep=other.fileno()))
            self._pipes.append(own)
            other.close()

    def _be_worker(self, rank: int, pipe: Any) -> None:
        self.rank, self._pipes, self._inherited = rank, [pipe], self._pipes
        self._serve()

    def dismiss(self) -> None:
        """The workers end as `close` kills them."""

    def close(self) -> None:
        for child in self._children:
            end_copy(child)
        for pipe in self._pipes:
            pipe.close()


def in_a_copy(job: Callable[[], None], keep: int = 2) -> int:
    """Do a job in a copy of this process, and return the copy's process number. The copy must not use MPI.

    It has no files open but the standard ones and `keep`, so that it holds no lock if it outlives its parent.
    """
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)  # A copy would wait for solver threads that it does not have.
    with warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if child:
        return child
    try:
        # The numbers stay taken, since inherited objects will still close them.
        nothing = os.open(os.devnull, os.O_RDWR)
        for number in map(int, os.listdir("/dev/fd")):
            if number > 2 and number not in (keep, nothing):
                os.dup2(nothing, number)
        job()
    finally:
        os._exit(0)


def end_copy(child: int) -> None:
    """End a copy of this process, and wait until it is gone."""
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
