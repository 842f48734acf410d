"""The compiled units as plain arrays, for vectorised code and for the compiled kernels.

Operations, settings and segments are numbered through all units. A record's `first_x` and `end_x` give a range of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sppy_models.plant.compiled.actions import RUNNING, Actions
from sppy_models.plant.compiled.machine import moves_by_action
from sppy_models.plant.compiled.plant import CompiledPlant, Numbers
from sppy_models.plant.compiled.unit import CompiledUnit, Factor, Operations, Setting, UnitQuantity, partition
from sppy_models.plant.plan import Schedule

NARROWEST = 1e-9
"""A narrower range of scaled levels counts as none."""


def record(whole: str, real: str = "") -> np.dtype:
    """Return the type of a record with these integer fields and these floating-point fields."""
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


UNIT = record(
    "first_operation end_operation first_setting end_setting", "initial_wear wear_limit final_wear_limit most_wear"
)
OPERATION = record("action move setting first_entry end_entry")
"""Its entries are those that count 1."""
SETTING = record(
    "running first_segment end_segment first_level_entry first_wear_entry end_entry level_class wear_class",
    "carry wear_limit",
)
"""`carry` is the share of the wear before the period that is left after it. The entries on the level end where those on
the wear begin. `level_class` is the unit's first setting whose level enters the same rows and pays the same prices.
`wear_class` is the same for the wear, and asks for the same `carry` and `wear_limit` too.
"""
LEVEL = record("", "base down up gain strain")
"""A setting in a period. `base` is the level nearest the reference, and `down` and `up` are the room on either side of
it. The period adds `gain` to the wear at the base level, and `strain` more for each unit of level away from it.
`up` is negative where no level is possible."""
SEGMENT = record("", "sign slope")
"""A part of the room below (`sign` -1) or above (1) the base level. Each unit of it costs `slope` by the cost curve."""
ENTRY = record("row lag term")
"""A term of a row. `term` is its position in `UnitArrays.weights`."""


class UnitArrays(NamedTuple):
    """All units of a compiled plant."""

    units: np.ndarray
    operations: np.ndarray
    settings: np.ndarray
    levels: np.ndarray
    """(setting, period)"""
    segments: np.ndarray
    widths: np.ndarray
    """(segment, period)"""
    entries: np.ndarray
    weights: np.ndarray
    """(term, period)"""
    base_costs: np.ndarray
    """(operation, period): the cost curve at the base level, or infinity where the operation is not available."""


class _Tables:
    """The lists that become the fields of `UnitArrays`."""

    def __init__(self) -> None:
        self.units: list[tuple] = []
        self.operations: list[tuple] = []
        self.settings: list[tuple] = []
        self.levels: list[np.ndarray] = []
        self.segments: list[tuple] = []
        self.widths: list[np.ndarray] = []
        self.entries: list[tuple] = []
        self.base_costs: list[np.ndarray] = []


def unit_arrays(plant: CompiledPlant) -> UnitArrays:
    """Write the units of a compiled plant out as arrays."""
    periods, tables = plant.case.periods, _Tables()
    terms: list[list[tuple[UnitQuantity, tuple[int, int, int]]]] = [[] for _ in plant.units]
    weights: list[Numbers] = []
    for (item, row, lag), weight in sorted(plant.terms.items(), key=lambda term: (term[0][2], term[0][1])):
        if isinstance(item, UnitQuantity) and np.any(weight):
            terms[item.unit].append((item, (row, lag, len(weights))))
            weights.append(weight)
    priced: list[list[UnitQuantity]] = [[] for _ in plant.units]
    for quantity, _ in plant.costs:
        priced[quantity.unit].append(quantity)
    for unit in plant.units:
        _add_unit(tables, plant.actions, unit, terms[unit.index], priced[unit.index])
    by_period = np.empty((len(weights), periods))
    for row_of_weights, weight in zip(by_period, weights, strict=True):
        row_of_weights[:] = weight
    return UnitArrays(
        np.array(tables.units, UNIT),
        np.array(tables.operations, OPERATION),
        np.array(tables.settings, SETTING),
        np.array(tables.levels).view(LEVEL)[..., 0],
        np.array(tables.segments, SEGMENT),
        np.array(tables.widths, float).reshape(-1, periods),
        np.array(tables.entries, ENTRY),
        by_period,
        np.concatenate(tables.base_costs),
    )


def _add_unit(
    tables: _Tables,
    actions: Actions,
    unit: CompiledUnit,
    terms: Sequence[tuple[UnitQuantity, tuple[int, int, int]]],
    priced: Sequence[UnitQuantity],
) -> None:
    """Operations share a setting only if their levels, and their wear, enter the same rows and pay the same prices."""

    def add_entries(factor: Factor, operations: Operations) -> int:
        tables.entries += [
            entry for quantity, entry in terms if quantity.factor == factor and quantity.operations & operations
        ]
        return len(tables.entries)

    machine, first_setting = unit.machine, len(tables.settings)
    read = [quantity for quantity in (*(term for term, _ in terms), *priced) if quantity.factor != Factor.ONE]
    classes: dict[tuple, int] = {}

    def class_of(factor: Factor, operations: Operations, *numbers: float) -> int:
        key = (
            factor,
            *numbers,
            *(quantity for quantity in read if quantity.factor == factor and quantity.operations & operations),
        )
        return classes.setdefault(key, len(tables.settings))

    setting_of = np.zeros(len(machine.operations), np.int64)
    base_costs = np.zeros((len(machine.operations), len(machine.calendar)))
    for members, setting in unit.settings.items():
        first_segment = len(tables.segments)
        level, base_costs[unit.members(members)] = _add_segments(tables, setting)
        for part in partition([members], (quantity.operations for quantity in read)):
            setting_of[unit.members(part)] = len(tables.settings)
            entries = len(tables.entries), add_entries(Factor.LEVEL, part), add_entries(Factor.WEAR, part)
            running = bool(part & unit.having(RUNNING))
            wear = setting.kept * setting.carry, setting.wear_limit
            both_classes = class_of(Factor.LEVEL, part), class_of(Factor.WEAR, part, *wear)
            tables.settings.append((running, first_segment, len(tables.segments), *entries, *both_classes, *wear))
            tables.levels.append(level)
    for operations, periods in unit.unavailable:
        base_costs[np.ix_(unit.members(operations), periods)] = np.inf
    first_operation = len(tables.operations)
    for number, (move, _) in enumerate(machine.operations):
        own = len(tables.entries), add_entries(Factor.ONE, 1 << number)
        tables.operations.append((actions.number(machine.moves[move]), move, setting_of[number], *own))
    tables.base_costs.append(base_costs)
    wears = unit.initial_wear, unit.wear_limit, min(unit.final_wear_limit, unit.most_wear), unit.most_wear
    tables.units.append((first_operation, len(tables.operations), first_setting, len(tables.settings), *wears))


def _add_segments(tables: _Tables, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
    """Return the setting's (period, field of LEVEL) array and its base cost by period."""
    lowest, available = setting.lowest, setting.highest >= setting.lowest * (1 - NARROWEST)
    highest = np.maximum(setting.highest, lowest)
    base = np.minimum(np.maximum(setting.reference, lowest), highest)
    cost, pieces = np.zeros(len(base)), [(-np.inf, np.inf, 0.0)]
    if len(setting.curve) > 1:
        at, costs = np.array(setting.curve).T
        slopes = np.diff(costs) / np.diff(at)
        cost = (costs[:-1] + slopes * (base[:, None] - at[:-1])).max(axis=1)
        pieces = list(zip([-np.inf, *at[1:-1]], [*at[1:-1], np.inf], slopes, strict=True))
    elif setting.curve:
        cost += setting.curve[0][1]
    room = {}
    for sign, low, high in ((-1, lowest, base), (1, base, highest)):
        room[sign] = np.where(high - low > NARROWEST, high - low, 0.0)
        for begin, end, slope in pieces[::sign] if room[sign].any() else ():
            width = np.minimum(high, end) - np.maximum(low, begin)
            if (width > NARROWEST).any():
                tables.segments.append((sign, sign * slope))
                tables.widths.append(np.where(width > NARROWEST, width, 0.0))
    gain = setting.kept * (setting.gain + setting.strain * abs(base - setting.reference))
    up = np.where(available, room[1], setting.highest - lowest)
    return np.column_stack([base, room[-1], up, gain, setting.kept * setting.strain]), np.where(available, cost, np.inf)


def operations_under(units: Sequence[CompiledUnit], actions: Actions, schedule: Schedule) -> np.ndarray:
    """Return the (unit, period) operations of a schedule, each numbered within its unit. It may break the rules."""
    stops = np.zeros(schedule.mode.shape, np.int64)
    stops[:, :-1] = ~schedule.running[:, 1:]
    rows = zip(units, actions.of(schedule), stops, strict=True)
    return np.array(
        [unit.machine.follow(moves_by_action(unit.machine, actions.all)[own, last]) for unit, own, last in rows]
    )


def expanded(first: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the numbers in each of some ranges. Returns the position of the range, and the number, for each of them."""
    counts = end - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + first[owner]
