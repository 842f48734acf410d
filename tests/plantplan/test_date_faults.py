"""Inputs whose dates once slipped, or that were refused for being in people's own terms. All are synthetic."""

import csv
from datetime import date, datetime, timedelta

import numpy as np
import pytest

import plantplan
from plantplan.folder.dates import period_dates
from sppy_models.plant.case.units import Outage
from tests.launch import ROOT

FAULTS = ROOT / "tests" / "cases" / "faults"


def series(path, name, **options):
    table = plantplan.inputs(path, **options)
    assert not [note for note in table.attrs["notes"] if note.startswith("Warning")]
    return table[(table.name == name) & (table.scenario == table.scenario[0])].value.tolist()


def test_a_table_that_begins_before_start():
    assert plantplan.solve(FAULTS / "table-before-start" / "case.yaml", method="ef").cost == pytest.approx(70)


@pytest.mark.parametrize("pins", ["pins.csv", "pins-iso.csv"])
def test_yesterdays_pins_are_refused(invoke, tmp_path, pins):
    folder = FAULTS / "stale-pins"
    options = "--state", folder / "state.yaml", "--pin", folder / pins, "--out", tmp_path
    run = invoke("solve", folder / "case.yaml", *options)
    assert run.exit_code == 2 and "period 1 is dated 2025-03-04, but in this run it is 2025-03-05" in run.stderr


def test_a_state_follows_a_moved_start(tmp_path):
    folder = FAULTS / "moved-start"
    plantplan.solve(folder / "case.yaml", method="ef").write(tmp_path, report=False)
    results = plantplan.solve(folder / "next.yaml", state=tmp_path / "state.yaml", method="ef")
    assert (results.cost, results.schedule.date[0]) == (pytest.approx(5), "2025-03-02")
    assert plantplan.load(folder / "case.yaml", state=folder / "state.yaml").start == datetime(2025, 3, 2)


def test_with_a_state_prices_may_begin_today():
    folder = FAULTS / "prices-from-today"
    prices = series(folder / "case.yaml", "energy_price", state=folder / "measured.yaml", periods=3)
    assert prices == pytest.approx([117.6, 69.5, 101.6], abs=0.05)
    with pytest.raises(plantplan.InputError, match="a state needs no `first`"):
        plantplan.check(folder / "advised.yaml", state=folder / "measured.yaml")


def test_end_stamps_in_a_file_that_stops_anywhere():
    case = FAULTS / "end-stamps" / "case.yaml"
    with pytest.raises(plantplan.InputError, match="set `stamps`"):
        plantplan.load(case)
    ends = plantplan.vary(case, {"resources.power.purchase_price.stamps": "end"})
    assert ends.resources[0].purchase_price.values[0, 0] == pytest.approx(34.8333, abs=1e-4)


def test_order_lines_add_up():
    assert series(FAULTS / "order-lines" / "case.yaml", "resources.power.purchase_price") == [12, 0, 4, 1]


def test_numbered_half_hours():
    folder, days = FAULTS / "half-hours-numbered", {}
    for row in csv.DictReader((folder / "gb.csv").read_text().splitlines()):
        days.setdefault(row["SETTLEMENT_DATE"], []).append(float(row["PRICE"]))
    assert list(map(len, days.values())) == [48, 50, 48]
    means = series(folder / "case.yaml", "resources.power.purchase_price")
    assert means == pytest.approx(list(map(np.mean, days.values())))


def test_shifts_keep_to_the_wall_clock_unless_a_key_says_otherwise():
    folder = FAULTS / "shifts-and-clock-change"
    case = plantplan.load(folder / "case.yaml")
    assert period_dates(plantplan.vary(case, {"wall_clock": False}))[6] == "2026-03-29T07:00+02:00"
    assert [text[11:16] for text in period_dates(case)] == ["06:00", "14:00", "22:00"] * 3
    shifts = {}
    for stamp, price in list(csv.reader((folder / "prices.csv").read_text().splitlines(), delimiter=";"))[1:]:
        shift = (datetime.strptime(stamp, "%d.%m.%Y %H:%M") - case.start) // timedelta(hours=8)
        shifts.setdefault(shift, []).append(float(price.replace(",", ".")))
    assert len(shifts[5]) == 7
    assert case.row(case.energy_price) == pytest.approx([np.mean(shifts[shift]) for shift in range(9)])


@pytest.mark.parametrize(
    ("name", "read", "expected"),
    [
        ("good", lambda case: case.units[0].min_run, 3),
        ("minrun_hours", lambda case: case.units[0].min_run, 3),
        ("outage_dates", lambda case: case.units[0].outages, (Outage(3, 4),)),
        ("window_dates", lambda case: case.units[0].offline_cleaning.windows, ((3, 8),)),
        ("needs_number", lambda case: case.units[2].modes[0].needs["steam"].per_unit, 2.1),
        ("sale_price", lambda case: case.resources[1].sale_price.values.item(), 4),
    ],
)
def test_peoples_own_terms_are_read(name, read, expected):
    verdict = plantplan.check(FAULTS / "messages" / f"{name}.yaml")
    assert (read(verdict.case), verdict.notes) == (expected, ())


def test_a_pin_by_date():
    folder = FAULTS / "messages"
    results = plantplan.solve(folder / "good.yaml", pin=folder / "pin_by_date.csv", periods=3, method="ef", gap=0.5)
    assert results.schedule.query("unit == 'boiler 2' and date == '2026-03-27T22:00+01:00'").running.item() == 1
    assert [pin.period for pin in results.case.units[1].pins] == [2]


@pytest.mark.parametrize(
    ("name", "advice"), [("min_up_time", "did you mean 'min_run'"), ("crew_pattern", "`{repeat: [...]}`")]
)
def test_the_right_advice(invoke, name, advice):
    run = invoke("check", FAULTS / "messages" / f"{name}.yaml")
    assert run.exit_code == 2 and advice in run.stderr


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("crew_too_small", "`cleaning_crew` is at most 0.5, so this cleaning can never take place"),
        ("initial_over_limit", "a wear of 300, above the `limit` of 4"),
        ("no_energy_price", "energy_price: is not given, so wear costs nothing"),
    ],
)
def test_a_slip_is_valid_with_a_warning(invoke, name, warning):
    path = FAULTS / "no-warning" / f"{name}.yaml"
    run = invoke("check", path)
    assert run.exit_code == 0 and "is valid" in run.stdout and "Warning: " in run.stdout and warning in run.stdout
    with pytest.warns(UserWarning) as caught:
        plantplan.load(path)
    assert any(warning in str(each.message) for each in caught)


def test_a_date_in_digits_is_a_date():
    case = plantplan.load(FAULTS / "no-warning" / "outage_beyond.yaml")
    assert {case.instant(outage.first).date() for unit in case.units for outage in unit.outages} == {date(2026, 3, 28)}


def test_a_dot_that_may_mark_thousands_is_refused():
    with pytest.raises(plantplan.InputError, match=r"'20\.000' may have a thousands mark .*; write 20000 or 20"):
        plantplan.load(FAULTS / "no-warning" / "thousands_dot.yaml")
