"""Files as text, whichever program saved them."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.inputs import limits
from sppy_models.inputs.wording import nearest, plain, quoted

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "iso8859-15", "iso8859-2", "cp850", "cp437", "cp866", "mac-roman"),
)
_STRAY = re.compile("[\udc80-\udcff]+")
_PIECE = 1 << 20
_TOO_MUCH = "leave out what the case does not use, or spread it over several tables"


def read_bytes(path: Path, most_bytes: int | None) -> bytes:
    """A file's content. With a limit, its size and its number of lines are checked before any of it is kept."""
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


def marked_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes themselves show; None for a code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if 8 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = content.decode("utf-8", "surrogateescape")
    # UTF-8 may hold a few bytes pasted in from a code page; in a true code page hardly any letter is valid UTF-8.
    strays = len(text) - len(content.decode("utf-8", "ignore"))
    return "utf-8" if not strays or 2 * strays <= len(text) - len(text.encode("ascii", "ignore")) else None


def code_page(content: bytes, names: Sequence[str] = ()) -> str:
    """The first code page in which the file spells most of the given names; so by default the Western European."""
    wanted = {plain(name) for name in names if not name.isascii()}
    # Only the lines with other bytes than ASCII tell code pages apart.
    telling = b"\n".join(line for line in content.splitlines() if not line.isascii())
    best, most = "latin-1", -1
    for encoding in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            loose = plain(telling.decode(encoding))
            if (spelt := sum(name in loose for name in wanted)) > most:
                best, most = encoding, spelt
        if most == len(wanted):
            break
    return best


def decode(path: Path, content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except (UnicodeError, LookupError) as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        fix = "save the file as UTF-8, or give a table its `encoding`"
        raise InputError(f"{path}, line {line}: is not {encoding} text; {fix}") from None
    text = _STRAY.sub(lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
    return text
