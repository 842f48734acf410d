"""Files as text, whichever program saved them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import charset_normalizer

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.wording import nearest, quoted

FilePath = str | os.PathLike[str]

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
"""A table of numbers has too few letters to tell further code pages apart, so those need the key `encoding`."""
_BY_VALIDITY: dict[str, Any] = {"steps": 1, "chunk_size": 1, "threshold": 10.0, "preemptive_behaviour": False}
"""Has charset-normalizer go by which encoding is valid. Its measure of how like prose a text is misjudges tables."""
_PIECE = 1 << 20
_TOO_MUCH = "leave out what the case does not use, or spread it over several tables"


def read_bytes(path: Path, most_bytes: int | None) -> bytes:
    """Return a file's content. With a limit, its size and its number of lines are checked before any of it is kept."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {_why_no_file(path)}")
        if most_bytes is not None:
            _refuse_too_much(path, most_bytes)
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None


def _why_no_file(path: Path) -> str:
    if path.exists():
        return "is a folder, not a file; name the file in it" if path.is_dir() else "is not a regular file"
    match = nearest(path.name, (other.name for other in path.parent.iterdir())) if path.parent.is_dir() else None
    return "no such file; " + (f"did you mean {quoted(match)}?" if match else "check the path")


def _refuse_too_much(path: Path, most_bytes: int) -> None:
    if path.stat().st_size > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes // limits.MEGABYTE} MB; {_TOO_MUCH}")
    lines = 0
    with path.open("rb") as file:
        while piece := file.read(_PIECE):
            lines += piece.count(b"\n") or piece.count(b"\r")
            if lines > limits.TABLE_ROWS:
                raise InputError(f"{path}: more than the limit of {limits.TABLE_ROWS:,} rows; {_TOO_MUCH}")


def decode(path: Path, content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text of a file and the name of its encoding, which is detected unless it is given."""
    allowed = [encoding] if encoding else _ENCODINGS
    match = charset_normalizer.from_bytes(content, cp_isolation=allowed, **_BY_VALIDITY).best()
    text = str(match).lstrip("\ufeff").rstrip("\x1a\0")
    if match is None or "\0" in text:
        problem = f"is not {encoding} text" if encoding else "is not a text file in a known encoding"
        raise InputError(f"{path}: {problem}; save it as UTF-8, or give a table its `encoding`")
    return text, match.encoding.replace("_", "-")
