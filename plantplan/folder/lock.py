"""One run to a folder: the operating system's lock on a file in it, which ends with the process that holds it."""

from __future__ import annotations

import os
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

from decomposition.errors import InputError
from plantplan.folder import files

PATIENCE_SECONDS = 1.0
"""The ranks of a job that was killed or aborted can outlive their launcher by a moment."""

_held: set[int] = set()


class Lock:
    """Held from its creation until `release`. The file is made if need be, and removed again if it stays empty."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with files.writing(path):
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            taken = not (_acquired(self._descriptor) and self._in_place())
        except OSError as error:
            taken = False
            warnings.warn(f"{path.parent}: cannot be locked ({error}); start no second run in it", stacklevel=2)
        if taken:
            os.close(self._descriptor)
            raise InputError(f"{path.parent}: is in use by another run; wait until it ends, or name another folder")
        _held.add(self._descriptor)

    def release(self) -> None:
        if self._descriptor not in _held:
            return
        with suppress(OSError):
            if self._in_place() and not self._path.stat().st_size:
                self._path.unlink()
        _held.remove(self._descriptor)
        os.close(self._descriptor)

    def _in_place(self) -> bool:
        """A run that was just ending may have removed the file that this one opened."""
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        except FileNotFoundError:
            return False


def _acquired(descriptor: int) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with suppress(BlockingIOError, PermissionError):
            _lock(descriptor)
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.02)


def _close_inherited() -> None:
    """A forked child would share the lock, and keep it after its parent is killed."""
    while _held:
        os.close(_held.pop())


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        # Windows bars access to the bytes locked, so take one that the file never reaches.
        os.lseek(descriptor, 2**40, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    os.register_at_fork(after_in_child=_close_inherited)
