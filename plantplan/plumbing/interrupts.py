"""SIGINT and SIGTERM as a request to stop searching and write what there is."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ECHO_SECONDS = 2.0
"""Launchers and shells may deliver one Ctrl-C several times; a repeat within this time is the same request."""


@contextmanager
def interruption() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether a signal came. A second Ctrl-C raises KeyboardInterrupt."""
    first: float | None = None

    def note(number: int, _frame: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
        elif number == signal.SIGINT and time.monotonic() - first > ECHO_SECONDS:
            raise KeyboardInterrupt

    handled = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, note) for number in handled}
    try:
        yield lambda: first is not None
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
