"""`plantplan inputs` and its function."""

import csv
import io

from plantplan import inputs, load
from tests.case_files import plant, priced


def test_series_go_to_standard_output_and_findings_to_standard_error(tmp_path, invoke):
    path = priced(tmp_path, "Tag;price\n13.01.2024;1,5\n14.01.2024;2\n15.01.2024;3\n16.01.2024;4\n")
    done = invoke("inputs", path, "--periods", 2)
    assert done.exit_code == 0
    assert done.stdout.startswith("name,scenario,period,value\n")
    assert done.stdout.endswith("\nenergy_price,base,1,1.5\nenergy_price,base,2,2\n")
    assert all(found in done.stderr for found in ("utf-8", "';'", "decimal comma", "dd.mm.yyyy"))


def test_scenarios_and_actual_values_are_listed_and_no_name_is_a_formula(tmp_path, invoke):
    changes = [("high: 18}", "high: 18}\n      actual: [11]"), *[("low:", "'=a, \"b\"':")] * 2]
    rows = csv.reader(io.StringIO(invoke("inputs", plant(tmp_path, *changes), "--periods", 2).stdout))
    assert [row[1:] for row in rows if row[0] == "resources.resin.demand"] == [
        ['\'=a, "b"', "1", "10"],
        ['\'=a, "b"', "2", "12"],
        ["high", "1", "18"],
        ["high", "2", "18"],
        ["actual", "1", "11"],
    ]


def test_bad_input_exits_2_without_a_traceback(tmp_path, invoke):
    done = invoke("inputs", plant(tmp_path, ("capacity", "capacty")))
    assert (done.exit_code, done.stdout) == (2, "")
    assert "line 11" in done.stderr and "Traceback" not in done.stderr


def test_the_function_takes_a_path_or_a_case(tmp_path):
    path = priced(tmp_path, "price\n1\n2\n3")
    table = inputs(path)
    assert table[table.name == "energy_price"].value.tolist() == [1, 2, 3]
    assert "one column" in table.attrs["notes"][0]
    assert table.equals(inputs(load(path)))
