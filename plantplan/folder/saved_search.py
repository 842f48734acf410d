"""search.json: the best plan and bound of a solve, saved as it goes, for `--resume`."""

from __future__ import annotations

import json
import threading
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from decomposition.arrays import Array
from decomposition.errors import InputError
from decomposition.interface import Result, Snapshot, Solution
from decomposition.mpi import on_root, world
from plantplan.folder import files
from plantplan.folder.codec import decode, encode
from plantplan.folder.holding import Folder, held_by_root
from plantplan.folder.tables import csv_text, progress_table
from sppy_models.inputs.text import FilePath

SEARCH_FORMAT = 1
REST = 20
"""After a write, wait this many times as long as it took."""

_AFRESH = "or start afresh with --overwrite in place of --resume"


@dataclass(frozen=True)
class Subject:
    """The problem searched. Its `fingerprint` changes with anything that a bound rests on."""

    fingerprint: Callable[[], str]
    pack: Callable[[Solution], Any]
    """Encodes a plan."""
    unpack: Callable[[Any, float], Solution | None]
    """From the encoded plan and its cost."""
    earlier: Callable[[str], bool | None] = lambda fingerprint: None
    """Given an earlier release's fingerprint of the same input, whether its bound still holds. None for any other."""


@dataclass(frozen=True)
class _Saved:
    problem: str
    cost: float | None
    plan: Any
    bound: float
    sources: Mapping[str, str]
    memory: Mapping[str, Array]


class Saver:
    """Writes on a thread of its own, so that neither a long solver call nor a slow disk delays the other."""

    def __init__(self, folder: Path, subject: Subject) -> None:
        self._path, self._subject, self._fingerprint = folder / files.SEARCH, subject, subject.fingerprint()
        self.latest: Snapshot | None = None
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="saver", daemon=True)

    def load(self) -> Snapshot:
        """Return the saved search."""
        document = files.read_json(self._path, SEARCH_FORMAT)
        if document.get("checksum") != _checksum(document.get("search")):
            raise InputError(f"{self._path}: is damaged; restore it, {_AFRESH}")
        saved = decode(_Saved, document["search"])
        bound_holds = saved.problem == self._fingerprint or self._subject.earlier(saved.problem)
        best = None if bound_holds is None or saved.cost is None else self._subject.unpack(saved.plan, saved.cost)
        if bound_holds is None or (bound_holds and (best is None) != (saved.cost is None)):
            raise InputError(
                f"{self._path}: was saved for another problem, so its bound does not hold; give the same data and "
                f"the same options about them, {_AFRESH}"
            )
        self.latest = Snapshot(best, saved.bound, saved.sources, saved.memory) if bound_holds else Snapshot(best)
        return self.latest

    def save(self, snapshot: Snapshot) -> None:
        """Ask for a snapshot to be written soon."""
        if self._thread.ident is None:
            self._thread.start()
        self.latest = snapshot
        self._wanted.set()

    def close(self) -> dict[str, str]:
        """Wait until the writing is done, and return the file, by name, to go with the results."""
        self._closed.set()
        if self._thread.is_alive():
            self._wanted.set()
            self._thread.join()
        return {} if self.latest is None else {files.SEARCH: self._text(self.latest)}

    def _work(self) -> None:
        written, warned = None, False
        while not (self._closed.is_set() and self.latest is written):
            self._wanted.wait()
            self._wanted.clear()
            started, snapshot = time.monotonic(), self.latest
            try:
                if snapshot and snapshot is not written:
                    files.write_atomically(self._path, self._text(snapshot))
            except InputError as error:
                if not warned:
                    warnings.warn(f"the search goes on, but is not saved: {error}", stacklevel=1)
                warned = True
            written = snapshot
            self._closed.wait(REST * (time.monotonic() - started))

    def _text(self, snapshot: Snapshot) -> str:
        best = snapshot.best
        cost, plan = (best.cost, self._subject.pack(best)) if best else (None, None)
        search = encode(_Saved(self._fingerprint, cost, plan, snapshot.bound, snapshot.sources, snapshot.memory))
        return json.dumps({"format": SEARCH_FORMAT, "checksum": _checksum(search), "search": search}) + "\n"


def _checksum(document: Any) -> int:
    return zlib.crc32(json.dumps(document).encode())


def search_record(result: Result) -> dict[str, Any]:
    """Return the keys of result.json that tell how the search went."""
    sources = {f"{part}_from": result.sources.get(part) for part in ("plan", "bound")}
    return {**sources, "work": result.work, "statistics": result.statistics}


@dataclass
class Saving:
    """The folder and the saver are rank 0's."""

    folder: Folder | None = None
    saver: Saver | None = None
    resumed: Snapshot | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments for `methods.solve`."""
        return {"resume": self.resumed, "on_change": self.saver and self.saver.save}

    def close(self) -> dict[str, str]:
        """Stop saving, and return the file of the search, by name."""
        return self.saver.close() if self.saver else {}

    def keep(self, best: Solution, source: str) -> None:
        """Save a plan that was found after the search had ended."""
        if self.saver:
            latest = self.saver.latest or Snapshot()
            self.saver.save(replace(latest, best=best, sources={**latest.sources, "plan": source}))

    def files(self, result: Result) -> dict[str, str]:
        """Stop saving. Returns what the search adds to the result folder."""
        if not result.iterations:
            return self.close()
        table = {"iteration": [each.number for each in result.iterations]}
        table |= progress_table([each.progress for each in result.iterations])
        convergence = {"convergence": [each.convergence for each in result.iterations]}
        return {**self.close(), files.ITERATIONS: csv_text(table | convergence)}


@contextmanager
def saving(
    out: FilePath | None, subject: Subject, names: Sequence[str], *, overwrite: bool, resume: bool
) -> Iterator[Saving]:
    """Hold the folder, and claim it for result files of these names. Collective."""
    if out is None and resume:
        raise InputError("--resume needs the folder of the run; give --out")
    state = Saving()

    def begin(folder: Folder) -> Snapshot | None:
        folder.claim(names, overwrite=True, remove=files.RESULT_FILES)
        saved = (folder.path / files.SEARCH).exists()
        if saved and not (resume or overwrite):
            raise InputError(
                f"{folder.path}: already holds a solve; go on with --resume, name another folder, or pass --overwrite"
            )
        folder.claim(names, overwrite=overwrite or saved, remove=files.RESULT_FILES)
        state.saver = Saver(folder.path, subject)
        resumed = state.saver.load() if saved and resume else None
        folder.begin_working_files([files.SEARCH])
        return resumed

    with held_by_root(out) as state.folder, closing(state):
        if out is not None:
            state.resumed = on_root(world(), lambda: begin(state.folder) if state.folder else None)
        yield state
