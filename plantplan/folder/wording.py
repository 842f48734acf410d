"""The summary of a result in words, for the terminal and for notebooks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

_MEANINGS = {
    "optimal": "the asked gap is proven",
    "feasible": "a valid plan; the asked gap is not proven",
    "infeasible": "proven to have no plan",
    "no_plan": "none was found within the limits; allow more time or try another method",
}


def processes(summary: Mapping[str, Any]) -> str:
    """Return on what a run was made: `2 ranks`, or `4 workers` if one rank had local processes."""
    workers = (summary.get("options") or {}).get("workers") or 1
    return counted(workers, "worker") if summary["ranks"] == 1 < workers else counted(summary["ranks"], "rank")


def amount(value: float | None, label: str = "") -> str:
    """Return a number with at least five significant digits, and any label: 83,904.40 EUR, 12.50, 0.0391, 3.2e-09."""
    if value is None:
        return "-"
    if label:
        return f"{amount(value)} {printable(label)}"
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.7g}" if abs(value) > 1 else f"{value:.5g}"
    decimals = max(2, 4 - math.floor(math.log10(abs(value) or 1)))
    whole, _, fraction = f"{value:z,.{decimals}f}".partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def printable(name: str) -> str:
    """Return a user's text, without what would steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in name)


def percentage(value: float | None) -> str:
    """Return a share as a percentage, or a dash for None."""
    return "-" if value is None else f"{value:.2%}"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless it is one."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def gap_text(gap: Mapping[str, Any], confidence: float) -> str:
    """Return a confidence interval on the optimality gap."""
    if gap["interval"] is None:
        return f"no interval: {gap['reason']}"
    text = f"at most {amount(gap['interval'][1])} ({percentage(gap['relative'])}, {100 * confidence:g}% confidence)"
    return f"{text}; the batches left {amount(gap['unproven'])} unproven on average"


def sampling_facts(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return what a solve on a sample says about the whole distribution."""
    found = {}
    if summary.get("sampled"):
        found["Sample"] = f"{counted(summary['scenarios'], 'scenario')}; cost, bound and gap hold for these alone"
    if gap := summary.get("optimality_gap"):
        if gap["interval"] and len(gap["batches"]) < (asked := summary["options"]["batches"]):
            found["Batches"] = f"only {len(gap['batches'])} of {asked} were finished in time, and count"
        found["True gap"] = gap_text(gap, gap["confidence"])
        for label, key in (("True cost", "cost_interval"), ("True optimum", "optimum_interval")):
            if key in gap:
                found[label] = " to ".join(map(amount, gap[key]))
    return found


def facts(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return the main figures of result.json, by label."""
    rolled, money = summary.get("command") == "roll", summary.get("currency", "")
    status = summary["status"] if rolled else f"{summary['status']} ({_MEANINGS[summary['status']]})"
    found = {"Status": status + (", interrupted" if summary.get("interrupted") else "")}
    if rolled:
        found["Applied"] = f"{counted(summary['periods'], 'period')} in {counted(summary.get('windows', 0), 'window')}"
    if summary["cost"] is not None:
        found["Realized cost" if rolled else "Cost"] = amount(summary["cost"], money)
    if summary.get("risk_cost") is not None:
        found["Cost"] += f" (expected {amount(summary['expected_cost'])} + risk {amount(summary['risk_cost'])})"
    if summary.get("revenue") is not None:
        spent = amount(summary["expected_cost"] + summary["revenue"], money)
        found["Revenue"] = (
            f"{amount(summary['revenue'], money)} from sales, against {spent} spent; the cost is net of it"
        )
    if summary["bound"] is not None:
        found["Bound"] = amount(summary["bound"], money)
    if summary["gap"] is not None:
        found["Gap"] = percentage(summary["gap"])
    elif summary["cost"] is not None and summary["bound"] is not None:
        found["Gap"] = f"{amount(summary['cost'] - summary['bound'], money)} (no percentage, as the cost is 0)"
    if ahead := summary.get("look_ahead"):
        found["Status"] = f"{summary['status']} (a valid plan)" + (
            ", interrupted" if summary.get("interrupted") else ""
        )
        found["Gap"] = (
            f"{percentage(ahead['gap'])} with later periods and the price of changes counted; "
            f"{percentage(summary['gap'])} to a plan for these periods that leaves nothing for later"
        )
    if summary.get("changes") is not None:
        found["Changes"] = f"{counted(summary['changes'], 'decision')}; see changes.csv"
    found |= sampling_facts(summary)
    if summary.get("softened"):
        found["Softened"] = f"terminal rules or limits, {counted(len(summary['softened']), 'time')}; see result.json"
    if summary.get("fallbacks"):
        listed = "; ".join(entry["fallback"] for entry in summary["fallbacks"])
        found["Fallbacks"] = f"{counted(len(summary['fallbacks']), 'window')}; see windows.csv" if rolled else listed
    if summary.get("stopped"):
        found["Stopped"] = summary["stopped"]
    found["Method"] = f"{summary['method']}, {summary['seconds']:.1f} s on {processes(summary)}"
    if summary.get("compile_seconds"):
        found["Method"] += f", after {summary['compile_seconds']:.0f} s of compiling"
    if summary.get("method_reason"):
        found["Method"] += f"; chosen since {summary['method_reason']}"
    return found
