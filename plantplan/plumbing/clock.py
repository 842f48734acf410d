"""When the work began. On the command line, start-up counts against the time limit."""

import os
import time
from typing import Any

from decomposition import compile_time

_command_started: float | None = None


def now() -> float:
    """Return the time on a clock that stands still while the kernels are compiled."""
    return time.monotonic() - compile_time.so_far()


def start_command() -> None:
    """Note that the command begins now."""
    global _command_started
    _command_started = now()


def started() -> float:
    """Return when the command began, on that clock; in a Python call, now."""
    return now() if _command_started is None else _command_started


def _cpu_seconds() -> float:
    """Of this process, and of the processes that it has waited for."""
    return sum(os.times()[:4])


class Stopwatch:
    """The time of a command, with that spent compiling apart."""

    def __init__(self) -> None:
        self.started, self._compiled = started(), compile_time.so_far()
        self._cpu_before, self._others = _cpu_seconds() if _command_started is None else 0.0, 0.0

    def meet(self, comm: Any) -> None:
        """Learn the CPU time of the other ranks, once they have done their work. Collective."""
        from decomposition.mpi import from_all  # Under a foreign launcher this import fails, so it must come late.

        self._others = sum(from_all(comm, own := _cpu_seconds() - self._cpu_before)) - own

    def figures(self) -> dict[str, float]:
        """Return the keys of result.json for the time spent compiling, and the CPU time of all ranks and workers."""
        return {
            "compile_seconds": self.compile_seconds,
            "cpu_seconds": _cpu_seconds() - self._cpu_before + self._others,
        }

    @property
    def compile_seconds(self) -> float:
        """Return the seconds spent on compiling."""
        return compile_time.so_far() - self._compiled

    @property
    def seconds(self) -> float:
        """Return the seconds spent on everything else."""
        return now() - self.started
