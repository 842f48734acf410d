"""Cases from dicts and pandas, sweeps, DataFrames for tables, and errors in Python's words."""

import pickle
import re
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import plantplan
from tests.case_files import plant, priced
from tests.launch import ROOT

BOILER = {"kind": "utility", "min_level": 4, "max_level": np.int64(12), "yields": {"steam": 1}, "variable_cost": 5}
DAYS = pd.date_range("2026-03-27", periods=5, tz="Europe/Berlin")
HOURS = pd.date_range(DAYS[0], DAYS[-1], freq="h", inclusive="left")


def entries(price=(3, 8, 9), **boiler):
    return {
        **{"periods": 3, "start": date(2026, 3, 28), "period": timedelta(days=1), "timezone": DAYS.tz},
        "resources": {"steam": {"demand": 10.0, "purchase_price": price}},
        "units": {"no. 1": BOILER | boiler},
    }


@pytest.mark.parametrize(
    ("price", "values"),
    [
        (np.array([1.234, 2, 3e-7]), [1.234, 2, 3e-7]),
        (pd.Series([7, 8, 9]), [7, 8, 9]),
        (pd.Series(range(5), DAYS), [1, 2, 3]),
        (pd.Series(range(5), DAYS.tz_convert("UTC"))[::-1], [1, 2, 3]),
        (pd.Series(range(5), DAYS.date), [1, 2, 3]),
        (pd.Series(range(5), pd.period_range("2026-03-27", periods=5)), [1, 2, 3]),
        (pd.Series([9, 8, 7], pd.Index([3, 2, 1], name="period")), [7, 8, 9]),
        ({"file": pd.Series(1, HOURS), "aggregate": "sum"}, [24, 23, 24]),
        ({"file": pd.DataFrame({"day": DAYS, "euros": range(5)}), "column": "euros", "scale": 2}, [2, 4, 6]),
        (pd.DataFrame({"base": range(5), "actual": 1}, DAYS), [1, 2, 3]),
    ],
)
def test_a_series_from_python(price, values):
    case = plantplan.load(entries(price))
    assert case.row(case.resources[0].purchase_price).tolist() == values


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (entries(pd.Series([1, 2, None, 4, 5], DAYS)), "purchase_price, row 3: 'value' is empty"),
        (entries([1, float("nan"), 3]), "case: resources.steam.purchase_price: value 2: 'nan' is not a finite"),
        (entries(min_run={1, 2}), "units.no. 1.min_run: is of type set"),
        (entries(min_up_time=2), "case: units.no. 1.min_up_time: unknown key; did you mean 'min_run'"),
    ],
)
def test_a_dict_is_checked_like_a_file(case, message):
    with pytest.raises(plantplan.InputError, match=re.escape(message)):
        plantplan.load(case)


def test_a_dict_is_solved_checked_and_continued(tmp_path):
    case = entries(pd.Series([0, 3, 8, 9, 1], DAYS), outages=[{"from": date(2026, 3, 30), "to": DAYS[4]}])
    results = plantplan.solve(case, method="ef")
    results.write(tmp_path, report=False)
    assert results.cost == pytest.approx(30 + 50 * 23 / 24 + 90) and plantplan.check(case, tmp_path).clean
    later = plantplan.solve(case, state=tmp_path / "state.yaml", method="ef")
    assert (
        later.cost == pytest.approx(50 * 23 / 24 + 90 + 10)
        and plantplan.check(case, later).clean
        and plantplan.check(later)
    )


def test_a_sweep_changes_one_thing_and_leaves_the_case(tmp_path):
    case = plantplan.load(plant(tmp_path), periods=2)
    changes = {"resources.resin.demand": lambda demand: 2 * demand, "units.boiler.max_level": lambda most: most + 1}
    varied = plantplan.vary(case, changes | {"tanks.silo": None, "units.reactor.cold_start": {"after": 2, "cost": 5}})
    assert varied.table(varied.resources[1].demand).tolist() == [[20, 24], [36, 36]] and not varied.tanks
    assert (varied.units[0].modes[0].max_level.values.item(), varied.units[1].cold_start.after) == (51, 2)
    again = plantplan.vary(varied, {"resources.resin.demand.scenarios.low": lambda demand: demand + 1})
    assert again.table(again.resources[1].demand).tolist() == [[21, 25], [36, 36]]
    assert plantplan.vary(case, {}).table(case.resources[1].demand).tolist() == [[10, 12], [18, 18]]
    assert plantplan.vary(entries(), {"units.no. 1.min_run": "2d"}).units[0].min_run == 2


