"""One ending for the whole MPI job: an error on some ranks must not leave the others waiting for ever."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from decomposition.errors import InputError
from decomposition.mpi import refuse_foreign_launch, world
from plantplan.plumbing import status

PATIENCE_SECONDS = 4.0
"""How long a rank that failed waits for the others to fail too, before it aborts the job."""

_guarded = False


def _in_full(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError):
        return status.BAD_INPUT, str(error)
    return status.FAILURE, "".join(traceback.format_exception(error))


@contextmanager
def ending_together(describe: Callable[[BaseException], tuple[int, str]] = _in_full) -> Iterator[None]:
    """Yield an error that all ranks raise passes through.

    Any other aborts the job with the status and message described.

    Collective. Inside another such block it does nothing.
    """
    global _guarded
    refuse_foreign_launch()
    if _guarded or world().size == 1:
        yield
        return
    failures, _guarded = world().Dup(), True
    try:
        yield
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        if not _all_arrive(failures):
            _abort(*describe(error))
        raise
    finally:
        _guarded = False
        failures.Free()


def _all_arrive(comm: Any) -> bool:
    barrier = comm.Ibarrier()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _abort(code: int, message: str) -> None:
    print(f"Rank {world().rank} of {world().size} stopped the job. {message}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # The launcher drops output that it has not yet passed on.
    world().Abort(code)
