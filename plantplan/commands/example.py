"""The starter cases."""

from __future__ import annotations

import os
from importlib import resources
from pathlib import Path

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.folder.files import claim, write_together

EXAMPLES = ("case1", "case2", "year", "mill", "gases")


def example(name: str, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a starter case (`case1`, `case2`, `year`, `mill`, `gases`) into the folder; return its case file's path."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    on_root(world(), lambda: _copy(name, Path(folder), overwrite))
    return Path(folder) / "case.yaml"


def _copy(name: str, folder: Path, overwrite: bool) -> None:
    contents = {file.name: file.read_bytes() for file in (resources.files("plantplan") / "examples" / name).iterdir()}
    edited = [file for file, content in contents.items() if not _holds(folder / file, content)]
    write_together(claim(folder, overwrite, edited), contents)


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False
