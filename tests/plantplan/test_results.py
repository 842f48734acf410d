import errno
import json
import math
import os
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plantplan
from plantplan.folder.codec import decode, encode
from plantplan.folder.dates import period_dates
from plantplan.folder.files import json_text
from plantplan.folder.gantt import gantt
from plantplan.folder.holding import RECORD
from plantplan.folder.names import Names, as_text, from_text
from plantplan.folder.tables import csv_text
from plantplan.folder.wording import amount, facts
from plantplan.results import Results
from sppy_models.plant.case.data import Case, Tank
from sppy_models.plant.case.series import Series
from sppy_models.plant.plan import NONE, Schedule
from tests.folders import WORKS, edit_summary, rows_of, solved_works, works_folder
from tests.plants import network_plant, tiny_plant

TABLES = ("schedule", "levels", "resources", "stocks", "costs", "progress", "windows", "revisions")


def test_a_folder_reads_back_to_the_last_digit(tmp_path):
    written, read = solved_works(), plantplan.read(works_folder(tmp_path))
    assert read.summary == written.summary
    assert encode(read.case) == encode(written.case)
    for name, array in vars(written.plan.dispatch).items():
        assert (getattr(read.plan.dispatch, name) == array).all()
    for name, array in vars(written.plan.schedule).items():
        assert (getattr(read.plan.schedule, name) == array).all()
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(read, name), getattr(written, name), check_exact=True)


@pytest.mark.parametrize("name", ["result.json", "planned_case.json"])
@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "upgrade plantplan"), ("{", "not valid JSON")])
def test_a_newer_or_damaged_file_is_refused(tmp_path, name, text, message):
    (works_folder(tmp_path) / name).write_text(text)
    with pytest.raises(plantplan.InputError, match=f"{name}.*{message}"):
        plantplan.read(tmp_path)


def test_the_folder_of_another_model_is_refused_by_name(tmp_path):
    edit_summary(works_folder(tmp_path), model="farmer")
    with pytest.raises(plantplan.InputError, match="not a plant's plan"):
        plantplan.read(tmp_path)


def test_a_plan_with_a_breach_never_becomes_results():
    good = solved_works()
    plan = replace(good.plan, dispatch=replace(good.plan.dispatch, level=good.plan.dispatch.level * 1.01))
    with pytest.raises(RuntimeError, match="fails its replay"):
        Results.of(good.case, plan, good.summary)


