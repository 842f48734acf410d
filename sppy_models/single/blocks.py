"""A `.dec` file as GCG writes it, which says to which block each row of a model belongs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.inputs.text import decode, read_bytes
from sppy_models.inputs.wording import nearest

_WITH_A_NUMBER = ("PRESOLVED", "NBLOCKS", "BLOCK", "BLOCKCONSS", "BLOCKVARS", "CONSDEFAULTMASTER")
_OF_VARIABLES = ("BLOCKVARS", "MASTERVARS", "MASTERVAR", "LINKINGVARS", "LINKINGVAR")
"""Where a variable belongs follows from its rows, so these sections are passed over."""
_KEYWORDS = {*_WITH_A_NUMBER, *_OF_VARIABLES, "MASTERCONSS", "MASTERCONS"}


def read_blocks(path: Path, rows: Sequence[str]) -> dict[str, str]:
    """Return the number of the block of each row that has one. Rows that the file does not list are linking rows."""
    lines = decode(path, read_bytes(path, None))[0].splitlines()
    words = ((line, word) for line, text in enumerate(lines, 1) for word in text.partition("\\")[0].split())
    known, owners, first_lines, numbers, section = set(rows), dict[str, str](), dict[str, int](), dict[str, int](), ""
    for line, word in words:
        place = f"{path}, line {line}"
        if word.upper() in _KEYWORDS and (word.isupper() or word not in known):
            section = word.upper().replace("BLOCKCONSS", "BLOCK")
            if section in _WITH_A_NUMBER:
                if not (number := next(words, (0, ""))[1]).isdecimal():
                    raise InputError(f"{place}: {word} must be followed by a whole number")
                numbers[section] = int(number)
        elif section in _OF_VARIABLES:
            continue
        elif section != "BLOCK" and not section.startswith("MASTERCONS"):
            raise InputError(f"{place}: the row {word} stands under no BLOCK and not under MASTERCONSS")
        elif word not in known:
            match = nearest(word, rows)
            presolved = "; the file is of the presolved model, so write it for the original" * numbers.get(
                "PRESOLVED", 0
            )
            raise InputError(
                f"{place}: the model has no row {word}" + (f"; did you mean {match}?" if match else presolved)
            )
        elif word in first_lines:
            raise InputError(f"{place}: the row {word} is listed twice, first on line {first_lines[word]}")
        elif section == "BLOCK" and numbers["BLOCK"] > numbers.get("NBLOCKS", math.inf):
            raise InputError(
                f"{place}: the row {word} is in block {numbers['BLOCK']}, but NBLOCKS is {numbers['NBLOCKS']}"
            )
        else:
            first_lines[word] = line
            owners |= {word: str(numbers["BLOCK"])} if section == "BLOCK" else {}
    if not owners:
        raise InputError(f"{path}: no row is in a block; list some under BLOCK 1")
    if (count := len(set(owners.values()))) != numbers.get("NBLOCKS", count):
        raise InputError(f"{path}: NBLOCKS is {numbers['NBLOCKS']}, but {count} blocks have rows")
    return owners
