"""A YAML file as mappings, lists and text, with the line of each key and the faults found in it.

Scalars stay text, for the key decides what they mean: `no` is a name in one place and false in another.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from decomposition.errors import InputError
from sppy_models.inputs import limits, text
from sppy_models.inputs.wording import quoted

Place = tuple[str | int, ...]

_MOST_FAULTS = 100
_MOST_NAMES: dict[Place, int] = {("units",): limits.UNITS, ("scenarios",): limits.SCENARIOS}
_TOO_MANY_VALUES = (
    f"more than the limit of {limits.EXPANDED_VALUES:,} values once aliases are expanded; move long series to a table"
)
_TAB_INDENT = re.compile(r"^ *\t[ \t]*[^\s#]", re.MULTILINE)
_LAYOUT_SPACE = re.compile(r"(?<![^\n:,\-\[{])[ \t\xa0]+|(?<![ \t\xa0])[ \t\xa0]++(?![^\n#:,\]}])")
_WHOLE_PART = re.compile(r"[-+−]?\d+(?:[.,]\d{3})*")
_FRACTION_PART = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)? ?%?")


def dotted(place: Place) -> str:
    """Return a place in a document as a dotted key."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]


class Document:
    """Collects faults by place, so that the user sees all of them at once. Given its `root`, it has no lines."""

    def __init__(self, path: Path, root: dict[str, Any] | None = None) -> None:
        self.path = path
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.lines: dict[Place, int] = {}
        self._faults: dict[str, int] = {}
        self._damaged: set[Place] = set()
        self._has_lines = root is None
        self.root = self._parse() if root is None else root

    def line(self, place: Place) -> int:
        """Return the line of a place, or of the nearest one around it that the file has."""
        return next((self.lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in self.lines), 1)

    def fault(self, place: Place, message: str, line: int | None = None) -> None:
        """Record a fault at a place. Raises InputError once there are too many."""
        line = line or self.line(place)
        self._faults[self.placed(place, message, line)] = line
        self._damaged.update(place[:end] for end in range(len(place) + 1))
        if len(self._faults) >= _MOST_FAULTS:
            raise InputError(*self.faults, f"{self.path}: stopped after {_MOST_FAULTS} faults")

    def note(self, place: Place, message: str) -> None:
        """Warn of what is valid, but may not be meant."""
        self.warnings.append(self.placed(place, message))

    def placed(self, place: Place, message: str, line: int | None = None) -> str:
        """Return a message with its file, line and key."""
        where = f"{self.path}, line {line or self.line(place)}" if self._has_lines else str(self.path)
        return ": ".join(filter(None, (where, dotted(place), message)))

    def stop(self, place: Place, message: str, line: int | None = None) -> InputError:
        """Return the error for a fault that makes further reading pointless."""
        self.fault(place, message, line)
        return InputError(*self.faults)

    @property
    def faults(self) -> list[str]:
        """Return the faults in the order of their lines."""
        return sorted(self._faults, key=self._faults.__getitem__)

    def sound(self, *places: Place) -> bool:
        """Tell whether no fault lies at or under these places."""
        return self._damaged.isdisjoint(places)

    def at(self, place: Place) -> Any:
        """Return what is written at a place, or None."""
        node: Any = self.root
        for key in place:
            in_list = isinstance(node, list) and isinstance(key, int) and key < len(node)
            node = node.get(key) if isinstance(node, dict) else node[key] if in_list else None
        return node

    def names(self, *place: str) -> list[str]:
        """Return the keys of a mapping as written, faulty entries included."""
        node = self.at(place)
        return list(node) if isinstance(node, dict) else []

    def _parse(self) -> Any:
        source = self._source()
        try:
            return _Composer(self, iter(YAML(typ="safe", pure=True).parse(source))).document()
        except (YAMLError, AssertionError) as error:
            raise self._syntax_fault(error, source) from None

    def _source(self) -> str:
        source, encoding = text.decode(self.path, text.read_bytes(self.path, limits.CASE_BYTES))
        if not encoding.startswith("utf"):
            self.notes.append(f"{self.path}: not UTF-8, read as {encoding}")
        source = re.sub(r"\r+\n?", "\n", source)
        # Parsing is slow, so a file that plainly has too many values is refused without it.
        if max(source.count(","), source.count("\n")) > limits.EXPANDED_VALUES:
            raise self.stop((), _TOO_MANY_VALUES)
        if tab := _TAB_INDENT.search(source):
            line = source.count("\n", 0, tab.start()) + 1
            raise self.stop((), "indented with a tab, which YAML forbids; indent with spaces", line)
        # Pasted text brings tabs and no-break spaces where YAML wants plain spaces.
        return _LAYOUT_SPACE.sub(lambda run: " " * len(run[0]), source)

    def _syntax_fault(self, error: Exception, source: str) -> InputError:
        mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
        line = mark.line + 1 if mark else source.count("\n", 0, getattr(error, "position", 0)) + 1
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        since = f" in what begins on line {opened.line + 1}" if opened and opened.line + 1 != line else ""
        fix = "check the indentation, brackets and the space after each colon, and put unusual text in 'single quotes'"
        return self.stop((), f"not valid YAML ({problem}{since}); {fix}", line)


