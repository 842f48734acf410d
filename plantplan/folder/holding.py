"""A folder that one command holds, and in which it may replace only what plantplan wrote and nobody edited since.

The folder keeps a hidden record with a checksum of each file that plantplan wrote there.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from filelock import FileLock, Timeout

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.folder import files
from plantplan.folder.unrecorded import files_of_earlier_release
from sppy_models.inputs.text import FilePath

LOCK = ".plantplan.lock"
RECORD = ".plantplan.json"
RECORD_FORMAT = 1
EARLIER = "earlier"
PATIENCE_SECONDS = 1.0
"""The ranks of a job that was killed or aborted can outlive their launcher by a moment."""

_WORKING_FILES = (files.SEARCH, *files.CHECKPOINTS)
"""A run keeps rewriting these by itself. They are for no reader, and carry checksums of their own."""
_ANY_CONTENT, _UNKNOWN_CONTENT = "any", "unknown"
"""Stand for the checksum of a working file, and of a file that a release wrote which kept no record."""


class OccupiedError(InputError):
    """The folder has a file in the way that may not be replaced."""


class Folder:
    """Get one from `hold`. Names of files are relative to `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored = self._record_on_disk()
        if self._stored:
            self._checksums: dict[str, list[str]] = files.read_json(path / RECORD, RECORD_FORMAT).get("files", {})
        else:
            names = files_of_earlier_release(path)
            self._checksums = {name: [_ANY_CONTENT if name in _WORKING_FILES else _UNKNOWN_CONTENT] for name in names}

    def claim(self, names: Iterable[str], *, overwrite: bool, remove: Iterable[str] = ()) -> None:
        """Make sure, before the work starts, that files of these names can be written, and those to `remove` removed.

        Without `overwrite`, none of them may be there yet. `remove` holds patterns, and never means a user's file.
        """
        present = [
            name for name in dict.fromkeys([*names, *self._recorded(remove)]) if os.path.lexists(self.path / name)
        ]
        if faults := [fault for name in present if (fault := self._why_protected(name))]:
            raise OccupiedError(*faults)
        if present and not overwrite:
            raise OccupiedError(f"{self.path}: already holds {present[0]}; name another folder, or pass --overwrite")

    def adopt(self, contents: Mapping[str, bytes]) -> None:
        """Count a file as plantplan's own if it has this content."""
        for name, content in contents.items():
            self._checksums.setdefault(name, []).append(_checksum(content))

    def begin_working_files(self, names: Iterable[str]) -> None:
        """Record that the run is about to write these files by itself. They must have been claimed."""
        self._checksums |= {name: [_ANY_CONTENT] for name in names}
        self._store_record()

    def write(self, contents: Mapping[str, str | bytes], remove: Iterable[str] = (), keep: Iterable[str] = ()) -> None:
        """Write the files in order, and remove plantplan's others that match `remove`, except those to `keep`."""
        if self._record_on_disk() != self._stored:
            raise OccupiedError(f"{self.path}: another run has written to it meanwhile")
        encoded = {
            name: content.encode() if isinstance(content, str) else content for name, content in contents.items()
        }
        stale = [name for name in self._recorded(remove) if name not in keep]
        self.claim([*encoded, *stale], overwrite=True)
        self._set_aside([name for name in [*encoded, *stale] if _UNKNOWN_CONTENT in self._checksums.get(name, ())])
        new = {name: [_ANY_CONTENT if name in _WORKING_FILES else _checksum(one)] for name, one in encoded.items()}
        # Whenever the writing is cut short, the record holds for the old files as well as for the new.
        self._checksums |= {name: [*self._checksums.get(name, ()), *new[name]] for name in new}
        self._store_record()
        # The last file says that the folder is complete, so its old self goes first. The others are replaced whole.
        removed = [name for name in stale if name not in encoded or name == [*encoded][-1]]
        files.write_together(self.path, encoded, remove=sorted(removed, key=encoded.__contains__, reverse=True))
        self._checksums = {name: known for name, known in self._checksums.items() if name not in stale} | new
        self._store_record()
        with suppress(OSError):
            if any(name.startswith(f"{files.FIGURES}/") for name in stale):
                (self.path / files.FIGURES).rmdir()

    def deliver(self, write: Callable[[Folder], None]) -> None:
        """Write the results of a run. If a file has come in their way meanwhile, they go into a new subfolder."""
        try:
            write(self)
        except OccupiedError as error:
            spare = self._unused("run", first=2)
            warnings.warn(f"{error.faults[0].partition(';')[0]}, so these results are in {spare}", stacklevel=2)
            with hold(spare) as folder:
                write(folder)

    def forget_unwritten(self) -> None:
        """Remove the record again if a run has failed before it wrote any file."""
        if self._stored and not any(os.path.lexists(self.path / name) for name in self._checksums):
            _remove(self.path / RECORD)

    def _recorded(self, patterns: Iterable[str]) -> list[str]:
        return [name for pattern in patterns for name in self._checksums if fnmatchcase(name, pattern)]

    def _why_protected(self, name: str) -> str | None:
        path, known = self.path / name, self._checksums.get(name)
        if known is None or not path.is_file():
            return f"{path}: is not a file that plantplan wrote, so it is not replaced; move it, or name another folder"
        with files.writing(path), path.open("rb") as file:
            if {_ANY_CONTENT, _UNKNOWN_CONTENT} & set(known) or hashlib.file_digest(
                file, "sha256"
            ).hexdigest() in known:
                return None
        return f"{path}: was edited since plantplan wrote it, so it is not replaced; move it, or name another folder"

    def _set_aside(self, names: Iterable[str]) -> None:
        """Nothing tells whether the files of an earlier release were edited, so they are kept in a subfolder."""
        for name in (name for name in dict.fromkeys(names) if (self.path / name).exists()):
            kept = self.path / EARLIER / name
            kept = self._unused(EARLIER, first=2) / name if os.path.lexists(kept) else kept
            with files.writing(kept):
                kept.parent.mkdir(parents=True, exist_ok=True)
                (self.path / name).rename(kept)

    def _unused(self, stem: str, first: int) -> Path:
        return next(
            path for number in itertools.count(first) if not os.path.lexists(path := self.path / f"{stem}{number}")
        )

    def _store_record(self) -> None:
        text = files.json_text({"format": RECORD_FORMAT, "files": self._checksums})
        files.write_atomically(self.path / RECORD, text)
        self._stored = text.encode()

    def _record_on_disk(self) -> bytes | None:
        with files.writing(self.path):
            return (self.path / RECORD).read_bytes() if (self.path / RECORD).exists() else None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def hold(path: FilePath) -> Iterator[Folder]:
    """Make the folder if need be, and lock it against every other command. The lock ends with the process."""
    path = Path(path)
    if os.path.exists(path) and not path.is_dir():
        raise InputError(f"{path}: is a file; name a folder for the results")
    with files.writing(path):
        path.mkdir(parents=True, exist_ok=True)
        (path / LOCK).touch()
    with ExitStack() as releasing:
        try:
            releasing.enter_context(FileLock(path / LOCK, timeout=PATIENCE_SECONDS))
        except Timeout:
            raise InputError(f"{path}: is in use by another run; wait until it ends, or name another folder") from None
        except OSError as error:
            warnings.warn(f"{path}: cannot be locked ({error}); start no second run in it", stacklevel=3)
        releasing.callback(_remove, path / LOCK)
        folder = Folder(path)
        releasing.callback(folder.forget_unwritten)
        yield folder


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def held_by_root(
    path: FilePath | None, claim: Callable[[Folder], object] = lambda folder: None
) -> Iterator[Folder | None]:
    """Let rank 0 hold and claim the folder, if one is named. The other ranks get None. Collective."""
    held: list[Folder] = []
    with ExitStack() as releasing:

        def begin(path: FilePath) -> None:
            held.append(releasing.enter_context(hold(path)))
            claim(held[0])

        if path is not None:
            on_root(world(), lambda: begin(path))
        yield next(iter(held), None)
