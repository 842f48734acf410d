"""The lines of an SMPS file, each knowing its place and its section."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from decomposition.errors import InputError


@dataclass(frozen=True)
class Line:
    place: str
    section: tuple[str, ...]
    words: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def number(self, word: str) -> float:
        try:
            number = float(word.lower().replace("d", "e"))  # Fortran writes 1D3 for 1E3.
        except ValueError:
            number = math.nan
        if math.isnan(number):
            raise self.fault(f"{word} is not a number")
        return number


def read_lines(path: Path, sections: Collection[str]) -> Iterator[Line]:
    """The data lines. A section's heading starts in the first column, with one of the given words."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    section: tuple[str, ...] = ("",)
    for number, line in enumerate(text.splitlines(), start=1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        if words[0].upper() == "ENDATA":
            return
        if not line[0].isspace() and words[0].upper() in sections:
            section = tuple(word.upper() for word in words)
        else:
            yield Line(f"{path}, line {number}", section, words)
    raise InputError(f"{path}: ENDATA is missing, so the file may have been cut short")
