"""Nothing is lost: kills, signals, a failing rank, a full disk, and cases that change between runs."""

import errno
import json
import os
import shutil
import signal
from pathlib import Path

import pytest

import plantplan
from benchmarks.endurance import write_tiny_plant
from decomposition.errors import InputError
from tests.launch import run_python
from tests.rolling_cases import assert_clean, rolled, running, two_scenarios, write_case

STORED = Path(__file__).parent / "checkpoint_format_1"
OPTIONS = ("--method", "ef", "--window", 2, "--gap", 0, "--time-limit", 60, "--quiet")
BOILER = {"min_run": 3, "startup_cost": 9}


def periods_done(out):
    path = out / "checkpoint.json"
    return json.loads(path.read_text())["periods"] if path.exists() else 0


SIGNALLING = """
import itertools, os, sys
import plantplan.cli

number, last = map(int, sys.argv[1:3])
del sys.argv[1:3]
steps = itertools.count(1)

def counted(step):
    def signalling(*arguments):
        if next(steps) == last:
            os.kill(os.getpid(), number)
        return step(*arguments)
    return signalling

os.fsync, os.replace = counted(os.fsync), counted(os.replace)
plantplan.cli.main()
"""


def signalled(case, out, number, step, ranks=None):
    """Resume, and have the run signal itself just before it syncs or renames a file for the `step`-th time."""
    arguments = "roll", case, "--out", out, "--resume", *OPTIONS
    return run_python("-c", SIGNALLING, int(number), step, *arguments, ranks=ranks).returncode


def test_runs_killed_at_any_step_of_a_checkpoint_resume_to_the_plan_of_an_unbroken_run(tmp_path, cli):
    case, out = write_tiny_plant(tmp_path, 10), tmp_path / "out"
    for step, ranks in ((8, None), (5, 2), (6, None), (4, 2)):
        assert signalled(case, out, signal.SIGKILL, step, ranks) != 0
    assert periods_done(out) == 4
    run = cli("roll", case, "--out", out, "--resume", *OPTIONS, ranks=2)
    assert run.returncode == 0, run.stderr
    results = plantplan.read(out)
    assert_clean(case, results)
    assert results.windows["first_period"].tolist() == list(range(1, 11))
    assert results.cost == pytest.approx(rolled(case, window=2).cost)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGINT, None), (signal.SIGTERM, 2)])
def test_a_signal_writes_the_periods_applied_so_far(tmp_path, number, ranks):
    case, out = write_tiny_plant(tmp_path, 30), tmp_path / "out"
    assert signalled(case, out, number, 8, ranks) == 0
    results = plantplan.read(out)
    assert (results.summary["interrupted"], results.summary["complete"]) == (True, False)
    assert results.summary["periods"] == periods_done(out) > 0
    assert_clean(case, results)


def test_a_first_window_cut_short_is_shown_but_not_kept(tmp_path):
    plantplan.register_method("signalling", lambda problem, search: signal.raise_signal(signal.SIGTERM))
    path, out = write_case(tmp_path, [10, 10]), tmp_path / "out"
    results = plantplan.roll(path, out=out, method="signalling")
    assert (running(results), results.summary["interrupted"], periods_done(out)) == ("0", True, 0)
    assert running(rolled(path, out=out, resume=True)) == "11"


def test_one_rank_that_raises_ends_the_job_and_leaves_the_checkpoint(tmp_path):
    script = """
import sys, plantplan
from decomposition.mpi import world

def fail(done, total, cost):
    if done == 2 and world().rank == 1:
        raise OSError("this rank lost its disk")

plantplan.roll(sys.argv[1], out=sys.argv[2], method="ef", window=2, on_progress=fail)
"""
    case, out = write_tiny_plant(tmp_path, 4), tmp_path / "out"
    run = run_python("-c", script, case, out, ranks=2)
    assert run.returncode not in (0, 124) and "this rank lost its disk" in run.stderr
    assert periods_done(out) == 2
    rolled(case, out=out, window=2, resume=True)


@pytest.fixture
def begun(tmp_path):
    """Writes a case of five periods with changes, after two periods of the original are applied to `out`."""

    def write(low=(5, 5, 5, 5, 5), realized=("low",) * 5, boiler=(), **more):
        given = two_scenarios(list(low), [8] * 5, list(realized))
        return write_case(tmp_path, **given, boiler=BOILER | dict(boiler), **more)

    rolled(write(), out=tmp_path / "out", periods=2, window=2)
    return write


def resumed(path, **options):
    return rolled(path, **{"out": path.parent / "out", "resume": True, "window": 2} | options)


