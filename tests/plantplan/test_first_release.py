"""What release 0.1.0 wrote opens whole. Never write tests/cases/format1 again with a later one."""

import shutil
from datetime import datetime

import pytest

import plantplan
from tests.folders import rows_of, summary_of
from tests.launch import ROOT

STORED = ROOT / "tests" / "cases" / "format1"


@pytest.mark.parametrize(("case", "name"), [("case.yaml", "plan"), ("rolled.yaml", "rolled"), ("case.yaml", "next")])
def test_a_folder_reads_checks_and_reports(invoke, tmp_path, case, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    results, summary = plantplan.read(folder), summary_of(folder)
    assert results.summary == summary
    assert results.replayed.cost == pytest.approx(summary["cost"], rel=1e-12)
    assert list(results.replayed.costs) == list(summary["cost_terms"])
    for path in folder.glob("*.csv"):
        rows, table = rows_of(path), getattr(results, path.stem)
        assert len(table) == len(rows) and set(rows[0]) <= set(table.columns)
    assert not results.resources.sold.any() and not results.stocks.stored.any()
    verdict = plantplan.check(STORED / case, folder)
    assert (verdict.breaches, verdict.notes, verdict.cost) == ((), (), pytest.approx(summary["cost"], rel=1e-12))
    assert invoke("report", folder).exit_code == 0
    assert "=boiler" in (folder / "report.html").read_text(encoding="utf-8")
    results.write(tmp_path / "copy", report=False)
    assert plantplan.check(STORED / case, tmp_path / "copy").clean


def test_a_state_leads_to_the_plan_that_it_did():
    case = STORED / "case.yaml"
    assert plantplan.load(case, state=STORED / "plan" / "state.yaml").start == datetime(2025, 3, 30)
    options = {"periods": 3, "risk_weight": 0.5, "risk_level": 0.6, "method": "ef", "gap": 0}
    results = plantplan.solve(case, state=STORED / "rolled" / "state.yaml", **options)
    assert results.cost == pytest.approx(summary_of(STORED / "next")["cost"], rel=1e-6)
