"""The summary of a result in words, for the terminal and for notebooks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

_MEANINGS = {
    "optimal": "the asked gap is proven",
    "feasible": "a valid plan; the asked gap is not proven",
    "infeasible": "proven to have no plan",
    "no_plan": "none was found within the limits; allow more time or try another method",
}


def amount(value: float | None) -> str:
    return "-" if value is None else f"{value:,.2f}"


def percentage(value: float | None) -> str:
    return "-" if value is None else f"{value:.2%}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def facts(summary: Mapping[str, Any]) -> dict[str, str]:
    """The main figures of result.json, by label."""
    rolled = summary.get("command") == "roll"
    status = summary["status"] if rolled else f"{summary['status']} ({_MEANINGS[summary['status']]})"
    found = {"Status": status + (", interrupted" if summary.get("interrupted") else "")}
    if rolled:
        found["Applied"] = f"{counted(summary['periods'], 'period')} in {counted(summary.get('windows', 0), 'window')}"
    if summary["cost"] is not None:
        found["Realized cost" if rolled else "Cost"] = amount(summary["cost"])
    if summary.get("risk_cost") is not None:
        found["Cost"] += f" (expected {amount(summary['expected_cost'])} + risk {amount(summary['risk_cost'])})"
    if summary["bound"] is not None:
        found["Bound"] = amount(summary["bound"])
    if summary["gap"] is not None:
        found["Gap"] = percentage(summary["gap"])
    if summary.get("softened"):
        found["Softened"] = f"terminal rules, {counted(len(summary['softened']), 'time')}; see result.json"
    if summary.get("fallbacks"):
        found["Fallbacks"] = f"{counted(len(summary['fallbacks']), 'window')}; see windows.csv"
    if summary.get("stopped"):
        found["Stopped"] = summary["stopped"]
    found["Method"] = f"{summary['method']}, {summary['seconds']:.1f} s on {counted(summary['ranks'], 'rank')}"
    return found
