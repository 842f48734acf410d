"""A table's dates are used or refused, with or without a `start`. They are never ignored."""

import pytest

import plantplan
from tests.case_files import local_times, priced, prices, refusal, write

CASE = """\
format: 1
periods: 2
resources:
  power: {{demand: {{file: demand.csv, column: value, {keys}}}, purchase_price: {{file: prices.csv, column: value}}}}
units: {{engine: {{kind: utility, min_level: 0, max_level: 1, yields: {{power: 1}}}}}}
{top}
"""


def table(header, stamps, first=0, column="value"):
    return f"{header},{column}\n" + "".join(f"{stamp},{value}\n" for value, stamp in enumerate(stamps, first))


def days(*numbers, header="date"):
    """Each row's value is its day of March 2026, which begins on a Sunday."""
    return f"{header},value\n" + "".join(f"2026-03-{day:02},{day}\n" for day in numbers)


def hours(header, first, suffix=""):
    return table(header, [f"2026-03-02 {hour:02}:00{suffix}" for hour in range(first, 20)], first)


def two_tables(folder, demand, price, keys="", top=""):
    write(folder / "demand.csv", demand)
    write(folder / "prices.csv", price)
    return write(folder / "case.yaml", CASE.format(keys=keys, top=top))


def paired(path, **options):
    case = plantplan.load(path, **options)
    return [case.row(series).tolist() for series in (case.resources[0].demand, case.resources[0].purchase_price)]


WORKING_DAYS = (2, 3, 4, 5, 6, 9, 10, 11, 12, 13, 16)


@pytest.mark.parametrize(
    ("demand", "price", "values"),
    [
        (days(1, 2, 3, 4), days(3, 4, 5), [3, 4]),
        (days(4, 3, 2), days(1, 2, 3), [2, 3]),
        (hours("time", 3), hours("time", 7), [7, 8]),
        (days(*WORKING_DAYS), days(*WORKING_DAYS[4:]), [6, 9]),
        (table("year,month,day", ["2026,3,1", "2026,3,2", "2026,3,3"], 1), days(2, 3), [2, 3]),
        (table("period,date", ["1,2026-03-02", "2,2026-03-03"], 2), days(1, 2, 3), [2, 3]),
        (table("month", ["2026-01", "2026-02", "2026-03"], 1), table("month", ["Feb 2026", "Mar 2026"], 2), [2, 3]),
    ],
)
def test_without_a_start_tables_are_paired_by_their_dates(tmp_path, demand, price, values):
    assert paired(two_tables(tmp_path, demand, price)) == [values, values]


@pytest.mark.parametrize(
    ("demand", "price", "keys", "message"),
    [
        (days(1, 2), days(8, 9), "", "before the series starts at 2026-03-08"),
        (days(2, 3), hours("time", 0), "", "have rows 1d and 1h apart"),
        (days(*WORKING_DAYS[4:]), days(*range(6, 20)), "", "date period 2 differently"),
        (table("period,date", ["1,2026-03-02", "2,2026-03-03"]), days(3, 4), "", "begins with 2026-03-03"),
        (days(1, 2, 3), days(1, 2, 3), "first: 2026-03-02", "another series has 2026-03-02 00:00 as its `first`"),
        (hours("time (UTC)", 0), hours("time", 0), "", "give the case its `timezone`"),
        (hours("time", 0, "+01:00"), hours("time", 0, "+02:00"), "", "give the case its `timezone`"),
    ],
)
def test_tables_that_cannot_be_paired_are_refused(tmp_path, demand, price, keys, message):
    assert message in refusal(two_tables(tmp_path, demand, price, keys))


def test_a_state_remembers_the_date_of_period_1(tmp_path):
    plantplan.solve(two_tables(tmp_path, days(1, 2, 3, 4), days(1, 2)), method="ef").write(tmp_path / "a", report=False)
    path, state = two_tables(tmp_path, days(1, 2, 3, 4), days(2, 3, 4)), tmp_path / "a" / "state.yaml"
    assert paired(path, state=state) == [[2, 3], [2, 3]]
    write(state, "format: 1\nafter_period: 1\nunits: {engine: {initial: {running: true}}}")
    assert "the state does not say when period 1 was" in refusal(path, state=state)


HOURLY = "start: 2026-07-06 06:00\nperiod: 1h\n"


def summer_hours(header, cell="2026-07-06 {:02}:00"):
    return table(header, map(cell.format, range(20)), column="price")