def test_resume_accepts_a_changed_future(begun):
    boiler = {"outages": [{"from": 3, "to": 3}], "max_level": [10, 10, 10, 10, 20]}
    path = begun(low=[5, 5, 5, 5, 18], realized=["low", "low", "high", "high", "low"], boiler=boiler)
    results = resumed(path)
    assert running(results) == "11011"
    assert results.plan.dispatch.level[0, 0, 4] >= 18


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"low": [5, 6, 5, 5, 5]}, "resources.steam.demand"),
        ({"realized": ["low", "high", "low", "low", "low"]}, "resources.steam.demand"),
        ({"boiler": {"min_run": 4}}, "units.boiler"),
        ({"boiler": {"initial": {"running": True}}}, "units.boiler"),
        ({"boiler": {"outages": [{"from": 2, "to": 4}]}}, "outages"),
        ({"tank": {"capacity": 1}}, "tanks"),
        ({"steam": {"surplus_cost": None}}, "surplus_cost"),
    ],
)
def test_resume_refuses_a_changed_past(begun, tmp_path, change, named):
    with pytest.raises(InputError, match=f"past of the case has changed: .*{named}"):
        resumed(begun(**change))
    assert periods_done(tmp_path / "out") == 2


@pytest.mark.parametrize(("options", "text"), [({"window": 3}, "window is 3"), ({"periods": 1}, "has applied 2")])
def test_resume_refuses_another_kind_of_run(begun, options, text):
    with pytest.raises(InputError, match=text):
        resumed(begun(), **options)


def test_another_run_is_replaced_only_when_asked(begun, tmp_path):
    with pytest.raises(InputError, match="resume=True"):
        resumed(begun(), resume=False)
    assert resumed(begun(low=[1] * 5), resume=False, overwrite=True, periods=1).summary["windows"] == 1
    assert len((tmp_path / "out" / "checkpoint.jsonl").read_text().splitlines()) == 1


def test_resume_does_not_replace_the_results_of_a_solve(tmp_path):
    path = write_case(tmp_path, [1])
    plantplan.solve(path, out=tmp_path / "out", method="ef")
    with pytest.raises(InputError, match="overwrite=True"):
        resumed(path)


def test_a_half_written_line_is_dropped(begun, tmp_path):
    with (tmp_path / "out" / "checkpoint.jsonl").open("a") as journal:
        journal.write('{"method":"ef","win')
    resumed(begun(), periods=3)
    assert resumed(begun()).table("windows")["first_period"] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("name", "content", "text"),
    [
        ("checkpoint.json", '{"format": 2}', "newer"),
        ("checkpoint.json", '{"format": 1}', "damaged"),
        ("checkpoint.jsonl", "{}\n", "damaged"),
    ],
)
def test_an_unusable_checkpoint_is_refused(begun, tmp_path, name, content, text):
    (tmp_path / "out" / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{text}"):
        resumed(begun())


@pytest.mark.parametrize("writes", [0, 1], ids=["journal", "head"])
def test_a_full_disk_is_a_clear_error_and_leaves_the_checkpoint_whole(begun, tmp_path, monkeypatch, writes):
    room = iter(range(writes))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="disk is full"):
        patch.setattr(os, "fsync", sync)
        resumed(begun())
    assert periods_done(tmp_path / "out") == 2
    assert resumed(begun()).summary["windows"] == 5


def test_what_a_window_writes_does_not_grow_with_the_windows_done(tmp_path):
    out, sizes = tmp_path / "out", []

    def measure(*_):
        sizes.append((out / "checkpoint.json").stat().st_size)

    rolled(write_tiny_plant(tmp_path, 12), out=out, window=2, on_progress=measure)
    lines = [len(line) for line in (out / "checkpoint.jsonl").read_text().splitlines()]
    assert max(sizes[-4:]) < 1.1 * max(sizes[1:5]) and max(lines[-4:]) < 1.1 * max(lines[:4])


def test_a_stored_checkpoint_of_format_1_still_resumes(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    first = json.loads((out / "checkpoint.jsonl").read_text().splitlines()[0])
    results = rolled(out / "case.yaml", out=out, resume=True, window=3)
    assert results.table("windows")["seconds"][0] == first["window"]["seconds"]
    assert results.summary["windows"] == 5


def test_a_folder_rolled_by_the_first_release_checks_clean_resumes_and_hands_over(tmp_path, invoke):
    out = shutil.copytree(STORED.with_name("rolled_format_1"), tmp_path / "out")
    case, before = out / "case.yaml", plantplan.read(STORED.with_name("rolled_format_1"))
    assert invoke("check", case, out).exit_code == 0
    handed_over = plantplan.roll(case, state=out / "state.yaml", window=3, step=2, method="ef", gap=0)
    results = rolled(case, out=out, resume=True, window=3, step=2)
    assert results.table("windows")["first_period"] == [1, 3, 5, 7]
    assert results.plan.dispatch.level[..., :4] == pytest.approx(before.plan.dispatch.level)
    assert (handed_over.summary["after_period"], handed_over.summary["complete"]) == (4, True)
    assert invoke("check", case, out).exit_code == 0


def test_a_series_that_an_earlier_release_did_not_know_is_no_change_at_its_default(begun, tmp_path):
    path = tmp_path / "out" / "checkpoint.json"
    head = json.loads(path.read_text())
    del head["past"]["units.boiler.shutdown_cost"]
    path.write_text(json.dumps(head))
    with pytest.raises(InputError, match="shutdown_cost"):
        resumed(begun(boiler={"shutdown_cost": 1}))
    resumed(begun(), periods=3)
    assert resumed(begun()).summary["windows"] == 5
