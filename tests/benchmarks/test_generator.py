"""Generated plants are seeded, valid and as tight as the reference case."""

import numpy as np
import pytest

from benchmarks.generator import LOOK_AHEAD, example, generate
from sppy_models.plant.case.views import available_periods, named_series
from sppy_models.plant.reading.loading import load

DEMAND = "resources.e3.demand"


def test_seed_0_is_the_reference_plant():
    ours, reference = generate(0, periods=28), load(example("case2"))
    for key, series in named_series(reference).items():
        assert np.array_equal(ours.table(named_series(ours)[key]), reference.table(series))
    assert [unit.initial for unit in ours.units] == [unit.initial for unit in reference.units]


def test_a_seed_fixes_the_plant_whatever_the_horizon_and_scenarios():
    short, long, other = generate(1, periods=7), generate(1, periods=30, scenarios=5), generate(2, periods=7)
    assert (available_periods(short), len(long.realized), len(long.scenarios)) == (7 + LOOK_AHEAD, 30, 5)
    assert np.array_equal(named_series(short)[DEMAND].values, named_series(long)[DEMAND].values[:3, : 7 + LOOK_AHEAD])
    assert short.units[0].degradation == long.units[0].degradation != other.units[0].degradation


def test_a_larger_plant_has_demand_tanks_and_crew_to_match():
    small, large = generate(1, periods=7), generate(1, periods=7, units=16)
    assert len(large.units) == 16
    assert large.units[8].degradation != large.units[0].degradation
    assert large.tanks[0].capacity == pytest.approx(2 * small.tanks[0].capacity)
    for key in (DEMAND, "cleaning_crew"):
        assert named_series(large)[key].values == pytest.approx(2 * named_series(small)[key].values, abs=0.2)
    with pytest.raises(ValueError, match="multiple of 8"):
        generate(1, periods=7, units=12)
