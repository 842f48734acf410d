"""The studies suite, cut to two periods."""

import plantplan
from benchmarks import case_studies as studies


def test_both_studies_give_findings_and_figures(tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr(plantplan, "report", lambda folder, figures: saved.append((folder, figures)), raising=False)
    rows = studies.run(tmp_path, 3000, periods=2, gap=1.0)
    ours = {(row["study"], row["finding"]): row["ours (synthetic data)"] for row in rows}
    first = plantplan.read(tmp_path / "case1" / "stochastic")
    costs = first.summary["scenario_costs"]
    assert ours["1", "Expected cost"] == f"{first.cost:,.0f}"
    assert ours["1", "Total cost: n2 above n1, n3"].startswith(f"{costs['n2'] / costs['n1'] - 1:.1%}, ")
    baseline = plantplan.read(tmp_path / "case2" / "rolled_by_paper_policy")
    assert ours["2", "Paper's policy: realized cost"] == f"{baseline.cost:,.0f}"
    assert len(baseline.figures()["cumulative_cost"].data) == 2
    assert {(first.folder, "pdf"), (baseline.folder, "svg")} <= set(saved)
