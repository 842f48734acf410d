"""The rules that a schedule must keep whatever the scenario."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.case.units import Changeover, Unit
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.replay.breaches import Breach, Log
from sppy_models.plant.replay.sizes import TOLERANCE


def schedule_breaches(case: Case, schedule: Schedule) -> list[Breach]:
    """Return the breaches of commitment, outages, batches, changeovers, pins, cleaning and crew rules."""
    plant = Log(case)
    for index, unit in enumerate(case.units):
        log = plant.at(unit=unit.name)
        mode, online, offline = (
            schedule.mode[index],
            schedule.online_cleaning[index] != 0,
            schedule.offline_start[index],
        )
        running = mode != NONE
        log.where("product", (mode < NONE) | (mode >= len(unit.modes)), "runs on a product that it cannot make")
        _check_commitment(log, unit, running)
        for number, each in enumerate(unit.modes):
            if not (each.min_level.constant and each.max_level.constant):
                text = f"runs{f' on {each.name}' * bool(each.name)} while its maximum is under its minimum"
                log.where("max_level", (mode == number) & each.unavailable(len(mode)), text)
        _check_batches(log, unit, mode)
        for changeover, made in changeovers(unit, mode):
            if changeover.forbidden:
                text = f"changes from {changeover.source} to {changeover.target} without the stop that this needs"
                log.where("changeovers", made & ~starts(unit, running), text)
        _check_online_cleaning(log, unit, running, online)
        _check_offline_cleaning(log, unit, running, offline)
        _check_windows(log, unit, offline != NONE)
        _check_pins(log, unit, mode, online, offline)
    if case.cleaning_crew is not None:
        used, available = crew_used(case, schedule).sum(axis=0), case.row(case.cleaning_crew)
        for period in (used > available * (1 + TOLERANCE)).nonzero()[0]:
            text = f"cleanings need a crew of {used[period]:g}, but there are {available[period]:g}"
            plant.add("cleaning_crew", period, text, amount=float(used[period] - available[period]))
    return plant.breaches


def crew_used(case: Case, schedule: Schedule) -> np.ndarray:
    """Return the crew at work on each (unit, period)."""
    crew = np.zeros(schedule.mode.shape)
    for index, unit in enumerate(case.units):
        crew[index, : unit.initial.cleaning_periods_left] += unit.initial.cleaning_crew
        if unit.online_cleaning:
            crew[index] += unit.online_cleaning.crew * schedule.online_cleaning[index]
        for number, option in enumerate(unit.offline_cleaning.options if unit.offline_cleaning else ()):
            for start in (schedule.offline_start[index] == number).nonzero()[0]:
                crew[index, start : start + option.duration] += option.crew
    return crew


def starts(unit: Unit, running: np.ndarray) -> np.ndarray:
    """Return whether the unit starts in each period."""
    return running & ~np.concatenate(([bool(unit.initial.running)], running[:-1]))


def previous_modes(unit: Unit, mode: np.ndarray) -> np.ndarray:
    """Return the mode of the period before each."""
    return np.concatenate(([NONE if unit.initial_mode is None else unit.initial_mode], mode[:-1]))


def changeovers(unit: Unit, mode: np.ndarray) -> Iterator[tuple[Changeover, np.ndarray]]:
    """Yield each listed changeover, and whether a period is the new mode's first."""
    if not unit.changeovers:
        return
    names, before = [each.name for each in unit.modes], previous_modes(unit, mode)
    if not unit.stop_clears_changeovers:
        before[0] = NONE if unit.last_mode is None else unit.last_mode
        before = before[np.maximum.accumulate(np.where(before == NONE, 0, np.arange(len(before))))]
    for change in unit.changeovers:
        yield change, (before == names.index(change.source)) & (mode == names.index(change.target))


def batches(unit: Unit, mode: np.ndarray) -> list[tuple[int, int, int]]:
    """List the first period, the end and the mode of each batch. One that is under way has the first period -1."""
    left, durations = unit.initial.batch_periods_left, {number: one.duration for number, one in enumerate(unit.modes)}
    found = [(-1, left, unit.initial_mode or 0)] if left else []
    for period, number in enumerate(mode.tolist()) if any(durations.values()) else ():
        if durations.get(number) and not (found and period < found[-1][1] and number == found[-1][2]):
            found.append((period, period + durations[number], number))
    return found


def paying_periods(unit: Unit, mode: np.ndarray, number: int) -> np.ndarray:
    """Return whether each period is the first of a batch in this mode, or for any other mode whether it runs in it."""
    if not unit.modes[number].duration:
        return mode == number
    return np.isin(np.arange(len(mode)), [first for first, _, own in batches(unit, mode) if own == number])


