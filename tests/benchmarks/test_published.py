"""Files in the formats of pglib-uc and CSPLib become plants with the right optimum. These two are synthetic."""

import json

import pytest
from click.testing import CliRunner

import plantplan
from benchmarks.published import command

GENERATOR = {
    "must_run": 0,
    "power_output_minimum": 10,
    "power_output_maximum": 50,
    "ramp_up_limit": 15,
    "ramp_down_limit": 40,
    "ramp_startup_limit": 30,
    "ramp_shutdown_limit": 50,
    "time_up_minimum": 1,
    "time_down_minimum": 1,
    "power_output_t0": 0,
    "unit_on_t0": 0,
    "time_down_t0": 5,
    "time_up_t0": 0,
    "startup": [{"lag": 1, "cost": 7}, {"lag": 4, "cost": 20}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 50, "cost": 180}],
}
WIND = {"power_output_minimum": [2, 2], "power_output_maximum": [5, 10]}
FLEET = {"time_periods": 2, "demand": [25, 40], "reserves": [1, 1]}
FLEET |= {"thermal_generators": {"coal": GENERATOR}, "renewable_generators": {"wind": WIND}}
LOTS = "3\n2\n0 0 1\n0 0 1\n10\n\n0 5\n3 0\n\n13"


@pytest.mark.parametrize(("name", "text", "cost"), [("a.json", json.dumps(FLEET), 20 + 120 + 140), ("a.psp", LOTS, 13)])
def test_a_file_becomes_a_plant(name, text, cost, tmp_path):
    (tmp_path / name).write_text(text)
    assert CliRunner().invoke(command, [str(tmp_path / name), str(tmp_path)]).exit_code == 0
    assert plantplan.solve(tmp_path / "case.yaml", method="ef", gap=0).cost == pytest.approx(cost)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "a.psp").write_text(LOTS[:12])
    assert "is no file of" in CliRunner().invoke(command, [str(tmp_path / "a.psp"), str(tmp_path)]).output
