"""The schedules of a tiny plant, and its optimum by trying them all."""

from itertools import islice, product

import numpy as np

from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.problem import PlantProblem
from tests.plants.tiny import tiny_plant


def unit_decisions(unit):
    """Each (mode, online cleaning, offline start) that the unit could take in a period."""
    online = (False, True) if unit.online_cleaning else (False,)
    options = range(len(unit.offline_cleaning.options) if unit.offline_cleaning else 0)
    running = [(mode, cleaned, NONE) for mode in range(len(unit.modes)) for cleaned in online]
    return [(NONE, False, NONE), *running, *((NONE, False, option) for option in options)]


def unit_schedules(case, index):
    """Every one-row Schedule that keeps the unit's own first-stage rules.

    Crew, wear limits, ramps and the plant's limits are not applied: `optimum` leaves those to the dispatch and replay.
    """
    unit = case.units[index]
    paths = [((), _initial_state(unit))]
    for period in range(case.periods):
        paths = [((*path, decision), after) for path, state in paths for decision, after in _moves(unit, period, state)]
    return [schedule_of([path]) for path, _ in paths if _windows_allow(unit, path)]


def _initial_state(unit):
    initial = unit.initial
    mode = unit.initial_mode
    return initial.running, initial.for_periods, initial.since_online_cleaning, initial.cleaning_periods_left, mode


def _moves(unit, period, state):
    """Each decision that the unit may take, with the state that it leads to."""
    allowed = (decision for decision in unit_decisions(unit) if _pins_allow(unit, period, *decision))
    return [(decision, after) for decision in allowed if (after := _step(unit, period, state, *decision))]


def schedule_of(paths):
    """The Schedule of a list, for each unit, of (mode, online cleaning, offline start) by period."""
    table = np.array(paths, dtype=int)
    return Schedule(table[..., 0], table[..., 1].astype(bool), table[..., 2])


def _step(unit, period, state, mode, online, offline):
    was_running, length, since_online, cleaning_left, last_mode = state
    running = mode != NONE
    out = any(outage.first <= period <= outage.last for outage in unit.outages)
    if (running and out) or (cleaning_left and (running or offline != NONE)):
        return None
    if running != was_running and length < (unit.min_idle if running else unit.min_run) and not out:
        return None
    length = length + 1 if running == was_running else 1
    if running and unit.max_run is not None and length > unit.max_run:
        return None
    if online and since_online < unit.online_cleaning.min_gap:
        return None
    if running and last_mode is not None:
        change = unit.modes[last_mode].name, unit.modes[mode].name
        if any(c.forbidden and (c.source, c.target) == change for c in unit.changeovers):
            return None
    if offline != NONE:
        cleaning_left = unit.offline_cleaning.options[offline].duration
    return running, length, 1 if online else since_online + 1, max(cleaning_left - 1, 0), mode if running else None


def _pins_allow(unit, period, mode, online, offline):
    return all(
        pin.running in (None, mode != NONE)
        and pin.product in (None, "" if mode == NONE else unit.modes[mode].name)
        and pin.online_cleaning in (None, online)
        and pin.offline_start in (None, "" if offline == NONE else unit.offline_cleaning.options[offline].name)
        for pin in unit.pins
        if pin.period == period
    )


def _windows_allow(unit, path):
    windows = unit.offline_cleaning.windows if unit.offline_cleaning else None
    if windows is None:
        return True
    starts = [period for period, (_, _, offline) in enumerate(path) if offline != NONE]
    counts = [(sum(earliest <= start <= latest for start in starts), latest) for earliest, latest in windows]
    inside = all(any(earliest <= start <= latest for earliest, latest in windows) for start in starts)
    return inside and all(count == 1 or (count == 0 and latest >= len(path)) for count, latest in counts)


def schedules(case):
    """Every combination of the units' own feasible schedules."""
    return map(_joined, product(*(unit_schedules(case, index) for index in range(len(case.units)))))


def schedule_count(case):
    """How many dispatches `optimum` needs, at a few milliseconds each."""
    return int(np.prod([len(unit_schedules(case, index)) for index in range(len(case.units))]))


def optimum(case, additions=()):
    """The best Solution over all schedules, or None if the plant is infeasible."""
    solutions = map(PlantProblem(case, additions=additions).solution, schedules(case))
    return min(filter(None, solutions), key=lambda solution: solution.cost, default=None)


def random_schedules(case, count, seed=0):
    """Schedules drawn from each unit's own feasible ones; none if some unit has none."""
    random = np.random.default_rng(seed)
    choices = [unit_schedules(case, index) for index in range(len(case.units))]
    return [
        _joined([rows[random.integers(len(rows))] for rows in choices]) for _ in range(count if all(choices) else 0)
    ]


def walked_schedules(case, count, seed=0):
    """Up to `count` schedules like `random_schedules`, for horizons that are too long to list them all."""
    random = np.random.default_rng(seed)

    def walk(unit):
        path, state = [], _initial_state(unit)
        for period in range(case.periods):
            moves = [move for move in _moves(unit, period, state) if _windows_allow(unit, [*path, move[0]])]
            if not moves:
                return None
            decision, state = moves[random.integers(len(moves))]
            path.append(decision)
        return path

    walks = [list(islice(filter(None, (walk(unit) for _ in range(20 * count))), count)) for unit in case.units]
    return [schedule_of(paths) for paths in zip(*walks, strict=False)]


def with_one_change(case, schedule, random):
    """A schedule that is likely to break a single rule."""
    arrays = [array.copy() for array in vars(schedule).values()]
    unit, period = random.integers(len(case.units)), random.integers(case.periods)
    decisions = unit_decisions(case.units[unit])
    for array, value in zip(arrays, decisions[random.integers(len(decisions))], strict=True):
        array[unit, period] = value
    return Schedule(*arrays)


def _joined(rows):
    return Schedule(*(np.concatenate([getattr(row, name) for row in rows]) for name in vars(rows[0])))


def enumerable_seeds(count, most=150, plant=tiny_plant, **options):
    """The first seeds whose plants have at most `most` schedules."""
    return list(islice((seed for seed in range(10**4) if schedule_count(plant(seed, **options)) <= most), count))


def cost_in_model(model, first_stage):
    """The model's least cost with these first-stage values; None if they break one of its rules."""
    from decomposition.scenarios import first_stage_variables
    from decomposition.solver import solver_for

    for variable, value in zip(first_stage_variables(model), first_stage.tolist(), strict=False):
        variable.bounds = (value, value)
    return solver_for(model, "highs").solve().objective


def solved(problem):
    """The Result of the extensive form, solved to optimality."""
    from decomposition.interface import Limits
    from decomposition.methods import solve
    from decomposition.mpi import alone

    return solve(problem, "ef", Limits(gap=0.0), alone())
