"""The lines of an SMPS file, each knowing its place and its section."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Container
from dataclasses import dataclass, replace
from pathlib import Path

from decomposition.errors import InputError, UnsupportedError

INFINITE = 1e20
"""The format has no word for "no limit", and its writers use this number or a larger one."""
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE)
# The six fields of the fixed layout. Columns 73 to 80 may number the lines.
FIXED_LAYOUT = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}.{0,8}")
TITLES = ("NAME", "TIME", "STOCH")


@dataclass(frozen=True)
class Line:
    place: str
    section: tuple[str, ...]
    """The words of the heading above, in capitals."""
    text: str
    words: list[str]
    is_heading: bool = False

    def fault(self, cause: str) -> InputError:
        """Return an error that names this line."""
        return InputError(f"{self.place}: {cause}")

    def refusal(self, what: str) -> UnsupportedError:
        """Return an error for something on this line that is not supported."""
        return UnsupportedError(f"{self.place}: {what} is not supported")

    def number(self, word: str) -> float:
        """Return a word of the line as a number."""
        number = self._value(word)
        if math.isinf(number):
            raise self.fault(f"{word} is not a finite number")
        return number

    def limit(self, word: str) -> float:
        """Return a number that may stand for no limit."""
        number = self._value(word)
        return number if abs(number) < INFINITE else math.copysign(math.inf, number)

    def _value(self, word: str) -> float:
        if not NUMBER.fullmatch(word):
            raise self.fault(f"{word} is not a number")
        return float(word.lower().replace("d", "e"))  # Fortran writes 1D3 for 1E3.

    def fields(self) -> list[str] | None:
        """Return the six fields of the fixed layout; None if the line does not keep to it."""
        text = re.sub(r"^(.{14}|.{39})\$(?!\S+ +[-+.\d]).*", r"\1", self.text)
        match = None if "\t" in text else FIXED_LAYOUT.fullmatch(text.ljust(72))
        fields = [field.strip() for field in match.groups()] if match else None
        return None if fields is None or " " in fields[3] + fields[5] else fields

    def in_fixed_layout(self) -> Line:
        """Split by position where the line allows it, so that names may hold spaces."""
        fields = self.fields()
        return self if fields is None else replace(self, words=[field for field in fields if field])

    def without_comment(self, *names: Container[str]) -> Line:
        """Return the line without its comment.

        From the third word on, a dollar sign starts a comment, unless it starts one of these names.
        """
        if "$" in self.text:
            for position, word in enumerate(self.words[2:], start=2):
                if word.startswith("$") and not any(word in known for known in names):
                    return replace(self, words=self.words[:position])
        return self


def read_lines(path: Path, sections: Collection[str], refused: Collection[str] = ()) -> list[Line]:
    """Return the headings and the data lines, without the title. A section in `refused` is refused by name."""
    lines: list[Line] = []
    section: tuple[str, ...] = ("",)
    ended = False
    for number, text in enumerate(_text(path).split("\n"), start=1):
        words = text.split()
        if not words or words[0] == "*" or text.startswith("*"):
            continue
        line, first = Line(f"{path}, line {number}", section, text.rstrip(), words), words[0].upper()
        if first == "ENDATA" and (len(words) == 1 or not text[0].isspace()):
            ended = True
        elif first in TITLES and not lines:
            continue
        elif (first in sections or first in refused) and _is_heading(line):
            if first in refused:
                raise line.refusal(f"the section {first}")
            if ended:
                raise line.fault(f"the section {first} comes after ENDATA")
            section = tuple(word.upper() for word in words)
            lines.append(replace(line, section=section, is_heading=True))
        elif not ended:
            if not lines:
                raise line.fault(f"expected a section, one of {', '.join(sections)}, but found {words[0]}")
            lines.append(line)
    if not ended:
        raise InputError(f"{path}: ENDATA is missing, so the file may have been cut short")
    return lines


def _is_heading(line: Line) -> bool:
    """In the free layout data may start in the first column too, and a vector is often called RHS."""
    if line.text[0].isspace():
        return len(line.words) == 1 and line.section[0] not in ("OBJNAME", "PERIODS")
    return len(line.words) < 3 or not NUMBER.fullmatch(line.words[-1])


def _text(path: Path) -> str:
    try:
        try:
            return path.read_text(encoding="utf-8-sig")
        except UnicodeDecodeError:
            return path.read_text(encoding="latin-1")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
