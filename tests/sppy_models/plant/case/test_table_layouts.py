"""Tables as markets and order books write them, and dated tables with one row a period."""

from datetime import UTC, datetime, timedelta

import pytest

from sppy_models.plant.reading.loading import read_case
from tests.case_files import local_times, priced, prices, refusal, write

SUM, MEAN = "aggregate: sum", "aggregate: mean"
BERLIN = "timezone: Europe/Berlin\n"


def table(header, stamps):
    return f"{header},price\n" + "".join(f"{stamp},{value}\n" for value, stamp in enumerate(stamps))


def read(folder, text, keys="", top="", periods=3, state=None):
    """The values of the periods planned, and the warnings."""
    state = state and write(
        folder / "state.yaml", f"format: 1\n{state}\nunits: {{boiler: {{initial: {{running: no}}}}}}"
    )
    loaded = read_case(priced(folder, text, keys, top=top), periods, state)
    return loaded.case.row(loaded.case.energy_price).tolist(), " ".join(loaded.doubts)


def number(moment, minutes):
    return (moment.astimezone(UTC) - moment.replace(hour=0, minute=0, fold=0).astimezone(UTC)) // timedelta(
        0, minutes * 60
    )


LAYOUTS = {
    "half-hours": ("day,SP", 30, lambda t: f"{t:%d/%m/%Y},{number(t, 30) + 1}"),
    "quarters": ("Datum,Viertelstunde", 15, lambda t: f"{t:%d.%m.%Y},{number(t, 15) + 1}"),
    "quarters from 0": ("date,interval", 15, lambda t: f"{t:%Y-%m-%d},{number(t, 15)}"),
    "any header": ("date,no.", 30, lambda t: f"{t:%Y-%m-%d},{number(t, 30) + 1}"),
    "five minutes": ("date,period", 5, lambda t: f"{t:%Y-%m-%d},{number(t, 5) + 1}"),
    "hour and quarter": (
        "Delivery Date,Delivery Hour,Delivery Interval",
        15,
        lambda t: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1}",
    ),
    "hour and minute": ("date,hour,minute", 30, lambda t: f"{t:%Y-%m-%d},{t.hour},{t.minute}"),
    "no colon": ("date,time", 30, lambda t: f"{t:%Y%m%d},{t.hour * 100 + t.minute}"),
    "all split": ("Year,Month,Day,Hour,Minute", 30, lambda t: f"{t.year},{t.month},{t.day},{t.hour},{t.minute}"),
    "split with hours from 1": ("Tag,Monat,Jahr,Stunde", 60, lambda t: f"{t.day},{t:%b},{t.year},{number(t, 60) + 1}"),
    "day of the year": ("year,doy,time", 60, lambda t: f"{t:%Y,%j,%H:%M}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("day", "zone"), [("2024-03-30", BERLIN), ("2024-10-26", BERLIN), ("2024-10-26", "")])
def test_every_interval_gets_its_own_row(tmp_path, layout, day, zone):
    header, minutes, stamp = LAYOUTS[layout]
    times = local_times(day, 3, minutes=minutes)[:-3]
    top = f"start: {day}\nperiod: {minutes}min\n{zone}"
    assert prices(tmp_path, table(header, map(stamp, times)), MEAN, top=top) == list(range(len(times)))


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_numbered_intervals_may_stop_on_the_day_that_the_clocks_change(tmp_path, day):
    header, _, stamp = LAYOUTS["half-hours"]
    text = table(header, map(stamp, local_times(day, 2, minutes=30)[:60]))
    assert prices(tmp_path, text, top=f"start: {day}\nperiod: 30min\n{BERLIN}") == list(range(60))


def test_a_total_under_numbered_intervals_is_no_time_of_day(tmp_path):
    text = table("date,period", [*(f"2025-01-20,{n}" for n in range(1, 49)), "Total,1130"])
    assert read(tmp_path, text, SUM, "start: 2025-01-20\nperiod: 1h") == ([1, 5, 9], "")


@pytest.mark.parametrize(("zone", "hours_late"), [("Europe/Berlin", -1), ("America/Chicago", 6)])
def test_days_in_utc_count_by_time_for_the_days_of_the_plant(tmp_path, zone, hours_late):
    text = table("time", [f"2025-03-0{day}T00:00Z" for day in range(1, 8)])
    values = [day + hours_late / 24 for day in (2, 3, 4)]
    assert read(tmp_path, text, top=f"start: 2025-03-03\ntimezone: {zone}") == (pytest.approx(values), "")


def test_an_order_that_where_just_misses_is_refused_if_it_may_be_due(tmp_path):
    rows = ["2025-03-03,resin", "2025-03-04,Resin.", "2025-03-05,resin B", "2025-03-06,resin", "2025-03-07,resin"]
    text, keys = table("date,product", rows), SUM + ", fill: 0, where: {product: resin}"
    assert "row 3: 'Resin.' may or may not be 'resin'" in refusal(priced(tmp_path, text, keys, top="start: 2025-03-03"))
    assert read(tmp_path, text, keys, "start: 2025-03-07") == ([4, 0, 0], "")


def test_a_market_may_change_to_shorter_intervals(tmp_path):
    rows = [f"2025-09-30,{n},1" for n in range(1, 25)] + [f"2025-10-01,{n},{n}" for n in range(1, 97)]
    text = "\n".join(["date,period,price", *rows])
    assert prices(tmp_path, text, MEAN, periods=2, top="start: 2025-09-30") == [1, 48.5]


def test_a_part_of_one_day_needs_its_interval(tmp_path):
    text, top = table("date,slot", (f"2025-01-20,{n}" for n in range(1, 33))), "start: 2025-01-20\nperiod: 1h"
    assert "say how long each is with `interval`" in refusal(priced(tmp_path, text, SUM, top=top))
    assert prices(tmp_path, text, SUM + ", interval: 15min", top=top)[:2] == [6, 22]


DAYS = table("date", [f"2025-03-0{day}" for day in range(1, 8)])
SHIFTS = [f"2026-03-{day} {hour}:00" for day in (27, 28, 29, 30) for hour in ("06", 14, 22)]
ON_SHIFT = f"start: 2026-03-28 14:00\nperiod: 8h\n{BERLIN}wall_clock: true"


@pytest.mark.parametrize(
    ("text", "keys", "top", "values"),
    [
        (DAYS, "", "start: 2025-03-03 06:00", [2, 3, 4]),
        (DAYS, "in_file_order: true", "start: 2025-03-03", [0, 1, 2]),
        (table("period,date", [f"{n},2025-03-0{n}" for n in range(1, 8)]), "", "start: 2025-03-03", [2, 3, 4]),
        (table("year,month,day", [f"2025,3,{n}" for n in range(1, 8)]), "", "start: 2025-03-03", [2, 3, 4]),
        (
            table("a,b,c", [f"2025,3,{n}" for n in range(1, 8)]),
            "date_column: [a, b, c]",
            "start: 2025-03-03",
            [2, 3, 4],
        ),
        (table("year,KW", [f"2025,{n}" for n in range(1, 8)]), "", "start: 2025-01-13\nperiod: 1w", [2, 3, 4]),
        (table("year,month", ["2025,1", "2025,2"]), MEAN, "start: 2025-01-30", [0, 0, 1]),
        (table("period,date", [f"{n + 1},{s[:10]}" for n, s in enumerate(SHIFTS)]), "", ON_SHIFT, [4, 5, 6]),
        (table("t", [f"03/04/2025 {n}:00" for n in range(9)]), "", "start: 2025-03-04 05:00\nperiod: 1h", [5, 6, 7]),
        (table("time", SHIFTS), "", ON_SHIFT, [4, 5, 6]),
        (table("shift end", SHIFTS), SUM, ON_SHIFT, [5, 6, 7]),
        (table("date,shift", [f"{s[:10]},{n % 3 + 1}" for n, s in enumerate(SHIFTS)]), "", ON_SHIFT, [4, 5, 6]),
        (table("time", SHIFTS[:5] + SHIFTS[7:]), "fill: 9", ON_SHIFT, [4, 9, 9]),
    ],
)
def test_a_table_that_covers_start_is_read_from_there(tmp_path, text, keys, top, values):
    assert read(tmp_path, text, keys, top) == (values, "")


@pytest.mark.parametrize(
    ("text", "top", "message"),
    [
        (DAYS, "start: 2025-02-28", "the table begins with 2025-03-01, but the series starts at 2025-02-28"),
        (DAYS, "start: 2026-03-01", "ends with 2025-03-07, before the series starts at 2026-03-01"),
        (table("period,date", [f"{n},2025-03-0{n}" for n in (1, 2, 3)]), "start: 2025-04-01", "by its period numbers"),
    ],
)
def test_any_other_is_refused(tmp_path, text, top, message):
    assert message in refusal(priced(tmp_path, text, top=top))


def test_shifts_that_straddle_the_periods_count_by_time(tmp_path):
    assert read(tmp_path, table("time", SHIFTS[:4]), top="start: 2026-03-27 08:00\nperiod: 8h") == (
        [0.25, 1.25, 2.25],
        "",
    )


@pytest.mark.parametrize("keys", ["", MEAN, SUM + ", fill: previous"])
def test_with_a_state_the_past_may_be_missing_or_flawed(tmp_path, keys):
    assert read(tmp_path, DAYS, keys, "start: 2025-02-20", state="after_period: 9") == ([0, 1, 2], "")
    flawed = DAYS.replace("03-02,1", "03-02,oops").replace("2025-03-03,2\n", "")
    assert read(tmp_path, flawed, keys, "start: 2025-03-01", state="at: 2025-03-04") == ([3, 4, 5], "")


def test_with_a_state_a_table_that_has_ended_is_still_filled(tmp_path):
    assert read(tmp_path, DAYS, "fill: previous", "start: 2025-03-01", state="at: 2025-03-09") == ([6, 6, 6], "")


def test_shifts_by_name_are_not_taken_in_file_order(tmp_path):
    text = table("date,shift", [f"{s[:10]},{name}" for s in SHIFTS[::3] for name in ("early", "late", "night")])
    assert "has a row every 1d, but a period is 8h" in refusal(priced(tmp_path, text, top=ON_SHIFT))


def test_with_a_state_numbered_rows_may_begin_later(tmp_path):
    assert read(tmp_path, table("period", [5, 6, 7]), state="after_period: 4") == ([0, 1, 2], "")


ORDERS = "order,due,price\nA,2025-03-03 10:17,5\nB,2025-03-05 23:59,1\nC,2025-03-03 16:00,7\nD,2025-03-02 08:00,9\n"


@pytest.mark.parametrize(
    ("text", "keys", "top", "values"),
    [
        (ORDERS, "fill: 0", "", [12, 0, 1]),
        (ORDERS, "rows: entries", " 06:00\nperiod: 8h", [5, 7, 0]),
        (ORDERS.replace("due", "due,at").replace(" ", ","), "fill: 0", " 06:00\nperiod: 8h", [5, 7, 0]),
        (ORDERS.replace("03-0", "04-0"), "rows: entries", "", [0, 0, 0]),
        ("due,price\n2025-03-04,2\n2025-03-04,2\n", "rows: entries", " 22:00\nperiod: 8h", [0, 4, 0]),
        ("order,due,price\nA,2025-03-04 10:00,5\nB,2025-03-05 10:00,1\n", "fill: 0", "", [0, 5, 1]),
        (
            table("position,due", ["1,2025-03-03", "50,2025-03-03", "1,2025-03-04", "2,2025-03-04"]),
            "fill: 0",
            "",
            [1, 5, 0],
        ),
        ("due,hour,price\n2025-03-03,0,4\n2025-03-03,17,1\n", "rows: entries", "\nperiod: 8h", [4, 0, 1]),
        ("order,period,price\nA,1,5\nB,3,1\nC,1,7\n", "fill: 0", "", [12, 0, 1]),
        ("order,due,price\nA,2025-03-03,5\nB,2025-03-03,5\nC,2025-03-09,1\n", "fill: 0", "\nperiod: 1w", [11, 0, 0]),
        ("id,due,price\nA,2025-03-03,5\nC,2025-03-04,1\nTotal,,6", "fill: 0", "", [5, 1, 0]),
    ],
)
def test_orders_add_up(tmp_path, text, keys, top, values):
    assert read(tmp_path, text, f"{SUM}, {keys}", f"start: 2025-03-03{top}") == (values, "")


HOURS = [f"{datetime(2025, 3, 3) + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in range(72)]
BOTH = [f"2025-03-0{day},{name}" for day in (3, 4, 5) for name in ("low", "high")]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (ORDERS + "C,2025-03-03 16:00,7\n", "fill: 0", "row 6: is doubled, cell for cell"),
        (ORDERS.replace(",7", ",seven"), "fill: 0", "row 4: 'price' has 'seven'"),
        (ORDERS, "", "no row for 2025-03-04"),
        ("id,due,price\nA,2025-03-03,5\nB,2025-03-03,\nC,2025-03-04,1\nD,2025-03-05,1", "", "row 3: 'price' is empty"),
        (table("time", [*HOURS, HOURS[5]]), "", "2025-03-03 05:00 is doubled"),
        (table("date,scenario", BOTH), "", "choose rows with `where`"),
        (table("date,customer", BOTH), "rows: intervals", "is doubled"),
        (table("time", HOURS[1:60]), "fill: 0", "set `stamps`"),
        (table("time", [*HOURS[5:], "2025-03-06 00:00"]), "fill: 0", "set `stamps`"),
        (DAYS.replace("2025", "2024"), "fill: 0", "has no row in the periods planned"),
        (DAYS.replace("2025", "2024"), "rows: entries", "has no row in the periods planned"),
        (ORDERS + "E,2025-33-04,2\n", "fill: 0", "row 6: '2025-33-04' is not read as a date"),
        (ORDERS + "E,,2\n", "rows: entries", "row 6: has a value but no date"),
    ],
)
def test_what_may_not_be_added_up_is_refused(tmp_path, text, keys, message):
    assert message in refusal(priced(tmp_path, text, f"{SUM}, {keys}", top="start: 2025-03-03"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table("date,product", BOTH), "the rows of every 'product' are added up"),
        (DAYS + "2025-03-04,9\n", "row 9: is added to row 5"),
        (ORDERS.replace(",7", ",n/a"), "row 4: has no amount"),
    ],
)
def test_what_may_be_added_up_wrongly_is_warned_of(tmp_path, text, warning):
    assert warning in read(tmp_path, text, SUM + ", fill: 0", "start: 2025-03-03")[1]
