"""The one look at all scenarios. Each rank builds its own share, and keeps only the numbers."""

from __future__ import annotations

import gc
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomposition.errors import InputError
from decomposition.mpi import from_all, on_all
from decomposition.rescaling import Factors, Matrix, Rescaling, fit_factors, is_ordinary, read_matrix, tightened
from decomposition.scenario_problem.source import Scenario, ScenarioSource
from decomposition.scenario_problem.tree import Outline, ScenarioTree
from decomposition.solver.numbers import cost_unit
from decomposition.solver.program import Program
from decomposition.work import OutOfTime

Stop = Callable[[], bool]


@dataclass(frozen=True, eq=False)
class Piece:
    """A scenario's numbers, with rows and variables rescaled. The variables of its nodes come first."""

    program: Program
    units: np.ndarray
    slots: np.ndarray
    """Where each variable is in `Scenario.variables`; -1 if it belongs to no block of the model."""
    whole: bool
    """Whether the numbers are all there is to the model."""

    @classmethod
    def of(cls, scenario: Scenario, matrix: Matrix, units: Rescaling) -> Piece:
        """Return a scenario's matrix as a scaled program."""
        slot = {id(variable): index for index, variable in enumerate(scenario.variables)}
        slots = np.array([slot.get(id(variable), -1) for variable in matrix.variables], dtype=np.int32)
        return cls(units.program(matrix), units.of(matrix.variables), slots, not matrix.others)


class Survey:
    """Collective. `keep` keeps this rank's models in `kept`. Raises OutOfTime on all ranks if told to `stop` on any."""

    def __init__(self, source: ScenarioSource, comm: Any, stop: Stop, keep: bool) -> None:
        self.source, names = source, list(source.names)
        if not names or len(set(names)) < len(names):
            raise InputError(f"{source.place}: there must be at least one scenario, and no name may be repeated")
        self.units = Rescaling()
        self.pieces: dict[str, Piece] = {}
        self.kept: dict[str, Scenario] = {}
        self._ordinary, self._fixed = True, False
        self._labels: dict[tuple[str, ...], tuple[str, ...]] = {}
        own = names[comm.rank :: comm.size]
        outlines = on_all(comm, lambda: [self._visit(*each, keep) for each in self._read(own, stop)])
        by_name = {outline.name: outline for part in from_all(comm, outlines) for outline in part}
        self.tree = ScenarioTree([by_name[name] for name in names], source.place)
        factors = None
        if not all(from_all(comm, self._ordinary)):
            read = on_all(comm, lambda: list(self._read(own, stop)))
            factors = fit_factors([tightened(matrix) for _, matrix in read], comm)
            self.pieces = {each.name: Piece.of(each, matrix, Rescaling(factors)) for each, matrix in read}
        elif any(from_all(comm, self._fixed)):
            factors = Factors({}, {})  # A product with a fixed first-stage variable is linear only until it is freed.
        costs = np.concatenate([[], *(piece.program.cost for piece in self.pieces.values())])
        self.units = Rescaling(factors, cost_unit(np.concatenate(from_all(comm, costs[costs != 0])), strict=True))
        first_stage = self.pieces[own[0]].units[: self.tree.first_stage] if own else None
        self.first_stage_units: np.ndarray = from_all(comm, first_stage)[0]  # type: ignore[assignment]

    def pieces_of(self, names: Sequence[str], stop: Stop) -> list[Piece]:
        """Return the scaled programs of a subtree's scenarios.

        Those of other ranks' scenarios are built when first asked for.
        """
        for scenario, matrix in self._read([name for name in names if name not in self.pieces], stop):
            self.pieces[scenario.name] = Piece.of(scenario, matrix, self.units)
        return [self.pieces[name] for name in names]

    def _read(self, names: Sequence[str], stop: Stop) -> Iterator[tuple[Scenario, Matrix]]:
        with _young_garbage_only():
            for name in names:
                if stop():
                    raise OutOfTime
                scenario = Scenario(self.source, name)
                yield scenario, read_matrix(scenario.model, self.source.place_of(name))

    def _visit(self, scenario: Scenario, matrix: Matrix, keep: bool) -> Outline:
        name, given = scenario.name, getattr(scenario.model, "_mpisppy_probability", None)
        place = self.source.place_of(name)
        self.pieces[name] = piece = Piece.of(scenario, matrix, self.units)
        self._ordinary = self._ordinary and is_ordinary(matrix)
        self._fixed = self._fixed or any(variable.fixed for variable in matrix.variables[: matrix.first_stage])
        digest = _digest(matrix, piece.slots)
        if name == self.source.names[-1]:
            self._refuse_unrepeatable(scenario, digest)
        if keep:
            self.kept[name] = scenario
        return Outline(
            name,
            _probability(given, place),
            scenario.maximising,
            tuple(node.name for node in scenario.nodes),
            tuple(self._labels.setdefault(labels, labels) for labels in scenario.labels),
            tuple(len(node.nonant_vardata_list) for node in scenario.nodes),
            len(scenario.variables),
            digest,
            tuple(_probability(node.cond_prob, f"{place}, node {node.name}") for node in scenario.nodes),
        )

    def _refuse_unrepeatable(self, scenario: Scenario, digest: bytes) -> None:
        """Methods build each scenario several times. If the copies differed, cost and bound would be unrelated."""
        again = Scenario(self.source, scenario.name)
        matrix = read_matrix(again.model, self.source.place_of(again.name))
        if again.model is scenario.model or _digest(matrix, Piece.of(again, matrix, self.units).slots) != digest:
            raise InputError(
                f"{self.source.place}: scenario {again.name} must be a new model with the same data each time it is "
                "created; seed any random draws by the scenario's name"
            )


def _probability(given: Any, place: str) -> float | None:
    """Return a probability as a number, also from text such as 0.9 or 1/3. None stands for equally likely."""
    if given is None or (isinstance(given, str) and given == "uniform"):
        return None
    try:
        return float(Fraction(given) if isinstance(given, str) else pyo.value(given))
    except (TypeError, ValueError, ZeroDivisionError):
        raise InputError(f"{place}: the probability {given!r} is no number; give one, or 'uniform'") from None


@contextmanager
def _young_garbage_only() -> Iterator[None]:
    """Python's default has the collector walk each model many times while it is being built."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 50_000) if thresholds[0] else 0, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _digest(matrix: Matrix, slots: np.ndarray) -> bytes:
    """Of a model's data, whatever the order of its rows and terms."""
    weights = np.sqrt(slots + 2.0)
    keys = (matrix.values * weights[matrix.columns]).view(np.uint64)
    rows = matrix.limits.view(np.uint64) @ np.array([3, 5], dtype=np.uint64)
    np.add.at(rows, matrix.rows, keys * (keys >> np.uint64(29)))
    rows.sort()
    order = np.argsort(slots, kind="stable")
    parts = [rows, slots[: matrix.first_stage], matrix.bounds[order], matrix.integer[order], matrix.cost[order]]
    text = repr((matrix.constant, sorted(matrix.others)))
    return hashlib.blake2b(b"".join([text.encode(), *(part.tobytes() for part in parts)]), digest_size=16).digest()
