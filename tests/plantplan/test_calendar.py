"""The daily routine keeps every period on its own date: through states, pins, schedules and changes of the clocks."""

import re
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import Workbook

import plantplan
from plantplan.folder.plans import read_pins, read_schedule
from plantplan.folder.tables import csv_text, schedule_table
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.replay import schedule_breaches
from tests.case_files import local_times, refusal, write
from tests.launch import ROOT

PLANT = """\
format: 1
periods: 6
start: {start}
period: 8h
timezone: Europe/Berlin
wall_clock: true
resources:
  steam:
    demand: {{weekly: {{mon-fri: [9, 9, 5], sat-sun: 4}}}}
    purchase_price: {price}
units:
  boiler: {{kind: utility, min_level: 0, max_level: 3, yields: {{steam: 1}}, {keys}}}
"""
START = "2026-03-27 06:00"


def plant(folder, start=START, price="9", keys=""):
    return write(folder / "case.yaml", PLANT.format(start=start, price=price, keys=keys))


def shift_code(moment):
    """Tells the day and the shift that a time lies in."""
    moment = moment.replace(tzinfo=None) - timedelta(hours=6)
    return 10 * moment.timetuple().tm_yday + moment.hour // 8


def hours_of(shift):
    start, end = (moment.replace(tzinfo=ZoneInfo("Europe/Berlin")) for moment in (shift, shift + timedelta(hours=8)))
    return (end.timestamp() - start.timestamp()) / 3600


@pytest.mark.parametrize(("first_day", "moving"), [(date(2026, 3, 24), False), (date(2026, 10, 20), True)])
def test_ten_days_of_the_routine_across_a_change_of_clocks(tmp_path, recwarn, first_day, moving):
    state, broken = None, first_day + timedelta(days=6)
    for day in (first_day + timedelta(days=ahead) for ahead in range(10)):
        hours = local_times(str(day), 3)[6 * (day.day % 2) :] if day.weekday() < 6 else local_times(str(day), 3)
        write(tmp_path / "today.csv", "Zeit;Preis\n" + "".join(f"{t:%d.%m.%Y %H:%M};{shift_code(t)}\n" for t in hours))
        price, outage = (
            "{file: today.csv, column: Preis, aggregate: mean}",
            f"outages: [{{from: {broken}, to: {broken}}}]",
        )
        case = plant(tmp_path, f"{day if moving else first_day} 06:00", price, outage)
        results = plantplan.solve(case, state=state, apply=3, method="ef", gap=0)
        starts = [datetime.fromisoformat(text) for text in results.schedule.date]
        shifts = [datetime(day.year, day.month, day.day, 6) + timedelta(hours=8 * shift) for shift in range(6)]
        assert [start.replace(tzinfo=None) for start in starts] == shifts
        running = [shift.date() != broken for shift in shifts]
        demand = [4 if shift.weekday() > 4 else 5 if shift.hour == 22 else 9 for shift in shifts]
        bought = np.subtract(demand, 3 * np.array(running) * [hours_of(shift) / 8 for shift in shifts])
        assert results.case.row(results.case.resources[0].purchase_price).tolist() == list(map(shift_code, shifts))
        assert results.cost == pytest.approx(bought @ list(map(shift_code, shifts)))
        results.write(tmp_path / str(day), report=False)
        assert plantplan.check(case, tmp_path / str(day)).clean
        state = tmp_path / str(day) / "state.yaml"
    # Only the first morning, which has no state, remarks on an outage that lies past its prices.
    assert ["after the case's data end" in str(each.message) for each in recwarn] in ([True], [True, True])


STATE = f"""\
format: 1
after_period: 3
at: 2026-03-28 06:00+01:00
start: {START}+01:00
period: 8h
units: {{boiler: {{initial: {{running: true}}}}}}
"""


@pytest.mark.parametrize(
    ("start", "old", "new", "message"),
    [
        ("2026-03-29 06:00", "", "", "is before the case's `start`"),
        ("2026-03-27 00:00", "", "", "no period begins at 2026-03-28 06:00"),
        (START, "8h", "12h", "is 12h, but the case has periods of 8h"),
        (START, "after_period: 3", "after_period: 4", "is not the end of period 4"),
        (START, "28 06", "28 14", "is not the end of period 3"),
    ],
)
def test_a_state_that_does_not_fit_the_calendar_is_refused(tmp_path, start, old, new, message):
    assert message in refusal(plant(tmp_path, start), state=write(tmp_path / "state.yaml", STATE.replace(old, new)))


