"""Names in tables: never a formula when written, and recognised again after a spreadsheet has had them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sppy_models.inputs.wording import hint, plain

# A spreadsheet that splits at semicolons or tabs begins a new cell after each, whatever the quotes around the name.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
# Apostrophes count too, so that a name that itself begins with '= stays distinct from a guarded =.
_FORMULA = r"(?=['\"\s]*[=+\-@\t\r])"
_UNGUARDED, _GUARD = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")


def as_text(name: str) -> str:
    """Return the name with an apostrophe before each part that a spreadsheet would take for a formula."""
    return _UNGUARDED.sub("'", name)


def from_text(cell: str) -> str:
    """Return a cell without the apostrophes that `as_text` put in."""
    return _GUARD.sub("", cell)


def _loosely(name: str) -> str:
    """What is left of a name that a spreadsheet took for a number or a truth value: 007 is 7 and true is TRUE."""
    text = plain(name)
    try:
        return repr(float(text.replace(",", ".")))
    except ValueError:
        return text


class Names:
    """The names of one kind in a case, such as its units."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind = kind
        self.names = tuple(names)
        self._exact = {name: index for index, name in enumerate(names)}

    def find(self, name: str) -> int | None:
        """Return the position of the name, or of the only one that a spreadsheet could have turned into it."""
        if name in self._exact:
            return self._exact[name]
        wanted = _loosely(name)
        alike = [index for index, known in enumerate(self.names) if wanted in map(_loosely, _disguises(known))]
        return alike[0] if len(alike) == 1 else None

    def unknown(self, name: str) -> str:
        """Return the message for a name that is not among them."""
        return f"unknown {self.kind} {name!r}; {hint(name, self.names)}"


def _disguises(name: str) -> tuple[str, ...]:
    """The name, and how it reads when UTF-8 and the Western Windows code page are taken for each other."""
    return name, name.encode().decode("cp1252", "replace"), name.encode("cp1252", "replace").decode("cp1252")