def test_a_full_disk_is_named_and_leaves_the_old_results_whole(tmp_path, monkeypatch):
    before = {path: path.read_bytes() for path in works_folder(tmp_path).iterdir() if path.name != RECORD}
    room = iter(range(3))

    def fill_up(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(plantplan.InputError, match="the disk is full"):
        Results.of(solved_works().case, solved_works().plan, solved_works().summary | {"method": "new"}).write(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != RECORD}


def test_result_json_is_there_only_while_the_folder_is_complete(tmp_path, monkeypatch):
    works_folder(tmp_path)
    seen, rename = [], os.replace

    def watch(draft, path):
        if os.path.basename(path) != RECORD:
            seen.append((os.path.basename(path), (tmp_path / "result.json").exists()))
        rename(draft, path)

    monkeypatch.setattr(os, "replace", watch)
    works_folder(tmp_path)
    assert seen[-1][0] == "result.json" and not any(present for _, present in seen)


def test_a_failing_report_loses_no_results(tmp_path, monkeypatch):
    monkeypatch.setattr("plantplan.reporting.plan_page.plan_page", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="report failed"):
        solved_works().write(tmp_path)
    assert plantplan.check(WORKS, tmp_path).clean


def test_no_cell_is_a_formula(tmp_path):
    cells = {cell for path in works_folder(tmp_path).glob("*.csv") for row in rows_of(path) for cell in row.values()}
    assert {"'=boiler", "'-calm", "'@drum", "résine", "steam, 40 bar"} <= cells
    assert all(math.isfinite(float(cell)) for cell in cells if cell.startswith(("=", "+", "-", "@")))


@settings(derandomize=True, deadline=None)
@given(st.text("'=+-@ \t\ra1;\""))
def test_guarded_names_come_back(name):
    assert from_text(as_text(name)) == name
    assert not as_text(name).lstrip().startswith(("=", "+", "-", "@"))


def test_names_are_found_after_a_spreadsheet_unless_that_is_a_guess():
    names = Names("unit", ["007", "true", "Kühler", "1.50", "1.5", "котёл"])
    assert [names.find(cell) for cell in ("7", "TRUE", "KÃ¼hler", "1.5", "1,5", "8")] == [0, 1, 2, 4, None, None]


def test_text_and_json_hold_no_nan():
    assert (
        csv_text({"a": [None, math.nan, True, -1.5], "b": np.array([-0.0, 1, 2, 0.1])})
        == "a,b\n,0.0\n,1.0\n1,2.0\n-1.5,0.1\n"
    )
    assert json.loads(json_text({"a": np.array([math.inf, 1]), "b": np.int64(2)})) == {"a": [None, 1], "b": 2}


@pytest.mark.parametrize("seed", range(20))
def test_the_codec_loses_nothing(seed):
    case = replace(
        (network_plant if seed % 2 else tiny_plant)(seed), start=datetime(2025, 1, 1, 6), period=timedelta(hours=8)
    )
    case = replace(case, tanks=(*case.tanks, Tank("sea", "water", math.inf)), cleaning_crew=Series.of([1, math.inf]))
    decoded = decode(Case, json.loads(json.dumps(encode(case), allow_nan=False)))
    # A whole number in a field for any number comes back as a float.
    assert re.sub(r"\.0\b", "", repr(decoded)) == re.sub(r"\.0\b", "", repr(case))


def test_the_codec_takes_defaults_for_absent_fields_and_skips_unknown_ones():
    assert repr(decode(Tank, {"name": "a", "resource": "b", "capacity": 1, "colour": 2})) == repr(Tank("a", "b", 1.0))


def test_dates_follow_the_change_of_clocks():
    case = replace(solved_works().case, periods=3, start=datetime(2025, 3, 30), timezone="Europe/Berlin")
    assert period_dates(case) == ["2025-03-30", "2025-03-31", "2025-04-01"]
    hours = period_dates(replace(case, period=timedelta(hours=1)))
    assert hours == ["2025-03-30T00:00+01:00", "2025-03-30T01:00+01:00", "2025-03-30T03:00+02:00"]
    assert period_dates(replace(case, start=None)) is None


def test_the_gantt_chart_shows_each_activity():
    schedule = Schedule(
        np.array([[0, 0, NONE, NONE], [NONE, 0, 0, 0]]),
        np.array([[0, 1, 0, 0], [0, 0, 0, 0]], dtype=bool),
        np.array([[NONE, NONE, 0, NONE], [NONE] * 4]),
    )
    assert gantt(solved_works().case, schedule) == [
        "period         1",
        "=boiler        #+=.",
        'the "big" one  .AAA',
        "# running  . idle  + online cleaning  = offline cleaning  A résine",
    ]


def test_the_gantt_chart_of_a_year_fits_and_keeps_a_short_cleaning():
    mode, offline = np.zeros((2, 365), int), np.full((2, 365), NONE)
    mode[0, 200], offline[0, 200] = NONE, 0
    lines = gantt(replace(solved_works().case, periods=365), Schedule(mode, np.zeros((2, 365), bool), offline), 80)
    assert len(lines) == 4 and max(map(len, lines)) <= 80
    assert lines[1].count("#=#") == 1 and "6 periods a column" in lines[-1]


def test_the_gantt_chart_names_every_mode_in_use_and_wraps_its_legend():
    case = solved_works().case
    modes = tuple(replace(case.units[0].modes[0], name=f"load {number}") for number in range(40))
    case = replace(case, periods=30, units=(replace(case.units[0], modes=modes),))
    lines = gantt(case, Schedule(np.arange(10, 40)[None], np.zeros((1, 30), bool), np.full((1, 30), NONE)), 60)
    assert lines[1].endswith("XYZabcd") and lines[2].startswith("A load 10") and lines[-1].endswith("d load 39")
    assert max(map(len, lines)) <= 60


def test_amounts_keep_their_significant_digits():
    written = {83904.4: "83,904.40", 0.0391: "0.0391", 3.2e-9: "3.2e-09", -0.0293184: "-0.029318", 8: "8.00"}
    written |= {-0.0: "0.00", 12.34567: "12.346", 1.82e14: "1.82e+14", -1234.5: "-1,234.50", None: "-"}
    assert {value: amount(value) for value in written} == written


def test_a_cost_of_zero_has_its_gap_as_an_amount():
    shown = facts(solved_works().summary | {"cost": 0.0, "bound": -2.5, "gap": None})
    assert (shown["Cost"], shown["Gap"].split()[0]) == ("0.00", "2.50")


def test_a_notebook_shows_the_answer_with_names_escaped():
    page = solved_works()._repr_html_()
    assert f"{solved_works().cost:,.2f}" in page and "the &quot;big&quot; one" in page
