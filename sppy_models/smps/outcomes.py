"""The stochastic file: SCENARIOS, or discrete INDEP and BLOCKS sections, whose combinations are the scenarios."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem import PROBABILITY_TOLERANCE
from sppy_models.smps.core import Core, Entry
from sppy_models.smps.lines import Line, read_lines

MOST_COMBINATIONS = 10_000
READ_SECTIONS = ("SCENARIOS", "INDEP", "BLOCKS")
OTHER_SECTIONS = ("STOCH", "NAME", "NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
BOUNDS = {"LO": ("lower",), "LI": ("lower",), "UP": ("upper",), "UI": ("upper",), "FX": ("lower", "upper")}


@dataclass
class Outcome:
    probability: float
    changes: dict[Entry, float] = field(default_factory=dict)


def read_outcomes(path: Path, core: Core) -> dict[str, Outcome]:
    reader = _Reader(core)
    for line in read_lines(path, READ_SECTIONS + OTHER_SECTIONS):
        reader.take(line)
    if reader.scenarios and reader.factors:
        raise UnsupportedError(f"{path}: SCENARIOS cannot be mixed with INDEP or BLOCKS")
    return reader.scenarios or _combinations(path, reader.factors)


def _combinations(path: Path, factors: dict[str, list[Outcome]]) -> dict[str, Outcome]:
    if not factors:
        raise InputError(f"{path}: there are no scenarios; give a SCENARIOS, INDEP or BLOCKS section")
    for name, outcomes in factors.items():
        total = sum(outcome.probability for outcome in outcomes)
        if abs(total - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"{path}: the probabilities of {name} sum to {total:g}, not to 1")
    count = math.prod(len(outcomes) for outcomes in factors.values())
    if count > MOST_COMBINATIONS:
        raise UnsupportedError(f"{path}: there are over {MOST_COMBINATIONS:,} combinations; give a sample as SCENARIOS")
    return {
        f"scen{index}": Outcome(
            math.prod(part.probability for part in parts),
            {entry: value for part in parts for entry, value in part.changes.items()},
        )
        for index, parts in enumerate(itertools.product(*factors.values()))
    }


class _Reader:
    def __init__(self, core: Core) -> None:
        self.scenarios: dict[str, Outcome] = {}
        self.factors: dict[str, list[Outcome]] = {}
        self._core = core
        self._current: Outcome | None = None

    def take(self, line: Line) -> None:
        section, *manner = line.section
        if section not in READ_SECTIONS or set(manner) - {"DISCRETE", "REPLACE", "ADD", "MULTIPLY"}:
            raise UnsupportedError(f"{line.place}: only discrete SCENARIOS, INDEP and BLOCKS sections are supported")
        if section == "INDEP":
            self._take_independent(line)
        elif section == "SCENARIOS" and self._opens(line, "SC"):
            self._open_scenario(line)
        elif section == "BLOCKS" and self._opens(line, "BL"):
            # A block's later outcomes list only what differs from its first.
            outcomes = self.factors.setdefault(f"block {line.words[1]}", [])
            self._current = Outcome(line.number(line.words[-1]), dict(outcomes[0].changes) if outcomes else {})
            outcomes.append(self._current)
        elif self._current is None:
            raise line.fault("a value comes before the first SC or BL line")
        else:
            self._current.changes |= self._changes(line, line.words)

    def _opens(self, line: Line, code: str) -> bool:
        words = line.words
        is_entry = words[0] in self._core.columns and self._is_row(words[1 % len(words)])
        return words[0].upper() == code and len(words) >= 3 and not is_entry

    def _is_row(self, name: str) -> bool:
        return name in self._core.rows or name == self._core.objective

    def _open_scenario(self, line: Line) -> None:
        if len(line.words) < 4:
            raise line.fault("an SC line needs a name, a parent and a probability")
        name, parent = line.words[1], line.words[2].strip("'")
        if name in self.scenarios:
            raise line.fault(f"the scenario {name} is declared twice")
        if parent not in self.scenarios and parent.upper() != "ROOT":
            raise line.fault(f"the parent {parent} is neither ROOT nor an earlier scenario")
        inherited = self.scenarios[parent].changes if parent in self.scenarios else {}
        self._current = self.scenarios[name] = Outcome(line.number(line.words[3]), dict(inherited))

    def _take_independent(self, line: Line) -> None:
        """An entry, then perhaps a period, then a probability."""
        length = 4 if self._is_bound(line.words) else 3
        if len(line.words) - length not in (1, 2):
            raise line.fault("expected a column, a row, a value, a period and a probability")
        outcome = Outcome(line.number(line.words[-1]), self._changes(line, line.words[:length]))
        self.factors.setdefault(" ".join(line.words[: length - 1]), []).append(outcome)

    def _is_bound(self, words: list[str]) -> bool:
        return len(words) >= 4 and words[0].upper() in BOUNDS and words[2] in self._core.columns

    def _changes(self, line: Line, words: list[str]) -> dict[Entry, float]:
        if self._is_bound(words):
            given = {(side, words[2], ""): words[3] for side in BOUNDS[words[0].upper()]}
        elif len(words) in (3, 5):
            given = {
                self._entry(line, words[0], row): value for row, value in zip(words[1::2], words[2::2], strict=True)
            }
        else:
            raise line.fault("expected a column, then one or two pairs of a row and a value")
        return {entry: self._applied(line, entry, line.number(value)) for entry, value in given.items()}

    def _entry(self, line: Line, column: str, row: str) -> Entry:
        if not self._is_row(row):
            raise line.fault(f"the core file has no constraint or objective {row}")
        if column in self._core.columns:
            return ("matrix", column, row)
        if column.upper() in self._core.rhs_names:
            return ("rhs", "", row)
        raise line.fault(f"the core file has no column or right-hand side {column}")

    def _applied(self, line: Line, entry: Entry, value: float) -> float:
        original = self._core.numbers.get(entry, 0.0)
        if "ADD" in line.section:
            return original + value
        return original * value if "MULTIPLY" in line.section else value
