import pytest

from benchmarks import endurance


@pytest.mark.parametrize("method", endurance.METHODS)
def test_a_short_endurance_run(tmp_path, method):
    [row] = endurance.run(tmp_path, windows=10, methods=[method])
    assert (row["windows"], row["complete"], row["flat_memory"]) == (10, True, True)
