"""Of two runs on one folder the second is refused and harms nothing, and no lock outlives its run."""

import errno
import fcntl
import os
import signal
import subprocess

import pytest

import plantplan
from decomposition.errors import InputError
from plantplan.folder import holding
from tests.launch import ROOT, python_line
from tests.rolling_cases import rolled, write_case


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("options", [{}, {"resume": True}, {"overwrite": True}])
def test_a_second_run_is_refused_from_the_first_window_to_the_last(tmp_path, monkeypatch, options):
    monkeypatch.setattr(holding, "PATIENCE_SECONDS", 0)
    path, out, refused = write_case(tmp_path, [5, 5]), tmp_path / "out", []

    def intrude(done, *_):
        before = contents(out)
        with pytest.raises(InputError, match="in use by another run"):
            plantplan.roll(path, out=out, method="ef", **options)
        assert contents(out) == before
        refused.append(done)

    rolled(path, out=out, on_progress=intrude)
    assert refused == [0, 1, 2]
    assert rolled(path, out=out, resume=True).summary["windows"] == 2


def test_all_ranks_of_a_second_job_exit_with_2(tmp_path, cli):
    path, out, runs = write_case(tmp_path, [5]), tmp_path / "out", []

    def intrude(done, *_):
        if done:
            runs.append(cli("roll", path, "--out", out, "--resume", "--method", "ef", ranks=2))

    rolled(path, out=out, on_progress=intrude)
    assert runs[0].returncode == 2 and "in use by another run" in runs[0].stderr


def test_a_killed_run_leaves_no_lock_even_if_its_child_lives_on(tmp_path):
    script = """
import os, signal, sys, plantplan

def die(done, *_):
    if done and os.fork():
        os.kill(os.getpid(), signal.SIGKILL)
    elif done:
        print("forked", flush=True)
        sys.stdin.read()
        os._exit(0)

plantplan.roll(sys.argv[1], out=sys.argv[2], method="ef", on_progress=die)
"""
    path, out = write_case(tmp_path, [5, 5]), tmp_path / "out"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    with subprocess.Popen(python_line("-c", script, path, out), **pipes) as process:
        assert process.stdout.readline() == b"forked\n" and process.wait() == -signal.SIGKILL
        assert rolled(path, out=out, resume=True).summary["windows"] == 2


def test_a_refused_run_leaves_the_folder_as_it_was(tmp_path):
    path, out = write_case(tmp_path, [5]), tmp_path / "out"
    plantplan.solve(path, out=out, method="ef")
    before = contents(out)
    with pytest.raises(InputError, match="overwrite=True"):
        plantplan.roll(path, out=out, method="ef")
    assert contents(out) == before


@pytest.mark.filterwarnings("ignore:.*cannot be locked")
def test_without_locks_a_run_warns_and_gives_way_when_overtaken(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def overtake(done, *_):
        if done == 1:
            rolled(path, out=out, resume=True, periods=3)

    monkeypatch.setattr(fcntl, "flock", no_locks)
    path, out = write_case(tmp_path, [5] * 4), tmp_path / "out"
    with pytest.warns(UserWarning, match="cannot be locked"), pytest.raises(InputError, match="another run has"):
        plantplan.roll(path, out=out, method="ef", on_progress=overtake)
    assert rolled(path, out=out, resume=True).table("windows")["first_period"] == [1, 2, 3, 4]
