"""One run's state.yaml starts the next."""

import pytest
from ruamel.yaml import YAML

import plantplan
from benchmarks.endurance import write_tiny_plant
from tests.rolling_cases import rolled, running, write_case


def test_a_run_in_two_parts_joined_by_its_state_file_is_the_whole_run(tmp_path, invoke):
    case, options = write_tiny_plant(tmp_path, 6), {"method": "ef", "window": 3, "gap": 0}
    whole, first = rolled(case, **options), rolled(case, out=tmp_path / "first", periods=3, **options)
    rest = plantplan.roll(case, out=tmp_path / "rest", state=tmp_path / "first" / "state.yaml", periods=3, **options)
    assert running(first) + running(rest) == running(whole)
    assert first.cost + rest.cost == pytest.approx(whole.cost)
    assert YAML().load(tmp_path / "rest" / "state.yaml")["after_period"] == 6
    assert invoke("check", case, tmp_path / "rest").exit_code == 0


def test_tomorrows_solve_starts_from_the_corrected_state(tmp_path, invoke):
    case = write_case(tmp_path, [10, 6, 0], tank={"capacity": 9}, boiler={"variable_cost": 1})
    rolled(case, out=tmp_path / "monday", periods=1)
    state, measured = YAML().load(tmp_path / "monday" / "state.yaml"), tmp_path / "measured.yaml"
    assert state["tanks"]["store"]["initial"] == 0
    state["tanks"]["store"]["initial"] = 6
    YAML().dump(state, measured)
    assert invoke("solve", case, "--state", measured, "--out", tmp_path / "tuesday", "--method", "ef").exit_code == 0
    assert running(plantplan.read(tmp_path / "tuesday")) == "00"
