"""When the work began. On the command line, start-up counts against the time limit."""

import time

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


class Stopwatch:
    """The time of a command, with that spent compiling apart."""

    def __init__(self) -> None:
        self.started, self._compiled = started(), compile_time.so_far()

    @property
    def compile_seconds(self) -> float:
        """Return the seconds spent on compiling."""
        return compile_time.so_far() - self._compiled

    @property
    def seconds(self) -> float:
        """Return the seconds spent on everything else."""
        return now() - self.started
