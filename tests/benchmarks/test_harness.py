"""The benchmark harness: its verdicts and tables on made-up records, and one real job."""

import csv
import json
from dataclasses import asdict

import pytest
from click.testing import CliRunner

from benchmarks import launching, projection, targets
from benchmarks.__main__ import command
from benchmarks.runs import Instance, Record, Run
from benchmarks.settings import Settings
from benchmarks.suites import SUITES
from benchmarks.tables import Table
from tests.benchmarks.records import record
from tests.launch import SMALL_CASES

REFERENCE_ONLY = Settings(seeds=())


def verdict(text, *outcomes):
    """The verdict on the first target with this text, given each of its runs' gaps and other values."""
    target = next(target for target in targets.targets(REFERENCE_ONLY) if text in target.text)
    records = [record(run, *gaps, **values) for run, (gaps, values) in zip(target.runs, outcomes, strict=True)]
    (table,) = targets.verdicts(records, REFERENCE_ONLY)
    return next(row["verdict"] for row in table.rows if text in row["target"])


@pytest.mark.parametrize(
    ("gaps", "values", "expected"),
    [
        ([(5, 0.2), (24, 0.01)], {}, "met"),
        ([(5, 0.2), (26, 0.01)], {}, "missed"),
        ([(25, 0.011)], {}, "missed"),
        ([(5, 0.01)], {"megabytes": [100, 2100]}, "missed"),
        ([(5, 0.01)], {"replay": "i1 passes its wear limit"}, "missed"),
    ],
)
def test_a_proven_gap_needs_time_memory_and_a_clean_replay(gaps, values, expected):
    assert verdict("1% in 25 s", (gaps, values)) == expected


@pytest.mark.parametrize(("times", "expected"), [((9, 24, 60), "met"), ((9, 26, 60), "missed")])
def test_a_proven_gap_is_judged_by_the_median_seed(times, expected):
    target = next(target for target in targets.targets(Settings()) if "1% in 25 s" in target.text)
    records = [record(run, (time, 0.01)) for run, time in zip(target.runs, times, strict=True)]
    (table,) = targets.verdicts(records, Settings())
    assert [row["verdict"] for row in table.rows if row["target"] == target.text] == [expected]


def test_only_a_thirtieth_of_the_baselines_time_counts():
    baseline = [(300, 0.16)], {}
    assert verdict("1/30", ([(9, 0.1)], {}), baseline) == "met"
    assert verdict("1/30", ([(9, 0.2), (11, 0.1)], {}), baseline) == "missed"


def test_speed_is_compared_at_one_gap():
    assert verdict("1/5", ([(4, 0.01)], {}), ([(30, 0.01)], {})) == "met"
    assert verdict("1/5", ([(7, 0.01)], {}), ([(30, 0.01)], {})) == "missed"
    assert verdict("1/5", ([(1, 0.02)], {}), ([(300, 0.03)], {})) == "missed"
    assert verdict("two ranks", ([(40, 0.02)], {}), ([(50, 0.02), (100, 0.01)], {})) == "missed"
    assert verdict("two ranks", ([(40, 0.02)], {}), ([(120, 0.03)], {})) == "met"


@pytest.mark.parametrize(("seconds", "memory", "met"), [(29, 400, True), (31, 400, False), (9, 5000, False)])
def test_scaling_covers_time_and_memory(seconds, memory, met):
    large = [(1, 0.1)], {"root_and_plan_seconds": seconds, "megabytes": [memory]}
    assert (verdict("the horizon", ([(1, 0.1)], {"root_and_plan_seconds": 2}), large) == "met") == met


def test_the_quick_suite_fits_in_ten_minutes():
    runs = list(SUITES["quick"].runs(Settings()))
    assert sum(launching.planned_seconds(run) + 5 for run in runs) < 540


def test_tables_escape_names_and_the_csv_keeps_every_digit(tmp_path):
    Table("t", "A & B", [{"name": "a_b|c", "gap": 0.012345678, "never": None}]).write(tmp_path)
    assert list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines())) == [
        {"name": "a_b|c", "gap": "0.012345678"}
    ]
    assert r"| a_b\|c | 1.23% |" in (tmp_path / "t.md").read_text()
    assert r"a\_b|c & 1.23\% \\" in (tmp_path / "t.tex").read_text()


@pytest.mark.parametrize(("suite", "figure"), [("ranks", "scaling"), ("rolling", "rolled"), ("risk", "risk")])
def test_finished_runs_are_skipped_and_published(suite, figure, tmp_path):
    (tmp_path / "runs").mkdir()
    for run in SUITES[suite].runs(REFERENCE_ONLY):
        values = record(run, (1, 0.3), (9, 0.04), bound=96, expected_cost=100, cvar=110, run=asdict(run)).values
        Record.path(tmp_path, run).write_text(json.dumps(values))
    done = CliRunner().invoke(command, [suite, "--seeds", "none", "--out", str(tmp_path)], catch_exceptions=False)
    assert done.output.startswith("0 of ")
    assert (tmp_path / suite / f"{figure}.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_whose_suite_was_stopped_before_its_job_ended_is_done_again(tmp_path):
    (tmp_path / "runs").mkdir()
    run = next(SUITES["ranks"].runs(REFERENCE_ONLY))
    Record.path(tmp_path, run).write_text(json.dumps(record(run, (9, 0.04)).values))
    done = CliRunner().invoke(command, ["ranks", "--seeds", "none", "--list", "--out", str(tmp_path)])
    assert run.name in done.output.splitlines()


def test_a_job_leaves_a_full_record(tmp_path):
    run = Run(Instance(str(SMALL_CASES / "small_1.yaml"), 3), 100, gap=0, method="ef")
    done = launching.launch(tmp_path, run)
    assert (done["status"], done["replay"], len(done["megabytes"])) == ("optimal", "clean", 2)
    assert done.seconds_to(0.01) <= done["seconds"]
    assert done["statistics"]["binaries"] > 0
    assert "highspy" in done["versions"]
    assert Record.read(tmp_path, run)["cost"] == done["cost"]


def test_a_job_that_overruns_is_ended_and_marked(tmp_path, monkeypatch):
    monkeypatch.setattr(launching, "allowed_seconds", lambda run: 0.2)
    done = launching.launch(tmp_path, Run(Instance("case1", 14), 30, method="ef", ranks=1))
    assert (done.failed, done["exit_status"]) == (True, 124)


@pytest.mark.parametrize("arguments", [["smps"], ["--seeds", "0"], ["--only", "("], ["nonesuch"]])
def test_bad_arguments_are_refused(arguments):
    assert CliRunner().invoke(command, arguments).exit_code == 2


def test_a_projection_shares_out_all_but_the_root_and_the_longest_chain():
    done = {"root_work": 1, "pieces_work": 8, "pieces": 4, "bounding_work": 2, "proof_work": 50, "depth": 5}
    run = Run(Instance("case1", 14), 60, ranks=1)
    alone = record(run, (61, 0.01), statistics=done | {"branchings": 250})
    assert [projection.projected_work(alone, ranks) for ranks in (1, 2, 256)] == [61, 1 + 4 + 26, 1 + 2 + 3]
