"""Dates for periods, lengths for counts, patterns, measured wear, warnings and advice."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from sppy_models.inputs.calendar import Calendar, utc_seconds
from sppy_models.inputs.clock import Clock
from sppy_models.plant.case.units import Outage
from sppy_models.plant.reading.loading import load, read_case
from tests.case_files import refusal, write

# A Friday. The clocks change in period 6.
SHIFTS = "start: 2026-03-27 06:00\nperiod: 8h\ntimezone: Europe/Berlin\nwall_clock: true\n"
WEARS = "degradation: {per_period: 2, per_deviation: 4, limit: 30}"
CLEANING = "offline_cleaning: {options: {wash: {duration: 1, crew: 1, cost: 1}}, windows: %s}"


def case(folder, unit="", top="", time=SHIFTS):
    boiler = f"{{kind: utility, min_level: 0, max_level: 9, yields: {{steam: 1}}, {unit}}}"
    plant = f"resources: {{steam: {{demand: 5, purchase_price: 9}}}}\nunits:\n  boiler: {boiler}\n"
    return write(folder / "case.yaml", f"format: 1\nperiods: 12\n{time}{plant}{top}\n")


def test_periods_and_instants_lead_to_each_other_as_in_tables():
    generator = random.Random(0)
    for _ in range(60):
        day = generator.choice([datetime(2026, 3, 27), datetime(2026, 10, 23), datetime(2026, 4, 3)])
        zone = generator.choice(["Europe/Berlin", "Australia/Sydney", "Asia/Kolkata"])
        length = timedelta(minutes=generator.choice([30, 60, 120, 480, 720, 1440]))
        calendar = Calendar(day + timedelta(hours=generator.randrange(24)), length, zone, generator.random() < 0.5)
        periods = range(timedelta(days=3) // length)
        edges = np.array([utc_seconds(calendar.instant(period)) for period in periods])
        steps = Clock.of_zone(calendar.zone, edges).steps(edges[0], calendar.length, len(edges), calendar.wall_clock)
        assert (np.diff(edges) > 0).all() and (edges == steps).all()
        for period in periods:
            assert calendar.period_beginning(calendar.instant(period)) == period
            stored = datetime.fromisoformat(calendar.as_start(period).isoformat())
            later = Calendar(stored, length, zone, calendar.wall_clock)
            assert utc_seconds(later.instant(-period)) == edges[0]


@pytest.mark.parametrize(
    ("written", "outages"),
    [
        ("from: 2026-03-28, to: 2026-03-29", [Outage(3, 8)]),
        ("from: 28.03.2026 10:00, to: 28.03.2026 15:00", [Outage(3, 4)]),
        ("from: 2026-03-29T04:00Z, to: 8, known_from: 2026-03-28 09:30", [Outage(6, 7, 3)]),
        ("from: 2026-03-01, to: 2026-03-27 14:00, known_from: 2026-02-01", [Outage(0, 0)]),
        ("from: 2026-03-01, to: 2026-03-02", []),
    ],
)
def test_outages_by_date(tmp_path, written, outages):
    assert list(load(case(tmp_path, f"outages: [{{{written}}}]")).units[0].outages) == outages


def test_windows_pins_and_limits_by_date(tmp_path):
    windows = "[[2026-03-01, 2026-03-02], [2026-03-20, 2026-03-27], [2026-03-28 07:00, 2026-03-29 06:00]]"
    pins = "{period: 2026-03-30, running: no}, {from: 2026-03-26, to: 2026-03-27 22:00, running: yes}"
    spans = {"gone": "2026-03-01, 2026-03-26", "week": "2026-03-27, 2026-03-29", "day": "4, 2026-03-29 06:00"}
    limits = ", ".join(f"{name}: {{starts: {{boiler: 1}}, at_most: 1, over: [{span}]}}" for name, span in spans.items())
    loaded = load(case(tmp_path, f"{CLEANING % windows}, pins: [{pins}]", f"limits: {{{limits}}}"))
    assert loaded.units[0].offline_cleaning.windows == ((0, 2), (4, 6))
    assert [pin.period for pin in loaded.units[0].pins] == [0, 1, 9, 10, 11]
    assert {limit.name: limit.over for limit in loaded.limits} == {"week": (0, 8), "day": (3, 5)}


def test_lengths_of_time(tmp_path):
    online = "online_cleaning: {recovery: 0.5, derating: 0, min_gap: 1w, crew: 1, cost: 1}"
    keys = "min_run: 1d 8h, min_idle: 16 hours, max_run: 3d, cold_start: {after: 2 days, cost: 1}"
    unit = load(case(tmp_path, f"{keys}, {online}, initial: {{for_periods: 480min, runtime: 12h}}")).units[0]
    assert (unit.min_run, unit.min_idle, unit.max_run, unit.cold_start.after) == (4, 2, 9, 6)
    assert (unit.online_cleaning.min_gap, unit.initial.for_periods, unit.initial.runtime) == (21, 1, 1.5)


@pytest.mark.parametrize(
    ("pattern", "time", "values"),
    [
        ("repeat: [1, 2, 3, 4, 5]", "", [1, 2, 3, 4, 5, 1, 2, 3, 4, 5, 1, 2]),
        ("repeat: [1, 2, 3, 4], from: 2026-03-26", SHIFTS, [4, 1, 2, 3] * 3),
        ("daily: [1, 2, 3]", SHIFTS.replace("06:00", "22:00"), [3, 1, 2] * 4),
        ("daily: [1, 2, 3]", "start: 2026-10-24\nperiod: 8h\ntimezone: Europe/Berlin\n", [1, 2, 3] * 4),
        ("weekly: {mon-fri: [2, 2, 1], weekend: 0}", SHIFTS, [2, 2, 1, 0, 0, 0, 0, 0, 0, 2, 2, 1]),
        ("weekly: [1, 2, 3, 4, 5, 6, 7]", "start: 2026-03-27\n", [5, 6, 7, 1, 2, 3, 4, 5, 6, 7, 1, 2]),
        ("daily: {04:00: 2, 08:00: 1}", "start: 2026-03-29\nperiod: 1h\ntimezone: CET\n", [1] * 3 + [2] * 4 + [1] * 5),
    ],
)
def test_patterns(tmp_path, pattern, time, values):
    loaded = load(case(tmp_path, top=f"cleaning_crew: {{{pattern}}}", time=time))
    assert loaded.row(loaded.cleaning_crew).tolist() == values


@pytest.mark.parametrize("rates", [WEARS, WEARS.replace("per_period: 2", "per_period: 0")])
def test_a_measured_wear_overrules_the_runtime(tmp_path, rates):
    path = case(tmp_path, rates + ", initial: {wear: 7}")
    state = "format: 1\nafter_period: 1\nunits: {boiler: {initial: {running: no, runtime: 9, deviation: 1, wear: 3}}}"
    assert load(path).units[0].initial_wear == 7
    assert load(path, state=write(tmp_path / "state.yaml", state)).units[0].initial_wear == 3


@pytest.mark.parametrize(
    ("unit", "top", "time", "message"),
    [
        ("min_run: 12h", "", SHIFTS, "is no whole number of periods of 8h; write 8h or 16h"),
        ("min_run: 8h", "", "", "write 1d, or give the case its `period`"),
        ("outages: [{from: 2026-03-28, to: 9}]", "", "", "give the case a `start`"),
        ("outages: [{from: 2026-03-28, to: 2026-03-27}]", "", SHIFTS, "swap them"),
        ("outages: [{from: 2026-03-28 06:00, to: 2026-03-28 06:00}]", "", SHIFTS, "the time at which it ends"),
        ("outages: [{from: 03/04/2026, to: 99}]", "", SHIFTS, "may have the day or the month first"),
        ("pins: [{period: 2026-03-28 07:00, running: no}]", "", SHIFTS, "begin at 2026-03-28 06:00 and 2026-03-28 14"),
        (CLEANING % "[[2026-03-28 07:00, 2026-03-28 09:00]]", "", SHIFTS, "holds no period"),
        ("initial: {wear: 2}", "", "", "the unit does not wear"),
        ("", "wall_clock: true", "", "a `start` and a `timezone`"),
        ("", "cleaning_crew: {daily: [1, 2]}", SHIFTS, "has 2 values for a day of 3 periods"),
        ("", "cleaning_crew: {daily: {07:00: 1}}", SHIFTS, "changes at 07:00, when no period begins"),
        ("", "cleaning_crew: {weekly: {mon-sat: 1}}", SHIFTS, "has no value for Sunday"),
        ("", "cleaning_crew: {weekly: {mon-sun: 1}}", "", "give the case a `start`"),
        ("", "cleaning_crew: {repeat: [1], daily: 1}", SHIFTS, "one of `repeat`, `daily` and `weekly`"),
        ("", "limits: {l: {starts: {boiler: 1}, at_most: 1, over: [2026-03-01, 9]}}", SHIFTS, "`limits.l.used`"),
        ("startup_cost: 1.250", "", "", "write 1250 or 1.25"),
        ("min_down_time: 2", "", "", "did you mean 'min_idle'"),
        ("marginal_cost: 2", "", "", "did you mean 'variable_cost'"),
        ("Ramp up limit (MW): 2", "", "", "did you mean 'ramp'"),
        ("", "tanks: {t: {resource: steam, e_nom: 4}}", "", "did you mean 'capacity'"),
    ],
)
def test_faults(tmp_path, unit, top, time, message):
    assert message in (faults := refusal(case(tmp_path, unit, top, time))) and "\n" not in faults


@pytest.mark.parametrize(
    ("unit", "top", "warning"),
    [
        ("outages: [{from: 2027-03-28, to: 2027-03-29}]", "", "begins after the case's data end"),
        ("outages: [{from: 2025-03-28, to: 2025-03-29}]", "", "is over before `start`"),
        ("pins: [{period: 40, running: no}]", "", "begins in period 40"),
        ("min_run: 24", "", "for hours, write 24h"),
        ("", "energy_price: 80", "only prices wear"),
        (CLEANING % "null", "", "a cleaning gains nothing"),
        ("initial: {runtime: 4}", "", "a run's age is `for_periods`"),
        ("initial: {level: 9000}", "", "far above the unit's `max_level`"),
        (WEARS.replace("30", "1"), "energy_price: 0", "so the unit can never run"),
        ("needs: {steam: {fixed: 5000}}", "", "check the units of measure"),
        ("", "tanks: {t: {resource: steam, capacity: 4, loss: 1}}", "1% is 0.01"),
        ("startup_cost: 1.250, fixed_cost: 0.500, shutdown_cost: 1.234, min_run: 8d", "", None),
    ],
)
def test_warnings(tmp_path, unit, top, warning):
    loaded = read_case(case(tmp_path, unit, top), None, None)
    assert [warning in found for found in loaded.doubts + loaded.slips] == [True] * bool(warning)
