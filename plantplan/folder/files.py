"""The names of the result files, and writing them so that none is ever half-written."""

from __future__ import annotations

import errno
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from decomposition.errors import InputError

SUMMARY = "result.json"
CASE = "planned_case.json"
STATE = "state.yaml"
START_STATE = "start_state.yaml"
REPORT = "report.html"
OUTLOOK = "outlook.json"
COMPARISON = "compare.json"
WORKBOOK = "results.xlsx"
FIGURES = "figures"
STUDIES = ("foresight.json", "evaluation.json", "evaluation.csv", WORKBOOK, f"{FIGURES}/*")
"""What other commands add to a folder about its plan."""
SEARCH = "search.json"
ITERATIONS = "iterations.csv"
CHECKPOINT = "checkpoint.json"
CHECKPOINTS = (CHECKPOINT, "checkpoint.jsonl")
TABLES = (
    "schedule",
    "levels",
    "resources",
    "stocks",
    "costs",
    "progress",
    "windows",
    "revisions",
    "first_stage",
    "second_stage",
    "marginal_costs",
    "reasons",
    "setpoints",
    "adjustments",
    "changes",
)
RESULT_FILES = (
    SUMMARY,
    COMPARISON,
    OUTLOOK,
    SEARCH,
    ITERATIONS,
    *CHECKPOINTS,
    CASE,
    STATE,
    START_STATE,
    REPORT,
    *STUDIES,
    *(f"{name}.csv" for name in TABLES),
)
"""All that belongs to one run's results, as patterns of names."""


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace one file, or leave it whole."""
    write_together(Path(path).parent, {Path(path).name: content})


def write_together(folder: Path, contents: Mapping[str, str | bytes], remove: Iterable[str] = ()) -> None:
    """Put every file on the disk under a hidden name first; only then remove old files and rename, in order."""
    drafts = {name: (folder / name).with_name(f".{Path(name).name}.part") for name in contents}
    try:
        for name, content in contents.items():
            with writing(folder / name):
                drafts[name].parent.mkdir(parents=True, exist_ok=True)
            with writing(folder / name), drafts[name].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        with writing(folder):
            for name in remove:
                (folder / name).unlink(missing_ok=True)
            for name, draft in drafts.items():
                draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write the path into an error that says what to do."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(f"{path}: the disk is full; free some space or name another folder") from error
        raise InputError(f"{path}: cannot write there ({error.strerror}); name another folder") from error


def plain(value: Any) -> Any:
    """Return the value in JSON's own types; NaN and the infinities, which JSON lacks, become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def json_text(document: Any) -> str:
    """Return a document as strict JSON."""
    return json.dumps(plain(document), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Return a stored document, refused if a later release wrote it in a format that this one does not know."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); name a folder written by solve or roll"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error})") from error
    if not isinstance(document, dict) or not isinstance(document.get("format"), int):
        raise InputError(f"{path}: has no format number, so plantplan did not write it")
    if document["format"] > newest_format:
        raise InputError(f"{path}: has format {document['format']}, newer than {newest_format}; upgrade plantplan")
    return document
