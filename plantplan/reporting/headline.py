"""The opening of a report: the answer, and what the reader should beware of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from plantplan.reporting.charts.profiles import NEGLIGIBLE
from plantplan.reporting.charts.spread import expected
from plantplan.reporting.page import Answer, Listing, Section
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import duration, listed, rounded
from plantplan.results.wording import counted, facts, percentage
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import NONE, Plan

Summary = Mapping[str, Any]

MOST_SOFTENED_SHOWN = 5
STATUS_WORDS = {"infeasible": "Infeasible", "no_plan": "No plan"}


def is_rolled(summary: Summary) -> bool:
    return summary.get("command") == "roll"


def cost_answers(summary: Summary) -> list[Answer]:
    if summary["cost"] is None:
        meaning = "no plan can keep every rule" if summary["status"] == "infeasible" else "none within the limits"
        answers = [Answer("Result", STATUS_WORDS[summary["status"]], meaning)]
        return answers + ([] if summary["bound"] is None else [Answer("Proven bound", rounded(summary["bound"]))])
    cost, bound = rounded(summary.get("objective", summary["cost"])), summary.get("objective_bound", summary["bound"])
    if is_rolled(summary):
        return [Answer("Realized cost", cost, f"over {counted(summary['periods'], 'applied period')}")]
    gap = Answer("Proven gap", "None", "no bound was proven")
    if summary["bound"] is not None:
        gap = Answer("Proven gap", percentage(summary["gap"]), f"no plan can beat {rounded(bound)}")
    if summary.get("risk_cost") is not None:
        return [Answer("Cost with risk", cost, f"expected cost {rounded(summary['expected_cost'])}"), gap]
    costs = list(summary.get("scenario_costs", {}).values())
    if len(costs) > 1:
        return [Answer("Expected cost", cost, f"{rounded(min(costs))} to {rounded(max(costs))} by scenario"), gap]
    return [Answer("Objective" if summary.get("sense") == "maximize" else "Cost", cost), gap]


def cleaning_answer(plan: Plan) -> Answer:
    offline, online = (plan.schedule.offline_start != NONE).sum(), plan.schedule.online_cleaning.sum()
    return Answer("Cleanings", f"{offline + online:,}", f"{offline:,} offline, {online:,} online")


def time_answer(summary: Summary) -> Answer:
    note = f"{summary['method']} on {counted(summary['ranks'], 'rank')}"
    if is_rolled(summary):
        note = f"{counted(summary.get('windows', 0), 'window')}, {note}"
    return Answer("Time", duration(summary["seconds"]), note)


def run_warnings(summary: Summary) -> Iterator[str]:
    if summary.get("stopped"):
        yield f"The run stopped early: {summary['stopped']}"
    elif summary.get("interrupted"):
        yield "The run was interrupted; this is what it had by then."
    yield from summary.get("diagnosis") or ()
    if summary["status"] == "no_plan":
        yield "No plan was found within the limits. Allow more time, or try another method."
    asked = summary.get("options", {}).get("gap")
    if summary["status"] == "feasible" and not is_rolled(summary) and asked is not None:
        yield f"The plan keeps every rule, but the asked gap of {percentage(asked)} is not proven."
    yield from _softened(summary.get("softened") or [])
    fallbacks = summary.get("fallbacks") or []
    for kind in dict.fromkeys(entry["fallback"] for entry in fallbacks):
        windows = [str(entry["window"]) for entry in fallbacks if entry["fallback"] == kind]
        yield f"{counted(len(windows), 'window')} needed a fallback ({kind}): {listed(windows)}."


def _softened(softened: list[Summary]) -> Iterator[str]:
    for entry in softened[:MOST_SOFTENED_SHOWN]:
        yield f"A terminal rule was softened: {entry['message']}."
    if len(softened) > MOST_SOFTENED_SHOWN:
        yield f"Terminal rules were softened {len(softened):,} times in all; result.json lists them."


def purchase_warnings(case: Case, plan: Plan, timeline: Timeline) -> Iterator[str]:
    for index, resource in enumerate(case.resources):
        bought = plan.dispatch.purchased[:, index]
        buys = bought > NEGLIGIBLE
        if resource.purchase_price is None or not buys.any():
            continue
        periods, scenarios = np.flatnonzero(buys.any(axis=0)), np.flatnonzero(buys.any(axis=1))
        total = rounded(expected(case, bought).sum())
        cost = rounded(expected(case, bought * case.table(resource.purchase_price)).sum())
        when = timeline.name(periods[0])
        if len(periods) > 1:
            when = f"{len(periods):,} periods from {when} on"
        text = f"The plan buys {total} of {resource.name} for {cost}"
        if len(case.scenarios) == 1:
            yield f"{text}, in {when}."
        elif len(scenarios) == len(case.scenarios):
            yield f"{text} on average, in {when}, in every scenario."
        else:
            names = listed([case.scenarios[scenario] for scenario in scenarios])
            yield f"{text} on average, in {when}, in {counted(len(scenarios), 'scenario')}: {names}."


def settings(summary: Summary) -> list[tuple[str, str]]:
    return [(key.capitalize(), _pairs(summary.get(key, {}))) for key in ("options", "versions")]


def _pairs(values: Summary) -> str:
    given = {name: value for name, value in values.items() if value not in (None, [], {})}
    return ", ".join(f"{name} ({_pairs(it)})" if isinstance(it, dict) else f"{name} {it}" for name, it in given.items())


def run_section(summary: Summary) -> Section:
    rows = [*facts(summary).items(), *settings(summary)]
    return Section("run", "Run", "How these results were made.", table=Listing(rows))