def test_a_moved_start_keeps_served_windows_and_refuses_what_goes_by_number(tmp_path):
    windows = "[[2026-03-27 14:00, 2026-03-28], [2026-03-29, 2026-03-29]]"
    cleaning = f"offline_cleaning: {{options: {{wash: {{duration: 1, crew: 1, cost: 1}}}}, windows: {windows}}}"
    path = plant(tmp_path, "2026-03-28 06:00", "[1, 2, 3, 4, 5, 6]", cleaning + ", outages: [{from: 2, to: 2}]")
    state = write(tmp_path / "state.yaml", STATE.replace("true}", "true}, served_windows: [[2, 6]]"))
    assert re.search(
        r"has moved by 1d.*units.boiler.outages\[1\], resources.steam.purchase_price;", refusal(path, state=state)
    )
    dated = plantplan.load(plant(tmp_path, "2026-03-28 06:00", keys=cleaning), state=state)
    assert dated.units[0].offline_cleaning.windows == ((3, 5),)


def test_a_moved_start_may_not_move_a_billing_stretch(tmp_path):
    path = plant(tmp_path, "2026-03-28 06:00", "9\n    peak_charge: {price: 1, every: 1w}")
    state = write(tmp_path / "state.yaml", STATE + "resources: {steam: {peak: 4}}")
    assert "billing stretches count from the case's `start`" in refusal(path, state=state)


def test_generated_scenarios_need_no_rows_from_before_the_state(tmp_path):
    def drawn(first_day):
        hours = local_times(first_day, 5)
        write(tmp_path / "p.csv", "time,price\n" + "".join(f"{t.isoformat()},{shift_code(t)}\n" for t in hours))
        path = plant(tmp_path, price="{file: p.csv, column: price, aggregate: mean}")
        errors = {"resources.steam.purchase_price": {"past_errors": [1, -2, 3, 0, -1, 2]}}
        case = plantplan.load(path, state=write(tmp_path / "state.yaml", STATE))
        case = plantplan.vary(case, {"uncertainty": {"series": errors, "scenarios": 2, "draws": 4}})
        return case.table(case.resources[0].purchase_price)

    assert drawn("2026-03-28") == pytest.approx(drawn("2026-03-27"), abs=9)


def test_a_rolled_run_is_not_resumed_on_other_dates(tmp_path):
    options = {"out": tmp_path / "record", "window": 1, "method": "ef"}
    plantplan.roll(plant(tmp_path, "2026-03-24 06:00"), periods=1, **options)
    with pytest.raises(plantplan.InputError, match="the past of the case has changed: start"):
        plantplan.roll(plant(tmp_path, "2026-03-25 06:00"), periods=2, resume=True, **options)


def test_a_folder_is_not_checked_against_other_dates(tmp_path):
    plantplan.solve(plant(tmp_path), method="ef").write(tmp_path / "plan", report=False)
    with pytest.raises(plantplan.InputError, match="but in this run it is 2026-03-27 14:00"):
        plantplan.check(plant(tmp_path, "2026-03-27 14:00"), tmp_path / "plan")


def test_a_rolled_run_keeps_the_wall_clock(tmp_path):
    results = plantplan.roll(plant(tmp_path, "2026-03-28 14:00"), periods=3, window=2, method="ef")
    assert results.schedule.date.tolist()[1:] == ["2026-03-28T22:00+01:00", "2026-03-29T06:00+02:00"]
    results.write(tmp_path / "record", report=False)
    assert "2026-03-29 14:00+02:00" in (tmp_path / "record" / "state.yaml").read_text()


def pinned(folder, content):
    case = plantplan.load(plant(folder, "2026-04-03 06:00"))
    path = content if hasattr(content, "suffix") else write(folder / "pins.csv", content)
    return [pin.period + 1 for pin in read_pins(path, case).units[0].pins]


