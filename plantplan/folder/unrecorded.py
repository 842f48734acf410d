"""Which files plantplan wrote, in a folder from a release that kept no record of that."""

from __future__ import annotations

import json
from pathlib import Path

from plantplan.folder import files
from plantplan.folder.tables import COLUMNS, FINDINGS

_WRITTEN_WITH = {
    files.SUMMARY: files.RESULT_FILES,
    files.COMPARISON: (files.COMPARISON, files.REPORT, f"{files.FIGURES}/*"),
    files.SEARCH: (files.SEARCH,),
    files.CHECKPOINT: files.CHECKPOINTS,
    "evaluation.json": ("evaluation.json", "evaluation.csv"),
    "scenarios.json": ("scenarios.json", "scenarios.csv", "scenarios.yaml"),
}
"""For each file that tells by its format number that plantplan wrote it, the files that come with it."""


def files_of_earlier_release(folder: Path) -> list[str]:
    """Return the files that a release which kept no record wrote into the folder."""
    patterns = [
        pattern for name, patterns in _WRITTEN_WITH.items() if _has_format(folder / name) for pattern in patterns
    ]
    found = (path for pattern in dict.fromkeys(patterns) for path in folder.glob(pattern))
    return [path.relative_to(folder).as_posix() for path in found if path.is_file() and _looks_the_part(path)]


def _has_format(path: Path) -> bool:
    try:
        return isinstance(json.loads(path.read_bytes())["format"], int)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def _looks_the_part(path: Path) -> bool:
    """A user's table that merely has the name of a result table has other columns."""
    if path.suffix != ".csv":
        return True
    with files.writing(path), path.open("rb") as file:
        return file.readline().startswith(",".join((COLUMNS | FINDINGS).get(path.stem, [])[:3]).encode())