def _check_batches(log: Log, unit: Unit, mode: np.ndarray) -> None:
    case = log.case
    for first, end, number in batches(unit, mode):
        for period in (max(first, 0) + np.flatnonzero(mode[max(first, 0) : end] != number))[:1]:
            log.add("duration", period, f"leaves a batch that lasts through period {end}")
        over = first + unit.modes[number].span
        if first >= 0 and ((over > len(mode) and not case.batches_may_run_on) or first < case.batches_end_by < over):
            log.add("duration", first, f"begins a batch that ends or yields in period {over}, after the horizon")
    if (
        unit.initial.running
        and len(mode)
        and mode[0] == NONE
        and not any(out.first <= 0 <= out.last for out in unit.outages)
    ):
        stop = None if unit.initial_mode is None else unit.modes[unit.initial_mode].ramp.stop
        if unit.initial.cannot_stop or (
            stop is not None and (unit.initial.level or 0) > case.row(stop)[0] * (1 + TOLERANCE)
        ):
            log.add("ramp_stop", 0, "stops, but ran too high for that in the period before")


def _check_commitment(log: Log, unit: Unit, running: np.ndarray) -> None:
    out = np.zeros(len(running), dtype=bool)
    for outage in unit.outages:
        out[max(outage.first, 0) : max(outage.last + 1, 0)] = True
    log.where("outages", out & running, "runs during an outage")

    state, length, period = unit.initial.running, unit.initial.for_periods, 0
    for now, stretch in groupby(running.tolist()):
        if now != state:
            if state and length < unit.min_run and not out[period]:
                log.add("min_run", period, f"stops after a run of {length}, short of {unit.min_run} periods")
            if not state and length < unit.min_idle:
                log.add("min_idle", period, f"starts after a rest of {length}, short of {unit.min_idle} periods")
            state, length = now, 0
        count = len(list(stretch))
        if state and unit.max_run is not None and length + count > unit.max_run:
            first_too_many = period + max(unit.max_run - length, 0)
            log.add("max_run", first_too_many, f"has run for more than {unit.max_run} periods in a row")
        length += count
        period += count


def _check_online_cleaning(log: Log, unit: Unit, running: np.ndarray, online: np.ndarray) -> None:
    if unit.online_cleaning is None:
        log.where("online_cleaning", online, "is cleaned online, but has no online cleaning")
        return
    log.where("online_cleaning", online & ~running, "is cleaned online while it is off")
    last, gap = -unit.initial.since_online_cleaning, unit.online_cleaning.min_gap
    for period in online.nonzero()[0].tolist():
        if period - last < gap:
            log.add("min_gap", period, f"is cleaned online after a gap of {period - last}, short of {gap} periods")
        last = period


def _check_offline_cleaning(log: Log, unit: Unit, running: np.ndarray, offline: np.ndarray) -> None:
    options = unit.offline_cleaning.options if unit.offline_cleaning else ()
    free_from = unit.initial.cleaning_periods_left
    log.where("carried_cleaning", running[:free_from], "runs before the cleaning that was under way has ended")
    cleaning = np.zeros(len(running), dtype=bool)
    for start in (offline != NONE).nonzero()[0]:
        if not 0 <= offline[start] < len(options):
            log.add("offline_cleaning", start, "starts an offline cleaning that is not among its options")
            continue
        if start < free_from:
            log.add("one_cleaning", start, "starts an offline cleaning before the last one has ended")
        end = start + options[offline[start]].duration
        cleaning[start:end] = True
        free_from = max(free_from, end)
    log.where("offline_cleaning", cleaning & running, "runs during its offline cleaning")


def _check_windows(log: Log, unit: Unit, starts: np.ndarray) -> None:
    if unit.offline_cleaning is None or unit.offline_cleaning.windows is None:
        return
    outside = starts.copy()
    for earliest, latest in unit.offline_cleaning.windows:
        inside = slice(max(earliest, 0), max(latest + 1, 0))
        outside[inside] = False
        count = int(starts[inside].sum())
        if count > 1 or (count == 0 and latest < len(starts)):
            text = f"starts {count} offline cleanings in its window {earliest + 1}-{latest + 1}, which takes one"
            log.add("windows", min(max(latest, 0), len(starts) - 1), text)
    log.where("windows", outside, "starts an offline cleaning outside its windows")


def _check_pins(log: Log, unit: Unit, mode: np.ndarray, online: np.ndarray, offline: np.ndarray) -> None:
    products = dict(enumerate(m.name for m in unit.modes))
    options = dict(enumerate(o.name for o in unit.offline_cleaning.options)) if unit.offline_cleaning else {}
    for pin in unit.pins:
        if not 0 <= pin.period < len(mode):
            continue
        planned = {
            "running": bool(mode[pin.period] != NONE),
            "product": products.get(mode[pin.period], ""),
            "online_cleaning": bool(online[pin.period]),
            "offline_start": options.get(offline[pin.period], ""),
        }
        for decision, value in planned.items():
            pinned = getattr(pin, decision)
            if pinned is not None and pinned != value:
                log.add("pins", pin.period, f"has {decision} {value!r}, but it is pinned to {pinned!r}")
