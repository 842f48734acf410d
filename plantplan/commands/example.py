"""The starter cases."""

from __future__ import annotations

import os
from importlib import resources
from pathlib import Path

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.folder.files import write_together
from plantplan.folder.holding import hold

EXAMPLES = ("case1", "case2", "year", "mill", "gases", "kondili")


def example(name: str, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write one of the `EXAMPLES` into the folder, and return the path of its case file."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(EXAMPLES)}")
    on_root(world(), lambda: _copy(name, Path(folder), overwrite))
    return Path(folder) / "case.yaml"


def _copy(name: str, path: Path, overwrite: bool) -> None:
    """With `overwrite` the files of another example are replaced, but never one that was edited."""
    contents = _files_of(name)
    with hold(path) as folder:
        for example in EXAMPLES:
            folder.adopt(_files_of(example))
        folder.claim(
            [file for file, content in contents.items() if not _holds(path / file, content)], overwrite=overwrite
        )
        write_together(path, contents)


def _files_of(name: str) -> dict[str, bytes]:
    return {file.name: file.read_bytes() for file in (resources.files("plantplan") / "examples" / name).iterdir()}


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False
