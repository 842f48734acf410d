"""A rolled run keeps a way to finish."""

import pytest

import plantplan
from benchmarks.tight_plants import tight_plant
from tests.launch import ROOT
from tests.rolling_cases import assert_clean, running, write_case

CASES = ROOT / "tests" / "cases" / "rolling"


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("roll-budget-min-run", 6800),
        ("roll-minimum-take", 5400),
        ("roll-starts-cap", 640),
        ("roll-slow-ramp", 16600),
        ("roll-dead-end-budget", 735),
        ("roll-dead-end-peak", 700),
    ],
)
def test_a_dead_end_is_avoided(name, best):
    results = plantplan.roll(CASES / f"{name}.yaml", gap=0, work_limit=0.1)
    assert results.summary["complete"]
    assert_clean(CASES / f"{name}.yaml", results)
    assert best - 1e-6 <= results.cost <= 1.1 * best


@pytest.mark.parametrize("seed", range(3))
def test_a_tight_plant_with_a_plan_is_rolled_to_its_end(seed):
    case = tight_plant(seed)
    results = plantplan.roll(case, work_limit=0.2)
    assert results.summary["complete"] and plantplan.check(case, results).clean


def test_starts_are_kept_for_the_scenario_that_needs_them(tmp_path):
    """Whatever happens in the end, since no window may know it."""
    early, schedules = [10, 0, 10, 0, 10, *[0] * 10], set()
    for last in ("low", "high"):
        path = write_case(
            tmp_path,
            {"scenarios": {"low": [*early, 0, 0, 0], "high": [*early, 10, 0, 10]}},
            boiler={"min_level": 0, "fixed_cost": 0, "max_run": 1},
            steam={"purchase_limit": [10] * 12 + [0] * 6},
            periods=18,
            scenarios={"low": 0.9, "high": 0.1},
            realized=["low"] * 15 + [last] * 3,
            limits={"starts": {"starts": {"boiler": 1}, "over": [1, 18], "at_most": 2}},
        )
        results = plantplan.roll(path, method="ef", gap=0)
        assert results.summary["complete"]
        schedules.add(running(results)[:16])
    assert schedules == {"0" * 15 + "1"}