@pytest.mark.parametrize(
    ("content", "periods"),
    [
        ("Pins for Friday\n\nDatum;Unit;Running\n03.04.2026 14:00;boiler;on\n", [2]),
        ("date,unit,running\n2026-04-04,boiler,0\n", [4, 5, 6]),
        ("day,time,unit,running\n2026-04-04,14:00,boiler,0\n", [5]),
        ("day,shift,unit,running\n2026-04-04,1,boiler,0\n", [4]),
        ("time (UTC),unit,running\n2026-04-03 20:00,boiler,0\n", [3]),
        ("period,unit,running\n2026-04-03T22:00+02:00,boiler,0\n", [3]),
        ("from,to,unit,running\n2026-04-03 14:00,2026-04-04 06:00,boiler,0\n", [2, 3]),
        ("date,unit,running\n4/3/2026 2:00 PM,boiler,0\n", [2]),
        ("period,date,unit,running\n1,03/04/2026,boiler,0\n,04/04/2026 06:00,boiler,1\n6,,boiler,1\n", [1, 4, 6]),
    ],
)
def test_pins_by_date(tmp_path, content, periods):
    assert pinned(tmp_path, content) == periods


def test_pins_in_a_workbook_with_rows_that_are_over(tmp_path):
    book = Workbook()
    for row in (["date", "unit", "running"], [date(2026, 4, 2), "boiler", 1], [date(2026, 4, 4), "boiler", False]):
        book.active.append(row)
    book.save(tmp_path / "pins.xlsx")
    with pytest.warns(UserWarning, match="row 2: is dated outside the periods planned"):
        assert pinned(tmp_path, tmp_path / "pins.xlsx") == [4, 5, 6]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("period,date,unit,running\n1,2026-04-03 14:00,boiler,0\n", "but in this run it is 2026-04-03 06:00"),
        ("period,Datum,unit,running\n1,02.04.26,boiler,0\n", "period 1 is dated 2026-04-02"),
        ("period,date,unit,running\n1,46114,boiler,0\n", "period 1 is dated 2026-04-02"),
        ("date,unit,running\n2026-04-03 15:00,boiler,0\n", "no period begins at"),
        ("date,unit,running\n2026-04-03,boiler,0\nsoon,boiler,1\n", "row 3: has no date that can be read"),
        ("date,unit,running\n2026-05-13,boiler,0\n", "every row is dated outside"),
        ("from,to,unit,running\n2026-04-03,soon,boiler,0\n", "is not read as a date"),
        ("period,date,unit,running\n1,,boiler,0\n,2026-04-04,boiler,0\n", "its day has several"),
        ("unit,running\nboiler,0\n", "does not say when"),
    ],
)
def test_pins_that_may_slip_are_refused(tmp_path, content, message):
    with pytest.raises(plantplan.InputError, match=message):
        pinned(tmp_path, content)


def test_a_schedule_by_date_alone_through_the_repeated_hour(tmp_path):
    case = plantplan.vary(plant(tmp_path, "2026-10-25"), {"period": "1h", "resources.steam.demand": 1})
    schedule = Schedule(np.array([[0, NONE, 0, NONE, NONE, 0]]), np.zeros((1, 6), bool), np.full((1, 6), NONE))
    table = {name: column for name, column in schedule_table(case, schedule).items() if name != "period"}
    for text in (csv_text(table), re.sub(r"\+0\d:00", "", csv_text(table))):
        assert (read_schedule(write(tmp_path / "schedule.csv", text), case).mode == schedule.mode).all()


def test_the_manuals_pins_keep_the_rules_of_their_case(tmp_path):
    pins = re.search(
        r"pins.csv\n(period,unit.*?)```", (ROOT / "docs/how-to/daily-routine.md").read_text("utf-8"), re.DOTALL
    )[1]
    case = plantplan.example("case1", tmp_path)
    results = plantplan.solve(case, pin=write(tmp_path / "pins.csv", pins), periods=6, method="ef", gap=0.9)
    assert results.schedule.query("unit == 'i4'").offline_start.tolist()[-1] == "q2"
    assert not schedule_breaches(results.case, results.plan.schedule)
