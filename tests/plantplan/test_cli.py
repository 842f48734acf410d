import os
import signal
import subprocess
import textwrap

import pytest

import plantplan
from decomposition.interface import Progress
from plantplan.cli import use_one_thread
from plantplan.cli.frame import COMMANDS
from plantplan.cli.progress import Log, bar_display, search_display
from tests.folders import WORKS, edit_row, summary_of, works_folder
from tests.launch import python_line, run_python


def script(path, method, call="plantplan.cli.main()"):
    """The command line, or another call, with a method `custom` that has this body."""
    body = textwrap.indent(textwrap.dedent(method), "    ")
    head = "import os, pathlib, sys, time\nimport plantplan, plantplan.cli\n"
    path.write_text(
        f"{head}def custom(problem, search):\n{body}\nplantplan.register_method('custom', custom)\n{call}\n"
    )
    return path


def test_version_and_help(invoke):
    assert invoke("--version").stdout == f"plantplan {plantplan.__version__}\n"
    assert all(name in invoke("--help").stdout for name in COMMANDS)
    assert invoke("slove").exit_code == 2


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(invoke, name):
    run = invoke(name, "--help")
    assert (run.exit_code, "--debug" in run.stdout) == (0, True)


@pytest.mark.parametrize("name", ["case1", "case2", "year"])
def test_a_starter_case_is_valid(invoke, tmp_path, name):
    assert invoke("example", name, tmp_path / "new").exit_code == 0
    assert invoke("check", tmp_path / "new" / "case.yaml").exit_code == 0


def test_a_starter_case_may_be_written_again(invoke, tmp_path):
    plantplan.example("case1", tmp_path)
    assert [invoke("example", name, tmp_path).exit_code for name in ("case1", "case2")] == [0, 2]


def test_threads_are_limited_unless_the_user_chose(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    use_one_thread()
    assert os.environ["OPENBLAS_NUM_THREADS"] == os.environ["OMP_NUM_THREADS"] == "1"
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "4"})
    use_one_thread()
    assert os.environ == {"OMP_NUM_THREADS": "4"}


def test_a_log_is_throttled_and_keeps_its_last_row(capsys):
    now = 0.0
    log = Log("heading", lambda: now)
    for step in range(6000):
        now = step / 10
        log.add(f"row {step}")
    log.flush()
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["heading", "row 0"] and lines[-1] == "row 5999" and 20 < len(lines) < 70


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_cost_bound_gap_and_time_left(capsys, monkeypatch, terminal):
    monkeypatch.setattr("sys.stdout.isatty", lambda: terminal)
    with search_display() as show:
        show(Progress(1.0, 2000.0, 1900.0))
    with bar_display("Window") as advance:
        advance(1, 2, "")
        advance(2, 2, "[b]last")
    text = capsys.readouterr().out
    assert all(part in text for part in ("2,000.00", "1,900.00", "5.00%", "2/2", "0:00:00 left", "[b]last"))


def test_one_rank_speaks_and_writes(cli, tmp_path):
    run = cli("solve", WORKS, "--out", tmp_path, "--method", "ef", ranks=3)
    assert (run.returncode, run.stderr, run.stdout.count("Status")) == (0, "", 1)
    assert summary_of(tmp_path)["ranks"] == 3


def test_the_job_has_one_exit_status_and_one_message(cli, tmp_path):
    edit_row(works_folder(tmp_path) / "levels.csv", {}, level=99)
    run = cli("check", WORKS, tmp_path, ranks=2)
    assert (run.returncode, run.stdout.count("Breaches")) == (1, 1)
    run = cli("solve", WORKS, "--out", tmp_path, ranks=2)
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)


@pytest.mark.parametrize("call", ["plantplan.cli.main()", "plantplan.solve(sys.argv[2], method='custom')"])
def test_a_failure_on_one_rank_ends_the_job(tmp_path, call):
    failing = script(
        tmp_path / "run.py",
        "1 / (1 - search.comm.rank)",
        f"import plantplan.plumbing.job as job; job.PATIENCE_SECONDS = 0.2; {call}",
    )
    run = run_python(failing, "solve", WORKS, "--out", tmp_path, "--method", "custom", ranks=2)
    assert run.returncode == 5
    assert "Rank 1 of 2 stopped the job" in run.stderr and "ZeroDivisionError" in run.stderr
    assert ("Traceback" in run.stderr) == ("cli" not in call)


def test_a_foreign_launch_is_refused(invoke, monkeypatch, tmp_path):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    run = invoke("solve", WORKS, "--out", tmp_path / "plan")
    assert (run.exit_code, "rank 0 of 1" in run.stderr, (tmp_path / "plan").exists()) == (2, True, False)


PATIENT = """
from plantplan.folder.plans import read_schedule
search.offer(problem.solution(read_schedule(os.environ["SCHEDULE"], problem.case)))
search.comm.Barrier()
if search.comm.rank == 0:
    print("ready", flush=True)
while not search.finished:
    time.sleep(0.02)
"""


@pytest.mark.parametrize(("ranks", "number"), [(None, signal.SIGTERM), (2, signal.SIGINT), (2, signal.SIGTERM)])
def test_a_signal_writes_the_best_plan_so_far(tmp_path, ranks, number):
    out = tmp_path / "out"
    env = os.environ | {"SCHEDULE": str(works_folder(tmp_path / "plan") / "schedule.csv")}
    line = python_line(
        script(tmp_path / "run.py", PATIENT),
        "solve",
        WORKS,
        "--out",
        out,
        "--method",
        "custom",
        "--time-limit",
        "inf",
        ranks=ranks,
    )
    with subprocess.Popen(line, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as job:
        # The method waits without a time limit, so the signal finds it running however slow the machine is.
        assert "ready\n" in iter(job.stdout.readline, "")
        job.send_signal(number)
        assert "interrupted" in job.communicate()[0]
    assert (job.returncode, summary_of(out)["status"], summary_of(out)["interrupted"]) == (0, "feasible", True)
    assert plantplan.check(WORKS, out).clean