def test_a_sweep_keeps_the_tables_as_they_were_loaded(tmp_path):
    case = plantplan.load(
        priced(tmp_path, "date,price\n2026-01-01,1\n2026-01-02,2\n", periods=1, top="start: 2026-01-01")
    )
    (tmp_path / "table.csv").unlink()
    varied = plantplan.vary(case, {"start": datetime(2026, 1, 2), "energy_price.scale": 10})
    assert varied.row(varied.energy_price).tolist() == [20]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units.boiler.min_level": 99}, "is above `max_level`"),
        ({"units.boiler.min_rn": 2}, "did you mean 'min_run'"),
        ({"units.boilr.min_run": 2}, "did you mean 'boiler'"),
        ({"tanks.sylo": None}, "did you mean 'silo'"),
        ({"resources.resin.demand": lambda demand: -demand}, "is negative"),
        ({"resources.resin.demand": lambda demand: demand[:1]}, "a finite number for each"),
        ({"units.boiler.degradation": abs}, "holds no series"),
        ({"units.boiler.fixed_cost": abs}, "needs a number or a series"),
    ],
)
def test_a_faulty_change_is_refused(tmp_path, changes, message):
    with pytest.raises(plantplan.InputError, match=message):
        plantplan.vary(plant(tmp_path), changes)


def test_a_case_that_was_altered_otherwise_cannot_be_varied():
    with pytest.raises(plantplan.InputError, match="only one that `load` or `vary` returned"):
        plantplan.vary(replace(plantplan.load(entries()), periods=2), {})


def test_dataframes_as_pins_and_schedules_and_results_for_check():
    case = plantplan.load(entries())
    pins = pd.DataFrame({"unit": "no. 1", "running": [False, None]}, DAYS[2:4])
    results = plantplan.solve(case, pin=pins, method="ef")
    assert results.cost == pytest.approx(30 + 80 * 23 / 24 + 50) and results.summary["options"]["pin"] is None
    edited = results.schedule.assign(running=1).set_index(["period", "unit"])
    assert plantplan.solve(case, schedule=edited).cost == pytest.approx(38 + 50 * 23 / 24 + 50)
    assert plantplan.check(case, results).cost == pytest.approx(results.cost)
    results.schedule.loc[0, "running"] = 1
    assert not plantplan.check(case, results).clean


@pytest.mark.parametrize(
    ("name", "arguments", "options", "message"),
    [
        ("solve", [None], {}, "case: is None; give an instance of Case or a valid string"),
        ("solve", [{}], {"time_limit": "60"}, "time_limit: is the str '60'; give a valid number"),
        ("solve", [{}], {"periods": 2.5}, "periods: is of type float; give a valid integer"),
        ("solve", [{}], {"pin": [1]}, "pin: is of type list; give a valid string or an instance of PathLike or"),
        ("solve", [{}], {"additions": [plantplan.Addition]}, "additions: holds the class Addition"),
        ("solve", [{}], {"seed": "1"}, "seed: is the str '1'; give a valid integer"),
        ("solve", [{}], {"time_limit": 0}, "time_limit is 0"),
        ("solve", [entries()], {"resume": True}, "resume=True needs the folder of the run; give out"),
        ("roll", [{}], {"window": "7"}, "window: is the str '7'; give a valid integer"),
        ("load", [3], {}, "path: is of type int; give a valid string or"),
        ("read", [pd.DataFrame()], {}, "folder: is of type DataFrame; give a valid string or"),
    ],
)
def test_errors_are_in_pythons_words(name, arguments, options, message):
    with pytest.raises(plantplan.InputError, match=re.escape(message)) as caught:
        getattr(plantplan, name)(*arguments, **options)
    assert "--" not in str(caught.value)


def test_a_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(plantplan.solve)) is plantplan.solve


def test_the_manuals_sweep(capsys):
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.DOTALL)[1], {})
    assert list(map(float, capsys.readouterr().out.split())) == pytest.approx([1122, 1386])
