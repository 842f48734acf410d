"""The checkpoint: a journal that gains a line a window, and a small file that says how much of it counts.

The line reaches the disk before that file is replaced, so a kill at any moment leaves a whole checkpoint.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from decomposition.errors import InputError
from decomposition.rolling import Window
from plantplan.commands.roll.past import Past
from plantplan.folder import files
from plantplan.folder.codec import decode, encode
from plantplan.folder.handover import is_corrected
from plantplan.folder.holding import Folder
from sppy_models.plant.rolling.model import Applied, Position

CHECKPOINT_FORMAT = 1
JOURNAL = "checkpoint.jsonl"

_AFRESH = "or start afresh with --overwrite in place of --resume"
_CHANGES_NAMED = 5


@dataclass(frozen=True, eq=False)
class Entry:
    """A line of the journal."""

    method: str
    window: Window
    applied: Applied


@dataclass(frozen=True, eq=False)
class Head:
    """The content of checkpoint.json."""

    options: Mapping[str, Any]
    """Those that a resumed run must share."""
    past: Mapping[str, int]
    position: Position
    periods: int = 0
    journal_bytes: int = 0
    journal_checksum: int = 0


class Checkpoint:
    """The checkpoint of one folder. Only one rank may use it."""

    def __init__(self, folder: Folder, past: Past, options: Mapping[str, Any], start: Position) -> None:
        self._held, self._folder = folder, folder.path
        self._past = past
        self._head = Head(options, past.at_start(), start)
        self._on_disk = self._head_bytes()

    def open(self, names: Sequence[str], *, resume: bool, overwrite: bool) -> tuple[list[Entry], Position]:
        """Claim the folder for result files of these names. Return the windows already done and where they left off."""
        folder, path = self._held, self._folder / files.CHECKPOINT
        if resume:
            self._refuse_corrected_state()
        folder.claim([*names, *files.CHECKPOINTS], overwrite=True, remove=files.RESULT_FILES)
        stored = self._read_head() if os.path.exists(path) and (resume or not overwrite) else None
        if stored and stored.periods and not resume:
            raise InputError(
                f"{self._folder}: already holds a rolled run; go on with --resume, name another folder, "
                "or pass --overwrite"
            )
        folder.claim(names, overwrite=overwrite or (resume and stored is not None), remove=files.RESULT_FILES)
        if stored is None or not stored.periods:
            folder.begin_working_files(files.CHECKPOINTS)
            self._write(self._head)
            return [], self._head.position
        self._check(stored)
        self._head = replace(stored, past=self._past.through(stored.periods))
        return self._read_journal(), stored.position

    def _refuse_corrected_state(self) -> None:
        """A resumed run goes on from its checkpoint, and so would pass over what was measured since."""
        path = self._folder / files.STATE
        if path.is_file() and self._on_disk and is_corrected(path, self._read_head().position.state, self._past.case):
            raise InputError(
                f"{path}: was corrected, but --resume goes on from the state that the run left; "
                f"begin a new folder with --state {path}"
            )

    def check_alone(self) -> None:
        """Raise InputError if another run has written the checkpoint.

        Where locks are missing or hold on one machine only, the run that is overtaken gives way.
        """
        if self._head_bytes() != self._on_disk:
            raise InputError(f"{self._folder}: another run has written to it meanwhile; this one leaves it alone")

    def add(self, entry: Entry, position: Position) -> None:
        """Record one more window, at a cost that does not depend on those before it."""
        self.check_alone()
        head, path = self._head, self._folder / JOURNAL
        line = (json.dumps(encode(entry), allow_nan=False, separators=(",", ":")) + "\n").encode()
        with files.writing(path), path.open("ab") as journal:
            journal.truncate(head.journal_bytes)
            journal.write(line)
            journal.flush()
            os.fsync(journal.fileno())
        periods = head.periods + entry.applied.periods
        self._write(
            replace(
                head,
                past=self._past.extended(head.past, head.periods, periods),
                position=position,
                periods=periods,
                journal_bytes=head.journal_bytes + len(line),
                journal_checksum=zlib.crc32(line, head.journal_checksum),
            )
        )

    def _write(self, head: Head) -> None:
        document = {"format": CHECKPOINT_FORMAT, **encode(head)}
        content = (json.dumps(document, allow_nan=False) + "\n").encode()
        files.write_atomically(self._folder / files.CHECKPOINT, content)
        self._head, self._on_disk = head, content

    def _head_bytes(self) -> bytes | None:
        try:
            return (self._folder / files.CHECKPOINT).read_bytes()
        except OSError:
            return None

    def _read_head(self) -> Head:
        path = self._folder / files.CHECKPOINT
        document = files.read_json(path, CHECKPOINT_FORMAT)
        try:
            return decode(Head, document)
        except ValueError as error:
            raise InputError(f"{path}: is damaged ({error!r}); restore it, {_AFRESH}") from error

    def _read_journal(self) -> list[Entry]:
        path = self._folder / JOURNAL
        try:
            content = path.read_bytes()[: self._head.journal_bytes]
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}); restore it, {_AFRESH}") from error
        if zlib.crc32(content) != self._head.journal_checksum:
            raise InputError(f"{path}: is damaged, or belongs to another run; restore it, {_AFRESH}")
        return [decode(Entry, json.loads(line)) for line in content.splitlines()]

    def _check(self, stored: Head) -> None:
        faults = [
            f"--{name} is {value}, but the run in {self._folder} has {stored.options.get(name)}; give that, {_AFRESH}"
            for name, value in self._head.options.items()
            if stored.options.get(name) != value
        ]
        if stored.periods > self._past.periods:
            faults.append(
                f"the case has {self._past.periods} periods, but the run in {self._folder} has applied "
                f"{stored.periods}; give at least as many, {_AFRESH}"
            )
        elif changes := self._past.changes(stored.past, stored.periods):
            more = f" and {len(changes) - _CHANGES_NAMED} more" if len(changes) > _CHANGES_NAMED else ""
            faults.append(
                f"the past of the case has changed: {', '.join(changes[:_CHANGES_NAMED])}{more} no longer as when the "
                f"run in {self._folder} applied periods 1 to {stored.periods}; undo that, {_AFRESH}"
            )
        if faults:
            raise InputError(*faults)
