"""The core file: MPS in the free or the fixed layout.

mpi-sppy's reader is not used: it needs the `mip` package, and drops the second entry on a line of a stochastic file.
Nor is that of HiGHS, which passes over slips with a warning, and does not tell right-hand sides from ranges.
"""

from __future__ import annotations

import math
import warnings
from pathlib import Path

from decomposition.errors import InputError
from sppy_models.smps.core import BOUND_TYPES, GIVEN, INTEGER_BOUND_TYPES, Core, Entry
from sppy_models.smps.lines import Line, read_lines

SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
REFUSED_SECTIONS = (
    *("SOS", "SETS", "QUADOBJ", "QUADS", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "INDICATORS", "USERCUTS"),
    *("GENCONS", "PWLOBJ", "NODES", "ARCS"),
)
MAXIMISES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MIN": False, "MINIMIZE": False, "MINIMISE": False}


def read_core(path: Path) -> Core:
    """Read the core file of an SMPS problem, which is in MPS format."""
    lines = read_lines(path, SECTIONS, REFUSED_SECTIONS)
    reader = _Reader(fixed=_is_fixed(lines))
    for line in lines:
        reader.take(line)
    return reader.finish(path)


def _is_fixed(lines: list[Line]) -> bool:
    """A short free line fits into one field of the fixed layout, so only the whole file can tell."""
    for line in lines:
        if not line.is_heading and not line.section[0].startswith("OBJ"):
            fields = line.fields()
            if fields is None or (line.section[0] in ("COLUMNS", "RHS", "RANGES", "BOUNDS") and not fields[2]):
                return False
    return True


class _Reader:
    def __init__(self, fixed: bool) -> None:
        self._core = Core()
        self._fixed = fixed
        self._integer = False
        self._column = ""
        self._vector: dict[str, str] = {}
        self._bounds: dict[Entry, float] = {}

    def take(self, line: Line) -> None:
        core, section = self._core, line.section[0]
        if section.startswith("OBJ"):
            self._take_objective(line, line.words[line.is_heading :])
        elif not line.is_heading:
            line = (line.in_fixed_layout() if self._fixed else line).without_comment(core.rows, core.columns)
            if len(line.words) == 1 and not line.text[0].isspace():
                raise line.refusal(f"the section {line.words[0]}")
            takers = {"ROWS": self._take_row, "LAZYCONS": self._take_row, "COLUMNS": self._take_column}
            takers |= {"RHS": self._take_side, "RANGES": self._take_side, "BOUNDS": self._take_bound}
            takers[section](line)

    def finish(self, path: Path) -> Core:
        core = self._core
        if not core.columns:
            raise InputError(f"{path}: there are no columns")
        if core.objective and core.rows.get(core.objective) != "N":
            raise InputError(f"{path}: OBJNAME names {core.objective}, but ROWS has no such row of type N")
        core.objective = core.objective or next((row for row, kind in core.rows.items() if kind == "N"), "")
        core.spaced_names = any(" " in name for names in (core.rows, core.columns) for name in names)
        for column, integer in core.columns.items():
            lower, upper = ("lower", column, ""), ("upper", column, "")
            if lower not in core.numbers and core.numbers.get(upper, 0.0) < 0:
                warnings.warn(f"{path}: {column} has a negative upper bound, so it gets no lower one", stacklevel=2)
                core.numbers[lower] = -math.inf
            core.numbers.setdefault(upper, 1.0 if integer and lower not in core.numbers else math.inf)
            core.numbers.setdefault(lower, 0.0)
        for section, names in core.vectors.items():
            if len(names) > 1:
                unused = ", ".join(names[1:])
                warnings.warn(f"{path}: only the first vector of {section} counts, not {unused}", stacklevel=2)
        return core

    def _take_objective(self, line: Line, words: list[str]) -> None:
        if words and line.section[0] == "OBJNAME":
            self._core.objective = " ".join(words)
        elif words:
            if len(words) > 1 or words[0].upper() not in MAXIMISES:
                raise line.fault(f"{' '.join(words)} is no sense of an objective; write MAX or MIN")
            self._core.maximise = MAXIMISES[words[0].upper()]

    def _take_row(self, line: Line) -> None:
        kind, *names = line.words
        if kind.upper() == "N" and len(names) == 5:
            raise line.refusal(f"the weighted objective {names[0]}, as one of several,")
        if kind.upper() not in ("N", "L", "G", "E") or len(names) != 1:
            raise line.fault("expected a type of row (N, L, G or E) and a name")
        if names[0] in self._core.rows:
            raise line.fault(f"the row {names[0]} is declared twice")
        self._core.rows[names[0]] = kind.upper()

    def _take_column(self, line: Line) -> None:
        core, words = self._core, line.words
        marks = [word.strip("'\"").upper() for word in words[-2:]]
        if marks[0] == "MARKER" and words[-2] not in core.rows:
            if marks[-1] not in ("INTORG", "INTEND"):
                raise line.refusal(f"the marker {marks[-1]}")
            self._integer = marks[-1] == "INTORG"
            return
        # In the fixed layout a blank name repeats the one above.
        continued = self._fixed and self._column and len(words) % 2 == 0
        self._column = column = self._column if continued else words[0]
        if core.columns.setdefault(column, self._integer) != self._integer:
            raise line.fault(f"the column {column} is listed both inside and outside the integer markers")
        for row, word in self._pairs(line, words if continued else words[1:]):
            if ("matrix", column, row) in core.numbers:
                raise line.fault(f"the column {column} has two values in the row {row}")
            core.numbers["matrix", column, row] = line.number(word)

    def _take_side(self, line: Line) -> None:
        core, named = self._core, len(line.words) % 2
        kind = "rhs" if line.section[0] == "RHS" else "range"
        counts = self._counts(line, line.words[0].upper() if named else "")
        for row, word in self._pairs(line, line.words[named:]):
            value = core.row_number(line, kind, row, word)
            if counts and core.numbers.setdefault((kind, "", row), value) != value:
                raise line.fault(f"the row {row} has two values in {line.section[0]}")

    def _take_bound(self, line: Line) -> None:
        core = self._core
        bound = core.bound(line, line.words)
        if not self._counts(line, bound.vector):
            return
        if GIVEN in BOUND_TYPES[bound.kind].values():
            for entry, value in bound.numbers.items():
                if self._bounds.setdefault(entry, value) != value:
                    raise line.fault(f"the column {bound.column} has two {entry[0]} bounds")
        core.numbers |= bound.numbers
        core.columns[bound.column] |= bound.kind in INTEGER_BOUND_TYPES

    def _counts(self, line: Line, name: str) -> bool:
        """Whether the line belongs to its section's first vector. One without a name continues the vector above."""
        section = line.section[0]
        name = self._vector[section] = name or self._vector.get(section, "")
        names = self._core.vectors[section]
        if name not in names:
            names.append(name)
        return name == names[0]

    def _pairs(self, line: Line, words: list[str]) -> list[tuple[str, str]]:
        if not words or len(words) % 2:
            raise line.fault("expected a name, then pairs of a row and a value")
        for row in words[::2]:
            if row not in self._core.rows:
                raise line.fault(f"ROWS declares no row {row}")
        return list(zip(words[::2], words[1::2], strict=True))