@pytest.mark.parametrize(
    ("text", "zone", "first"),
    [
        *((summer_hours(header), "Europe/Berlin", 4) for header in ("HourUTC", "utc_timestamp", "datetimeutc")),
        (summer_hours("Time (UTC+1)"), "Europe/Berlin", 5),
        (summer_hours("Time (+05:00)"), "Europe/Berlin", 9),
        (summer_hours("Time [Europe/London]"), "Europe/Berlin", 5),
        (summer_hours("Time (GMT/BST)"), "Europe/Berlin", 5),
        (summer_hours("MTU (EET/EEST)"), "Europe/Berlin", 7),
        (summer_hours("Time (EPT)"), "America/Chicago", 7),
        (summer_hours("outcome time"), "Europe/Berlin", 6),
        ("Time zone: UTC\n" + summer_hours("time"), "Europe/Berlin", 4),
        ("Exported at 12:00 UTC\n" + summer_hours("time"), "Europe/Berlin", 6),
        (summer_hours("time").replace("price\n", "price\nUTC,EUR\n"), "Europe/Berlin", 4),
        (summer_hours("time,Time Zone", "2026-07-06 {:02}:00,EDT"), "America/Chicago", 7),
        (summer_hours("date,HourUTC", "2026-07-06,{}"), "Europe/Berlin", 4),
        (summer_hours("time", "2026-07-06 {:02}:00 PDT"), "America/Denver", 5),
    ],
)
def test_a_zone_that_the_table_names_counts(tmp_path, text, zone, first):
    assert prices(tmp_path, text, top=f"{HOURLY}timezone: {zone}")[0] == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (summer_hours("time", "2026-07-06 {:02}:00 XYZT"), "the column 'time' holds times such as"),
        (summer_hours("when", "2026-07-06 at {} o'clock"), "the column 'when' holds times such as"),
        (summer_hours("timestamp", "17833{:02}000"), "the column 'timestamp' holds times such as"),
        (summer_hours("time", "{:02}:00"), "the column 'time' holds times such as '00:00'"),
        (summer_hours("period,time", "{0},2026-07-06 {0:02}:00 XYZT"), "the column 'time' holds times such as"),
        (summer_hours("Time (EST)"), "names a winter time"),
        (summer_hours("Time (IST)"), "names a zone that has several meanings"),
    ],
)
def test_times_that_cannot_be_read_are_refused(tmp_path, text, message):
    assert message in refusal(priced(tmp_path, text, top=f"{HOURLY}timezone: America/New_York"))
    assert prices(tmp_path, text, "in_file_order: true", top=HOURLY)[:2] == [0, 1]


@pytest.mark.parametrize(
    "text",
    [
        table("time", ["06:00", "07:00", "08:00"], column="price"),
        table("day type,lead time", ["weekday,3d", "weekend,2d", "weekday,1d"], column="price"),
        table("note", ["version 1.2.3", "see 2026 budget", "ok"], column="price"),
    ],
)
def test_labels_that_contradict_no_date_are_no_fault(tmp_path, text):
    assert prices(tmp_path, text, top=HOURLY) == [0, 1, 2]


@pytest.mark.parametrize("keys", ["", "aggregate: mean", "aggregate: sum", "aggregate: sum, fill: 0", "fill: previous"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_bad_date_is_a_fault_only_where_the_plan_may_use_its_row(tmp_path, keys, newest_first):
    header, *rows = days(*range(1, 16)).replace("value", "price").replace("03-08", "03-O8").splitlines()
    text = "\n".join([header, *rows[:: -1 if newest_first else 1]])
    assert "'2026-03-O8' is not read as a date" in refusal(priced(tmp_path, text, keys, top="start: 2026-03-07"))
    assert prices(tmp_path, text, keys, top="start: 2026-03-05")[:3] == [5, 6, 7]
    assert prices(tmp_path, text, keys, top="start: 2026-03-09")[:3] == [9, 10, 11]


def test_a_bad_date_in_the_first_row_does_not_move_period_1(tmp_path):
    text = days(1, 2, 3, 4, 5).replace("value", "price").replace("03-01", "03-O1")
    assert "row 2: '2026-03-O1' is not read as a date" in refusal(priced(tmp_path, text))


def test_other_faults_in_rows_that_are_not_used_stop_nothing(tmp_path):
    orders = "due,price\n2026-03-01 10:00,1\n2026-03-01 10:00,1\n2026-03-03 11:15,2\n2026-03-08 09:00,3\n"
    assert prices(tmp_path, orders, "aggregate: sum, fill: 0", top="start: 2026-03-02")[:3] == [0, 2, 0]
    bare = summer_hours("time", "2026-07-06 {:02}:00+02:00").replace("01:00+02:00", "01:00")
    assert prices(tmp_path, bare, top=HOURLY)[:3] == [6, 7, 8]
    assert "row 3: has no UTC offset" in refusal(priced(tmp_path, bare, top=HOURLY.replace("06:00", "00:00")))


def test_a_start_with_a_fixed_offset_is_refused_where_the_tables_clock_changes(tmp_path):
    text = table("time", [time.isoformat() for time in local_times("2026-10-24", 4)], column="price")
    assert "give the case its `timezone`" in refusal(
        priced(tmp_path, text, "aggregate: sum", top="start: 2026-10-24 00:00+02:00")
    )
