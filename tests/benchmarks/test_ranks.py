"""The replay of a recorded search on more ranks."""

import pytest
from click.testing import CliRunner

from benchmarks.ranks import Messages, command, replayed_seconds
from decomposition.parallel import Round
from tests.launch import ROOT

ROUND = Round(1.0, [3.0, 1.0, 1.0, 2.0], [None, None, None, 0], 100, [10, 10, 10, 20])


@pytest.mark.parametrize(("ranks", "seconds"), [(1, 1 + 7), (2, 1 + 4 + 0.5 + 1.5), (4, 1 + 3 + 1 + 2.5)])
def test_a_round_waits_for_its_last_task_and_its_messages(ranks, seconds):
    assert replayed_seconds([ROUND], ranks, Messages(0.5, 0.01)) == pytest.approx(seconds)


def test_a_search_is_recorded_and_replayed():
    case = str(ROOT / "tests" / "cases" / "small" / "small_4.yaml")
    _, *lines = CliRunner().invoke(command, [case, "1", "8", "--gap", "0.01", "--gap", "0.5"]).output.splitlines()
    rows = [tuple(map(float, line.split(","))) for line in lines]
    assert [row[:2] for row in rows] == [(1, 0.5), (1, 0.01), (8, 0.5), (8, 0.01)]
    assert all(0 < serial <= replayed for _, _, replayed, serial, *_ in rows)
    # On one rank the replay only adds up stretches of the recording, so it can never be the longer of the two.
    assert all(replayed <= recorded + 0.01 for _, _, replayed, *_, recorded in rows[:2])
