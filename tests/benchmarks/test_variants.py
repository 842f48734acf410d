"""Plants like mill, gases and fan are seeded, of the stated size, and feasible."""

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.generator import example
from benchmarks.variants import command, generate_fan, generate_network
from sppy_models.plant.backends.dispatch import dispatch
from sppy_models.plant.plan import NONE, Plan, Schedule
from sppy_models.plant.reading.loading import load
from sppy_models.plant.replay import replay


def cautious_plan(case):
    """Each unit finishes its run and stops, but for those that the limits and the tanks need."""
    mode = np.full((len(case.units), case.periods), NONE)
    for row, unit in zip(mode, case.units, strict=True):
        if unit.initial.running:
            row[: max(0, unit.min_run - unit.initial.for_periods)] = unit.initial_mode
    rows = dict(zip((unit.name for unit in case.units), mode, strict=True))
    offline = np.full_like(mode, NONE)
    if "liquefier" in rows:
        rows["liquefier"][:] = 0
    else:
        rows["bark_boiler"][:], rows["gas_boiler_2"][:7], rows["gas_boiler_1"][7:] = 1, 0, 0
        offline[[0, 3], [3, 10]] = 0
    schedule = Schedule(mode, np.zeros_like(mode, dtype=bool), offline)
    return Plan(schedule, dispatch(case, schedule))


@pytest.mark.parametrize("name", ["mill", "gases"])
def test_a_network_is_seeded_and_feasible(name, tmp_path):
    assert CliRunner().invoke(command, [name, str(tmp_path), "--seed", "1"]).exit_code == 0
    cases = [load(tmp_path / "case.yaml"), generate_network(name, 1), generate_network(name, 2)]
    replays = [replay(case, cautious_plan(case)) for case in cases]
    assert not any(replayed.breaches for replayed in replays)
    assert replays[0].cost == replays[1].cost != replays[2].cost


def test_a_wider_fan_keeps_the_scenarios_of_the_narrower():
    own, wide, narrow = (
        case.resources[0].demand.values for case in (load(example("fan")), *map(generate_fan, (252, 4)))
    )
    assert np.array_equal(wide[:250], own)
    assert np.array_equal(narrow, own[:4])
    assert len(np.unique(wide, axis=0)) == 252
    assert wide[250:].mean() == pytest.approx(own.mean(), rel=0.1)
