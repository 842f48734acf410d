from types import SimpleNamespace

import highspy
import pytest

from decomposition.solver import highs_root


@pytest.mark.parametrize(
    ("deadline", "root_ends", "stalled", "limit"), [(100, 9, False, 100), (100, 30, True, 15), (8, 7, False, 8)]
)
def test_the_simplex_method_gets_a_share_of_the_time_for_the_root(monkeypatch, deadline, root_ends, stalled, limit):
    clock, highs = SimpleNamespace(monotonic=lambda: 0.0), highspy.Highs()
    monkeypatch.setattr(highs_root, "time", clock)
    highs.setOptionValue("time_limit", float(deadline))
    trial = highs_root.SimplexTrial(highs, deadline)
    trial.follow(SimpleNamespace(running_time=0.0, mip_dual_bound=-highspy.kHighsInf))
    clock.monotonic = lambda: root_ends
    trial.follow(SimpleNamespace(running_time=root_ends, mip_dual_bound=3.0))
    assert trial.stalled == stalled
    assert highs.getOptionValue("time_limit")[1] == pytest.approx(limit, abs=0.1)
