"""The closing summary of a run."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from plantplan.folder.gantt import gantt
from plantplan.folder.wording import amount, facts, printable
from plantplan.plumbing.status import exit_status
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan

if TYPE_CHECKING:
    from plantplan.results import Results

_UNSEEN_SHARE = 1e-9
"""A cost term below this share of all terms is a solver's rounding."""


def show(results: Results, out: Path | None = None) -> int:
    """Print the schedule and the figures, and return the exit status."""
    if results.plan:
        width = max(shutil.get_terminal_size((100, 24)).columns, 60)
        click.echo("\n".join(["", *gantt(results.case, results.plan.schedule, width)]))
    return show_figures(results.summary, out, _trade(results.case, results.plan) if results.plan else None)


def _trade(case: Case, plan: Plan) -> dict[str, str]:
    """The expected totals of what is bought and sold."""
    lines = {}
    for label, amounts in (("Bought", plan.dispatch.purchased), ("Sold", plan.dispatch.sold)):
        totals = zip(case.resources, case.probabilities @ amounts.sum(axis=2), strict=True)
        if parts := [
            f"{printable(resource.name)} {amount(total, resource.unit)}" for resource, total in totals if total
        ]:
            lines[label] = "; ".join(parts) + (" (expected)" if len(case.scenarios) > 1 else "")
    return lines


def show_figures(summary: Mapping[str, Any], out: Path | None = None, more: Mapping[str, str] | None = None) -> int:
    """Print the main figures of a summary, and return the exit status."""
    lines = facts(summary)
    costs = summary.get("cost_terms", {})
    rounding = _UNSEEN_SHARE * sum(map(abs, costs.values()))
    terms = [f"{term} {amount(cost)}" for term, cost in costs.items() if abs(cost) > rounding]
    if terms:
        lines["Cost terms"] = "; ".join(terms)
    lines.update(more or {})
    if out:
        lines["Results"] = str(out)
    margin = max(map(len, lines)) + 2
    click.echo("\n".join(["", *(label.ljust(margin) + text for label, text in lines.items())]))
    if summary.get("diagnosis"):
        click.echo("\n  ".join(["\nWhy there is no plan:", *summary["diagnosis"]]))
    return exit_status(summary["status"])
