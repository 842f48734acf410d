"""Dated tables gathered into periods, through changes of the clocks."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.case_files import local_times, priced, prices, refusal

HOUR = timedelta(hours=1)
SUM = "aggregate: sum"


def table(stamps, header="time", values=None):
    values = range(len(stamps)) if values is None else values
    return f"{header};price\n" + "".join(f"{stamp};{value}\n" for stamp, value in zip(stamps, values, strict=True))


def later(moment):
    return (moment.astimezone(UTC) + HOUR).astimezone(moment.tzinfo)


def hour_number(moment):
    return (moment.astimezone(UTC) - moment.replace(hour=0, fold=0).astimezone(UTC)) // HOUR + 1


STYLES = {
    "local": ("time", lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "offsets": ("time", lambda t: t.isoformat()),
    "short offsets": ("time", lambda t: t.isoformat(" ", "minutes")),
    "tight ranges": ("time", lambda t: f"{t:%d.%m.%Y %H:%M}-{t + HOUR:%H:%M}"),
    "american": ("time", lambda t: f"{t:%b %d, %Y %I:%M %p}"),
    "ranges": ("MTU (CET)", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "true ranges": ("time", lambda t: f"{t:%Y-%m-%d %H:%M} - {later(t):%H:%M}"),
    "from and to": ("bis;von", lambda t: f"{t + HOUR:%d.%m.%Y %H:%M};{t:%d.%m.%Y %H:%M}"),
    "ends by the new clock": ("interval end", lambda t: f"{later(t):%Y-%m-%d %H:%M}"),
    "ends by the old clock": ("time", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
    "time apart": ("date;from", lambda t: f"{t:%d.%m.%y};{t:%H:%M}"),
    "range apart": ("date;block", lambda t: f"{t:%Y%m%d};{t.hour}-{t.hour + 1}"),
    "hours from 0": ("date;hour", lambda t: f"{t:%Y/%m/%d};{t.hour}"),
    "hours ending": ("date;HE", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}"),
    "hours counted": ("date;hour", lambda t: f"{t:%Y-%m-%d};{hour_number(t)}"),
    "merged dates": ("date;hour", lambda t: f"{t:%Y-%m-%d};0" if t.hour == 0 else f";{t.hour}"),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("Europe/Berlin", "2024-03-30", 23), ("Europe/Berlin", "2024-10-26", 25), ("America/Chicago", "2024-11-02", 25)],
)
def test_days_of_23_and_25_hours(tmp_path, style, named, zone, day, hours):
    header, stamp = STYLES[style]
    text = table(
        [stamp(t) for t in local_times(day, 3, zone)], header if "Berlin" in zone else header.replace("CET", "")
    )
    top = f"start: {day}\n" + (f"timezone: {zone}\n" if named else "")
    values = list(range(48 + hours))
    assert prices(tmp_path, text, SUM, top=top) == [sum(values[:24]), sum(values[24:-24]), sum(values[-24:])]
    assert prices(tmp_path, text, SUM, top=top + "period: 1h") == values


def test_newest_first_through_the_repeated_hour(tmp_path):
    times = local_times("2024-10-27", 1, minutes=15)
    text = table([f"{t:%d.%m.%Y %H:%M}" for t in reversed(times)], values=range(99, -1, -1))
    assert prices(tmp_path, text, SUM, top="start: 2024-10-27\nperiod: 15min") == list(range(100))


def test_the_skipped_hour_may_be_an_empty_row(tmp_path):
    text = table([f"31.03.2019 {hour:02}:00" for hour in range(24)], values=[2, 2, "", *[2] * 21])
    assert prices(tmp_path, text, SUM, periods=1, top="start: 2019-03-31") == [46]


@pytest.mark.parametrize(
    ("header", "suffix", "keys"), [("t", "Z", ""), ("t (UTC)", "", ""), ("t", "", "timezone: UTC")]
)
def test_utc_is_gathered_into_the_plants_days(tmp_path, header, suffix, keys):
    stamps = [f"{t.astimezone(UTC):%Y-%m-%dT%H:%M}{suffix}" for t in local_times("2024-03-30", 3)]
    top = "start: 2024-03-30\ntimezone: Europe/Berlin"
    assert prices(tmp_path, table(stamps, header, [1] * 71), f"{SUM}, {keys}", top=top) == [24, 23, 24]


def test_a_table_without_daylight_saving_needs_its_zone_only_in_a_case_with_one(tmp_path):
    text = table([f"{t:%Y-%m-%d %H:%M}" for t in local_times("2024-03-30", 3, "UTC")], values=[1] * 72)
    assert prices(tmp_path, text, SUM, top="start: 2024-03-30") == [24, 24, 24]
    top = "start: 2024-03-30\ntimezone: Europe/Berlin"
    assert "row 28: has a value at a time that the clocks skipped" in refusal(priced(tmp_path, text, SUM, top=top))
    assert prices(tmp_path, text, SUM + ", timezone: UTC+1", top=top) == [24, 23, 24]


def test_days_that_close_with_midnight_of_the_same_date(tmp_path):
    stamps = [
        f"{day:02}/01/2018 {quarter // 4 % 24:02}:{quarter % 4 * 15:02}" for day in (1, 2) for quarter in range(1, 97)
    ]
    hourly = prices(tmp_path, table(stamps), SUM, top="start: 2018-01-01\nperiod: 1h")
    assert hourly == np.arange(192).reshape(-1, 4).sum(axis=1).tolist()


def test_a_change_of_resolution_is_weighed_by_time(tmp_path):
    times = local_times("2025-09-30", 1) + local_times("2025-10-01", 1, minutes=15)
    text = table([f"{t:%Y-%m-%d %H:%M}" for t in times], values=[1] * 24 + [3] * 96)
    assert prices(tmp_path, text, "aggregate: mean", periods=1, top="start: 2025-09-30\nperiod: 2d") == [2]


DAYS = table(["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-04"], values=[1, 2, 3, 4])
HOURS = [f"{t:%Y-%m-%d %H:%M}" for t in local_times("2024-01-01", 4)]
MONTHS = table(["01/01/2024", "02/01/2024", "03/01/2024"], values=[1, 2, 3])


@pytest.mark.parametrize(
    ("text", "keys", "top", "values"),
    [
        (DAYS, SUM + ", first: 2024-01-02", "start: 2030-06-01", [2, 3, 4]),
        (DAYS, "first: 2024-01-02", "", [2, 3, 4]),
        (DAYS, "aggregate: mean", "start: 2024-01-01 06:00", [1.25, 2.25, 3.25]),
        (DAYS, "aggregate: mean", "start: 2024-01-03 12:00\nperiod: 12h", [3, 4, 4]),
        (DAYS.replace("2024-01-02;2\n", ""), SUM + ", fill: linear", "start: 2024-01-01", [1, 2, 3, 4]),
        (MONTHS, SUM + ", date_format: '%d/%m/%Y'", "start: 2024-01-01", [1, 2, 3]),
        (MONTHS, "aggregate: mean, date_format: mm/dd/yyyy", "start: 2024-03-29", [3, 3, 3]),
        (table(["1.1.2024 - 7.1.2024", "8.1.2024 - 14.1.2024"]), "aggregate: mean", "start: 2024-01-12", [1, 1, 1]),
        (table(["1/31/24", "2/1/24", "2/2/24"]), SUM, "start: 2024-01-31", [0, 1, 2]),
        (table(["45292", "45293", "45294"], "date"), SUM, "start: 2024-01-01", [0, 1, 2]),
        (table(["2024#1", "2024#2", "2024#3"]), SUM + ", date_format: '%Y#%j'", "start: 2024-01-01", [0, 1, 2]),
        (table(HOURS[:70], values=[1] * 70), SUM + ", fill: previous", "start: 2024-01-01", [24, 24, 24]),
        (table(HOURS[:80], values=[1] * 80), SUM, "start: 2024-01-01", [24, 24, 24]),
        (table(HOURS[1:73]), SUM + ", stamps: end", "start: 2024-01-01", [276, 852, 1428]),
        (table(HOURS[:30]), SUM, "start: 2024-01-01 06:00\nperiod: 8h", [76, 140, 204]),
    ],
)
def test_rows_become_periods(tmp_path, text, keys, top, values):
    assert prices(tmp_path, text, keys, top=top) == values


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (DAYS.replace("2024-01-02;2\n", ""), SUM, "row 3: no row for 2024-01-02"),
        (DAYS.replace("2024-01-02;2\n", ""), "", "row 3: no row for 2024-01-02"),
        (DAYS.replace("2024-01-02", "2024-01-32"), SUM, "no row for 2024-01-02 (row 3 is not read as one)"),
        (DAYS + "2024-01-02;2\n", SUM, "row 6: 2024-01-02 is doubled, also in row 3"),
        (table(["2024-01-01", "2024-01-03", "2024-01-05"]), "aggregate: mean", "no row for 2024-01-02"),
        (table(HOURS[:30] + HOURS[31:]), SUM, "row 32: no row for 2024-01-02 06:00"),
        (table(HOURS[3:]), SUM, "row 2: the table begins with 2024-01-01 03:00"),
        (table(HOURS[:70]), SUM, "row 71: the table ends with 2024-01-03 21:00 after 2 periods, covering period 3"),
        (table(HOURS[1:73]), SUM, "set `stamps`"),
        (table(HOURS), "", "has a row every 1h, but a period is 1d; add `aggregate"),
        (MONTHS, SUM, "set `date_format` to dd/mm/yyyy or mm/dd/yyyy"),
        (DAYS, SUM + ", first: 2025-01-01", "before the series starts at 2025-01-01"),
        (DAYS, SUM + ", first: 2024-01-01 06:00", "lies across the edge of a period"),
        (table(["2024-01-01", "2024-01-08"]), SUM, "cannot be summed"),
        (table(["2023-12-24;2024-01-01", "2023-12-25;2024-01-02"], "made;due"), SUM, "choose one with `date_column`"),
        ("price\n1\n2\n3", SUM, "no column of dates"),
    ],
)
def test_faults_of_time(tmp_path, text, keys, message):
    assert message in refusal(priced(tmp_path, text, keys, top="start: 2024-01-01"))


def test_gathering_needs_a_start(tmp_path):
    assert "give the case a `start`" in refusal(priced(tmp_path, DAYS, SUM))


def test_working_days_are_periods_in_a_case_without_dates(tmp_path):
    days = [f"{datetime(2024, 1, day):%Y-%m-%d}" for day in (1, 2, 3, 4, 5, 8, 9)]
    assert prices(tmp_path, table(days), periods=7) == list(range(7))
