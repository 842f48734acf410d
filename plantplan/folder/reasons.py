"""The decisions of the coming periods and their reasons, in words and as reasons.csv."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from plantplan.folder.dates import period_dates
from plantplan.folder.effort import LEAST_FOR_FINDINGS, brake
from plantplan.folder.outlook import Outlook
from plantplan.folder.tables import FINDINGS
from plantplan.folder.wording import amount, counted
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.reasons import Reason, reasons
from sppy_models.plant.reasons.decisions import Decision
from sppy_models.plant.replay import Replay, replay

EQUAL = 1e-8
"""The share of all costs and revenues within which two plans cost the same."""


MOST_ADOPTIONS = 30


def reasons_table(outlook: Outlook, dispatches: int, additions: Sequence[Addition], seconds: float) -> dict[str, Any]:
    """Return the reason for each coming cleaning, start and changeover, as far as it is found within the seconds."""
    case, seconds = outlook.case, min(seconds, brake(outlook.case, dispatches))
    found = reasons(case, outlook.plan.schedule, _asked(outlook), dispatches, additions, seconds)
    return _table(outlook, found, replay(case, outlook.plan, additions))


def bettered(
    outlook: Outlook, dispatches: int, additions: Sequence[Addition], seconds: float
) -> tuple[Outlook, dict[str, Any]]:
    """Find the reasons for a plan, and adopt each cheaper plan that turns up. Returns the last plan and its reasons."""
    case, deadline = outlook.case, time.monotonic() + seconds
    for adopted in count():
        replayed, left = replay(case, outlook.plan, additions), deadline - time.monotonic()
        tries, to_beat = dispatches * (left > 0 and adopted < MOST_ADOPTIONS), replayed.cost - EQUAL * replayed.turnover
        left = min(max(left, LEAST_FOR_FINDINGS / 4), brake(case, dispatches)) if math.isfinite(left) else left
        found = reasons(case, outlook.plan.schedule, _asked(outlook), tries, additions, left, to_beat)
        cheaper = next((one.rival for one in found if one.rival and one.rival.replayed.cost < to_beat), None)
        if cheaper is None:
            break
        outlook = replace(outlook, plan=cheaper.plan)
    return outlook, _table(outlook, found, replayed)


def _asked(outlook: Outlook) -> list[Decision]:
    return [decision for some in outlook.coming for decision in some if decision.kind != "stop"]


def _table(outlook: Outlook, found: Sequence[Reason], replayed: Replay) -> dict[str, Any]:
    rows, dates = [reason_row(reason, replayed, outlook.before) for reason in found], period_dates(outlook.case)
    table = {column: [row[column] for row in rows] for column in FINDINGS["reasons"]}
    return table | ({"date": [dates[reason.decision.period] for reason in found]} if dates else {})


def reason_row(reason: Reason, replayed: Replay, before: int = 0) -> dict[str, Any]:
    """Return the row of reasons.csv for one decision."""
    case, decision = replayed.case, reason.decision
    extra = None if reason.rival is None else reason.rival.replayed.cost - replayed.cost
    if reason.rules:
        verdict = "forced"
    elif extra is None:
        verdict = "untried" if reason.unfinished and not reason.searched else "none_found"
    else:
        verdict = "equal" if abs(extra) <= EQUAL * replayed.turnover else "saves" if extra > 0 else "loses"
    return {
        "period": before + decision.period + 1,
        "unit": case.units[decision.unit].name,
        "decision": decision.kind,
        "verdict": verdict,
        "extra_cost": extra,
        "reason": " ".join(_sentences(reason, replayed, verdict, before)),
    }


def action(case: Case, decision: Decision) -> str:
    """Return the decision as an order."""
    unit = case.units[decision.unit]
    if decision.kind == "offline_cleaning":
        return f"Clean offline, option {unit.cleaning_options[decision.choice].name}"
    if decision.kind == "changeover":
        return f"Switch from {unit.modes[decision.before].name} to {unit.modes[decision.choice].name}"
    if decision.kind in ("start", "run"):
        verb, mode = "Run" if decision.kind == "run" else "Start up", unit.modes[decision.choice].name
        return f"{verb} on {mode}" if mode else verb
    return {"online_cleaning": "Clean online", "stop": "Shut down", "idle": "Stay off"}[decision.kind]


def _sentences(reason: Reason, replayed: Replay, verdict: str, before: int) -> list[str]:
    if reason.rules:
        return [f"Forced: {'; '.join(reason.rules).rstrip('.')}."]
    money, without = replayed.case.currency, _without(replayed.case, reason.decision)
    said = []
    if rival := reason.rival:
        difference = amount(abs(rival.replayed.cost - replayed.cost), money)
        costs = {"saves": f"{difference} more", "loses": f"{difference} less, so this plan can be bettered"}
        said.append(f"The best plan found {without} costs {costs.get(verdict, 'the same')}.")
        said += [f"That plan {rival.change}."] if rival.change else []
        said += [] if verdict == "equal" else _largest_terms(replayed, rival.replayed)
    elif verdict == "untried":
        said.append(f"No plan {without} was found in the little time that a report has; ask plantplan explain.")
    else:
        tried = "by the search" if reason.searched else f"among {counted(reason.tried, 'nearby schedule')}"
        said.append(f"No plan {without} was found {tried}, which does not prove that there is none.")
    if reason.bound is not None and reason.bound - replayed.cost > EQUAL * replayed.turnover:
        said.append(f"The decision is proven to save at least {amount(reason.bound - replayed.cost, money)}.")
    if reason.obstacle:
        said.append(
            f"If the decision is only left out, then in period {before + reason.obstacle[0] + 1} {reason.obstacle[1]}."
        )
    return said


def _without(case: Case, decision: Decision) -> str:
    modes = case.units[decision.unit].modes
    if decision.kind.endswith("cleaning"):
        return "without this cleaning"
    if decision.kind in ("stop", "idle"):
        return "with the unit running then"
    if decision.kind == "start" or len(modes) == 1:
        return "with the unit off then"
    return f"with the unit not on {modes[decision.choice].name} then"


def _largest_terms(ours: Replay, theirs: Replay) -> list[str]:
    """The expected cost terms that rise most and fall most."""
    weights = np.array(ours.case.probabilities)
    moved = {term: float(weights @ (theirs.costs[term] - table).sum(axis=1)) for term, table in ours.costs.items()}
    ends = dict.fromkeys(pick(moved, key=moved.__getitem__) for pick in (max, min))
    parts = [
        f"{term.replace('_', ' ')} {'+' if moved[term] > 0 else '-'}{amount(abs(moved[term]))}"
        for term in ends
        if abs(moved[term]) > EQUAL * ours.turnover
    ]
    return [f"The terms that move most: {'; '.join(parts)}."] if parts else []