class _Composer:
    """Builds the values from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, document: Document, stream: Iterator[Any]) -> None:
        self.file = document
        self.stream = stream
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.size = 0
        self.depth = 0

    def document(self) -> Any:
        root = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent) and (value := self.node(event, ())):
                if root is not None:
                    raise self.file.stop((), "a second YAML document; remove the `---` before it", _line(event))
                root = value
        return root

    def node(self, event: Any, place: Place) -> Any:
        if isinstance(event, events.AliasEvent):
            return self.alias(event, place)
        size, outer_depth = self.size, self.depth
        self.depth = 0
        self.count(event, 1, len(place))
        if isinstance(event, events.ScalarEvent):
            value = None if event.style is None and event.value in ("~", "null", "Null", "NULL") else event.value
        else:
            value = self.mapping(place) if isinstance(event, events.MappingStartEvent) else self.sequence(place)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.size - size, self.depth - len(place))
        self.depth = max(self.depth, outer_depth)
        return value

    def alias(self, event: Any, place: Place) -> Any:
        if event.anchor not in self.anchors:
            message = f"*{event.anchor} names no finished anchor; mark an earlier entry with &{event.anchor}"
            raise self.file.stop(place, message, _line(event))
        value, size, depth = self.anchors[event.anchor]
        self.count(event, size, len(place) + depth)
        return value

    def count(self, event: Any, size: int, depth: int) -> None:
        self.size += size
        self.depth = max(self.depth, depth)
        if depth > limits.NESTING:
            raise self.file.stop((), f"nested deeper than the limit of {limits.NESTING} levels", _line(event))
        if self.size > limits.EXPANDED_VALUES:
            raise self.file.stop((), _TOO_MANY_VALUES, _line(event))

    def mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        before, key = None, ""
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.file.stop(place, "a key must be plain text; put it in 'single quotes'", _line(event))
            following = next(self.stream)
            if key in own and _split_number(before, event) and getattr(following, "value", None) == "":
                # In {loss: 0,05} YAML sees a key `05`; no key of ours is a number without a value.
                own[key] += "," + event.value
                before = event
                continue
            before, key = following, event.value
            value = self.node(following, (*place, key))
            if key == "<<" and event.style is None:
                merged = self.merge(value, place, event) | merged
            else:
                self.enter(own, (*place, key), value, _line(event))
        return merged | own

    def enter(self, entries: dict[str, Any], place: Place, value: Any, line: int) -> None:
        key = str(place[-1])
        if key in entries:
            self.file.fault(place, f"duplicate key, first given on line {self.file.line(place)}; remove one", line)
            return
        entries[key] = value
        self.file.lines[place] = line
        if len(entries) > _MOST_NAMES.get(place[:-1], limits.EXPANDED_VALUES):
            raise self.file.stop(place[:-1], f"more than the limit of {len(entries) - 1:,} {place[0]}", line)

    def merge(self, value: Any, place: Place, event: Any) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for part in value if isinstance(value, list) else [value]:
            if not isinstance(part, dict):
                raise self.file.stop(place, "`<<` merges mappings only; write `<<: *anchor`", _line(event))
            merged = part | merged
        return merged

    def sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        before, split, spaced = None, None, False
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.file.lines[(*place, len(items))] = _line(event)
            items.append(self.node(event, (*place, len(items))))
            if before is not None and _split_number(before, event):
                split = split or (before, event)
                spaced |= bool(re.match(r"0\d", event.value))
            elif before is not None:
                spaced |= event.start_mark.line == before.end_mark.line and _distance(before, event) > 1
            before = event
        if split and spaced:
            number = quoted(f"{split[0].value},{split[1].value}")
            fix = "write decimal points and no thousands marks, with a space after each comma between values"
            self.file.fault(place, f"{number} may be one number (a decimal comma) or two; {fix}", _line(split[0]))
        return items


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _distance(before: Any, after: Any) -> int:
    return after.start_mark.index - before.end_mark.index


def _split_number(before: Any, after: Any) -> bool:
    """Whether two scalars with only a comma between them could be one number."""
    return (
        all(isinstance(event, events.ScalarEvent) and event.style is None for event in (before, after))
        and _distance(before, after) == 1
        and bool(_WHOLE_PART.fullmatch(before.value) and _FRACTION_PART.fullmatch(after.value))
    )
