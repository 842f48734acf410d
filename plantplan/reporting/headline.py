"""The opening of a report: the answer, and what the reader should beware of."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from plantplan.folder.wording import counted, facts, percentage, processes
from plantplan.reporting.charts.spread import expected
from plantplan.reporting.page import Headline, Listing, Section
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import duration, listed, rounded
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.plan import NONE, Plan
from sppy_models.plant.replay.sizes import TOLERANCE

Summary = Mapping[str, Any]

MOST_SOFTENED_SHOWN = 5
STATUS_WORDS = {"infeasible": "Infeasible", "no_plan": "No plan"}


def is_rolled(summary: Summary) -> bool:
    """Tell whether the summary is that of a rolled run."""
    return summary.get("command") == "roll"


def cost_answers(summary: Summary) -> list[Headline]:
    """Return the headlines on the cost and the gap."""
    if summary["cost"] is None:
        meaning = "no plan can keep every rule" if summary["status"] == "infeasible" else "none within the limits"
        answers = [Headline("Result", STATUS_WORDS[summary["status"]], meaning)]
        return answers + ([] if summary["bound"] is None else [Headline("Proven bound", rounded(summary["bound"]))])
    return [_cost(summary), *_revenue(summary), *([] if is_rolled(summary) else [_gap(summary)])]


def _cost(summary: Summary) -> Headline:
    label, notes = "net cost" if summary.get("revenue") is not None else "cost", []
    costs = list(summary.get("scenario_costs", {}).values())
    if is_rolled(summary):
        label, notes = f"realized {label}", [f"over {counted(summary['periods'], 'applied period')}"]
    elif summary.get("risk_cost") is not None:
        label, notes = f"{label} with risk", [f"expected {label} {rounded(summary['expected_cost'])}"]
    elif len(costs) > 1:
        label, notes = f"expected {label}", [f"{rounded(min(costs))} to {rounded(max(costs))} by scenario"]
    elif summary.get("sense") == "maximize":
        label = "objective"
    if summary["cost"] < 0 and "model" not in summary:
        notes.insert(0, "a profit")
    cost = rounded(summary.get("objective", summary["cost"]), summary.get("currency", ""))
    return Headline(label.capitalize(), cost, "; ".join(notes))


def _revenue(summary: Summary) -> list[Headline]:
    if (revenue := summary.get("revenue")) is None:
        return []
    money = summary.get("currency", "")
    return [
        Headline("Revenue", rounded(revenue, money), f"against {rounded(summary['expected_cost'] + revenue)} spent")
    ]


def _gap(summary: Summary) -> Headline:
    if ahead := summary.get("look_ahead"):
        return Headline(
            "Proven gap", percentage(ahead["gap"]), f"over the {ahead['periods']} periods that were looked at"
        )
    if summary["bound"] is None:
        return Headline("Proven gap", "None", "no bound was proven")
    money = summary.get("currency", "")
    gap = rounded(summary["cost"] - summary["bound"], money) if summary["gap"] is None else percentage(summary["gap"])
    return Headline("Proven gap", gap, f"no plan can beat {rounded(summary.get('objective_bound', summary['bound']))}")


def cleaning_answer(plan: Plan) -> Headline:
    """Return the headline on the number of cleanings."""
    offline, online = (plan.schedule.offline_start != NONE).sum(), plan.schedule.online_cleaning.sum()
    return Headline("Cleanings", f"{offline + online:,}", f"{offline:,} offline, {online:,} online")


def time_answer(summary: Summary) -> Headline:
    """Return the headline on the time that the run took."""
    note = f"{summary['method']} on {processes(summary)}"
    if is_rolled(summary):
        note = f"{counted(summary.get('windows', 0), 'window')}, {note}"
    return Headline("Time", duration(summary["seconds"]), note)


def run_warnings(summary: Summary) -> Iterator[str]:
    """Yield what the reader should know of how the run went."""
    if summary.get("stopped"):
        yield f"The run stopped early: {summary['stopped']}"
    elif summary.get("interrupted"):
        yield "The run was interrupted; this is what it had by then."
    yield from summary.get("diagnosis") or ()
    if summary["status"] == "no_plan":
        yield "No plan was found within the limits. Allow more time, or try another method."
    asked = summary.get("options", {}).get("gap")
    if summary["status"] == "feasible" and summary.get("command") not in ("roll", "replan") and asked is not None:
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


def purchase_warnings(case: Case, plan: Plan, timeline: Timeline, shortages: Collection[str] = ()) -> Iterator[str]:
    """Yield the purchases of what is in demand, or stands in now and then for the plant's own.

    Fuel and raw material are no news.
    """
    made = {name for unit in case.units for mode in unit.modes for name in mode.yields}
    for index, resource in enumerate(case.resources):
        bought = plan.dispatch.purchased[:, index]
        stands_in = resource.name in made and (resource.kind or (bought > 0).mean() <= 0.5)
        if resource.purchase_price and bought.any() and (stands_in or case.table(resource.demand).any()):
            text = _purchases(case, resource, bought, bought * case.table(resource.purchase_price), timeline)
            yield f"Shortage of {resource.name}. {text}" if resource.name in shortages else text


def _purchases(case: Case, resource: Resource, bought: np.ndarray, paid: np.ndarray, timeline: Timeline) -> str:
    """Each amount is that of the scenario which it names; the mean follows on its own."""

    def total(amounts: np.ndarray, costs: np.ndarray) -> str:
        return f"{rounded(amounts.sum(), resource.unit)} of {resource.name} for {rounded(costs.sum(), case.currency)}"

    buyers, most = np.flatnonzero(bought.any(axis=1)), int(bought.sum(axis=1).argmax())
    periods = np.flatnonzero(bought[most])
    when = f"in {timeline.name(periods[0])}"
    if len(periods) > 1:
        when = f"over {len(periods):,} periods, the first {rounded(bought[most, periods[0]], resource.unit)} {when}"
    text = f"buys {total(bought[most], paid[most])}, {when}."
    if np.allclose(bought, bought[most], rtol=TOLERANCE, atol=0) and np.allclose(paid, paid[most], TOLERANCE, 0):
        return f"{'The plan' if len(case.scenarios) == 1 else 'In every scenario the plan'} {text}"
    others = [f"{case.scenarios[one]} {rounded(bought[one].sum(), resource.unit)}" for one in buyers if one != most]
    rest = f"Others buy: {listed(others)}." if others else "No other scenario buys any."
    mean = f"On average the plan buys {total(expected(case, bought), expected(case, paid))}."
    return f"Scenario {case.scenarios[most]} {text} {rest} {mean}"


def settings(summary: Summary) -> list[tuple[str, str]]:
    """Return the run's options and versions as rows of a table."""
    return [(key.capitalize(), _pairs(summary.get(key, {}))) for key in ("options", "versions")]


def _pairs(values: Summary) -> str:
    given = {name: value for name, value in values.items() if value not in (None, [], {})}
    return ", ".join(f"{name} ({_pairs(it)})" if isinstance(it, dict) else f"{name} {it}" for name, it in given.items())


def run_section(summary: Summary) -> Section:
    """Return the section on how the results were made."""
    rows = [*facts(summary).items(), *settings(summary)]
    return Section("run", "Run", "How these results were made.", table=Listing(rows))
