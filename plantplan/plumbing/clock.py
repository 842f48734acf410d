"""When the work began. On the command line, start-up counts against the time limit."""

import time

_command_started: float | None = None


def start_command() -> None:
    global _command_started
    _command_started = time.monotonic()


def started() -> float:
    """The monotonic time at which the command began; in a Python call, now."""
    return time.monotonic() if _command_started is None else _command_started
