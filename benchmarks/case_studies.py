"""The paper's two case studies on our synthetic data: their figures, and our findings beside the paper's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

import plantplan
from benchmarks.generator import example
from decomposition.mpi import on_root, world
from plantplan.commands.bench.tables import Table
from plantplan.commands.compare import Comparison
from plantplan.commands.report import FIGURE_FORMATS
from plantplan.folder.holding import hold
from plantplan.folder.wording import percentage
from plantplan.reporting.comparison_page import VALUES
from plantplan.reporting.foresight import read_foresight
from plantplan.reporting.wording import rounded
from plantplan.results import Results
from sppy_models.plant.plan import NONE

WINDOWS_PER_LIMIT = 15
"""So many windows share the time of one whole solve."""

NOT_GIVEN = "not given"

# How much more the high-demand scenario n2 costs than n1 and than n3, as the paper states for its Figure 10.
SCENARIO_FINDINGS = {
    "Total cost": ((), "10.9%, 12.6%"),
    "Utility operating cost": (("utility_fixed", "utility_variable"), "25.4%, 30.2%"),
    "Production operating cost": (("production_fixed", "production_variable"), "3.7%, 5.3%"),
    "Cost of wear": (("wear",), "20.0%, 14.1%"),
}

Finding = tuple[str, str, str]
"""What is measured, the paper's figure and ours."""


def run(out: Path, seconds: float, **options: Any) -> list[dict[str, str]]:
    """Redo both studies with `seconds` for each solve, and return the findings. Collective.

    `options` go to every `compare` and `roll`.
    """
    common = {"overwrite": True, **options}
    window_seconds = seconds / WINDOWS_PER_LIMIT
    first = plantplan.compare(example("case1"), out=out / "case1", time_limit=seconds, **common)
    _stop_if_interrupted(first)
    second = plantplan.compare(
        example("case2"), out=out / "case2", time_limit=seconds, rolled=True, window_time_limit=window_seconds, **common
    )
    _stop_if_interrupted(second)
    baseline = out / "case2" / "rolled_by_paper_policy"
    paper = plantplan.roll(example("case2"), out=baseline, policy="paper", time_limit=window_seconds, **common)
    _stop_if_interrupted(paper)
    on_root(world(), lambda: _share_foresight(second, out / "case2" / "rolled", paper, baseline))
    folders = [out / "case1", out / "case1" / "stochastic", out / "case2", out / "case2" / "stochastic"]
    for folder in (*folders, out / "case2" / "rolled", baseline):
        if on_root(world(), (folder / "report.html").exists):
            for file_format in FIGURE_FORMATS:
                plantplan.report(folder, figures=file_format)
    studies = {"1": _first_findings(first), "2": _second_findings(second, paper)}
    return [
        {"study": study, "finding": finding, "paper": theirs, "ours (synthetic data)": ours}
        for study, findings in studies.items()
        for finding, theirs, ours in findings
    ]


def _stop_if_interrupted(results: Comparison | Results) -> None:
    if results.summary["interrupted"]:
        raise KeyboardInterrupt


def _share_foresight(comparison: Comparison, source: Path, run: Results, folder: Path) -> None:
    """Perfect foresight is the same whatever the policy, so the baseline's report gets it too."""
    foresight = read_foresight(source, comparison.summary["rolled"]["cost"])
    if foresight and run.summary["complete"] and run.cost is not None:
        with hold(folder) as held:
            replace(foresight, rolled_cost=run.cost).write(held)


def _first_findings(comparison: Comparison) -> Iterator[Finding]:
    results = comparison.plans.get("stochastic")
    if results is None or results.replayed is None:
        yield "Expected cost", NOT_GIVEN, "no plan"
        return
    yield "Expected cost", NOT_GIVEN, rounded(results.cost)
    yield "Proven gap", "0 to 1%, in 43,202 CPU s", percentage(results.gap)
    costs = results.replayed.costs
    for name, (terms, theirs) in SCENARIO_FINDINGS.items():
        medium, high, low = np.sum([costs[term] for term in terms or costs], axis=(0, 2))
        yield f"{name}: n2 above n1, n3", theirs, f"{high / medium - 1:.1%}, {high / low - 1:.1%}"
    yield "Expected cost of purchases", "no product bought", rounded(results.summary["cost_terms"]["purchase"])
    yield from _values(comparison)


def _second_findings(comparison: Comparison, paper: Results) -> Iterator[Finding]:
    foresight = comparison.summary["perfect_foresight"]
    yield "Perfect foresight: cost, bound", NOT_GIVEN, f"{rounded(foresight['cost'])}, {rounded(foresight['bound'])}"
    policies = (
        ("Paper's policy", paper, "48%", "4, 14"),
        ("Default policy", comparison.plans["rolled"], NOT_GIVEN, NOT_GIVEN),
    )
    for name, results, their_excess, their_cleanings in policies:
        if not (results.summary["complete"] and results.plan and results.cost is not None):
            yield f"{name}: realized cost", NOT_GIVEN, f"stopped {results.summary['stopped']}"
            continue
        ends = [max(results.cost / foresight[end] - 1, 0.0) if foresight[end] else None for end in ("cost", "bound")]
        schedule = results.plan.schedule
        cleanings = f"{(schedule.offline_start != NONE).sum()}, {schedule.online_cleaning.sum()}"
        yield f"{name}: realized cost", NOT_GIVEN, rounded(results.cost)
        yield f"{name}: above perfect foresight", their_excess, _interval(*ends)
        yield f"{name}: offline, online cleanings", their_cleanings, cleanings
    yield from _values(comparison)


def _values(comparison: Comparison) -> Iterator[Finding]:
    """As shares of the stochastic plan's cost."""
    cost = comparison.summary["stochastic"]["cost"]
    for key in ("stochastic_solution", "perfect_information", "integration"):
        value = comparison.summary["values"][key]
        ends = [None if value[end] is None else value[end] / cost for end in ("low", "high")]
        yield VALUES[key], "5 to 32% (its authors, 2017)" if key == "integration" else NOT_GIVEN, _interval(*ends)


def _interval(low: float | None, high: float | None) -> str:
    if low is None:
        return "not defined: a plan is missing or fails"
    return f"at least {low:.1%}" if high is None else f"{low:.1%} to {high:.1%}"


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--time-limit", default=60.0, show_default=True, help="The seconds for each solve.")
def main(out: Path, time_limit: float) -> None:
    """Write both studies' folders into OUT, and the findings as findings.csv."""
    table = Table("findings", "Findings", run(out, time_limit))
    if world().rank == 0:
        (out / "findings.csv").write_text(table.csv(), "utf-8")
        click.echo(table.markdown())


if __name__ == "__main__":
    main()
