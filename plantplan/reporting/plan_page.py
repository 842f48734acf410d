"""The report of a plant's plan, solved or rolled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from plantplan.reporting import headline
from plantplan.reporting.chart import Chart
from plantplan.reporting.charts import costs, profiles, solving
from plantplan.reporting.charts.diagram import diagram
from plantplan.reporting.charts.gantt import gantt
from plantplan.reporting.charts.limits import limits
from plantplan.reporting.charts.revisions import changes, first_windows
from plantplan.reporting.flows import flow_listing
from plantplan.reporting.foresight import Foresight
from plantplan.reporting.orders import orders
from plantplan.reporting.page import Answer, Page, Section
from plantplan.reporting.revisions import Revision, read_revisions, with_outlook
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.wording import rounded
from plantplan.results import Results
from plantplan.results.wording import counted
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Replay
from sppy_models.plant.replay.sizes import TOLERANCE


def plan_page(results: Results, foresight: Foresight | None = None) -> Page:
    summary, case, plan, replayed = results.summary, results.case, results.plan, results.replayed
    timeline, rolled = Timeline.of(case), headline.is_rolled(summary)
    answers, warnings = headline.cost_answers(summary), list(headline.run_warnings(summary))
    sections: list[Section] = []
    if plan and replayed:
        revisions = read_revisions(case, results.table("revisions"))
        answers += [_foresight_answer(foresight, case.currency)] if foresight else []
        answers.append(headline.cleaning_answer(plan))
        if replayed.breaches or abs(replayed.cost - summary["cost"]) > TOLERANCE * _turnover(replayed):
            warnings.insert(0, "The tables were changed after the run, and the figures follow them. Run check on them.")
        warnings += headline.purchase_warnings(case, plan, timeline)
        sections.append(_next_period(case, plan, revisions, timeline))
        sections += _plan_sections(plan, replayed, timeline)
        if rolled:
            known = np.array(foresight.period_costs) if foresight else None
            sections.append(Section.of(costs.cumulative(replayed.costs, known, timeline, case.currency)))
            sections += _sections([first_windows(case, revisions, timeline), changes(plan.schedule, revisions)])
    if rolled:
        search = solving.window_gaps(results.table("windows"))
    else:
        search = solving.progress(results.table("progress"), summary["seconds"], case.currency)
    sections += _sections([profiles.demand(case, timeline), search])
    sections.append(Section.of(diagram(case, plan), flow_listing(case, plan) if plan else None))
    return Page(
        case.name or ("Rolled plan" if rolled else "Plan"),
        _subtitle(case, timeline, summary),
        [*answers, headline.time_answer(summary)],
        warnings,
        [*sections, headline.run_section(summary)],
    )


def _turnover(replayed: Replay) -> float:
    return sum(float(np.abs(table).sum(axis=1).max()) for table in replayed.costs.values())


def _sections(charts: Iterable[Chart | None]) -> list[Section]:
    return [Section.of(chart) for chart in charts if chart]


def _plan_sections(plan: Plan, replayed: Replay, timeline: Timeline) -> Iterator[Section]:
    case = replayed.case
    yield Section.of(gantt(case, plan.schedule, timeline))
    yield Section.of(costs.breakdown(case, replayed.costs), costs.cost_listing(case, replayed.costs))
    if section := limits(plan, replayed, timeline):
        yield section
    yield from _sections(
        [
            costs.distribution(case, replayed.costs),
            profiles.levels(case, plan, timeline),
            profiles.production(case, plan, timeline),
            profiles.stocks(case, replayed.stock, timeline),
            profiles.performance(case, replayed.wear, timeline),
            profiles.purchases(plan, replayed, timeline),
        ]
    )


def _next_period(case: Case, plan: Plan, revisions: list[Revision], timeline: Timeline) -> Section:
    """A solved plan lies wholly ahead. A rolled one has been applied, and its last window may look further."""
    schedule, period = plan.schedule, 0
    title, caption = "Next period", "What to do in {}."
    if revisions:
        schedule, period = with_outlook(schedule, revisions[-1]), case.periods
        caption = "What the last window planned for {}, the first not yet applied."
        if schedule.mode.shape[1] == period:
            period, title, caption = period - 1, "Last period", "No window looks further. What was done in {}."
    found = orders(case, schedule, plan.dispatch.level, period)
    return Section("next", title, caption.format(timeline.name(period)) + " Changes are highlighted.", orders=found)


def _foresight_answer(foresight: Foresight, currency: str) -> Answer:
    note = "no bound was proven" if foresight.bound is None else f"no plan can beat {rounded(foresight.bound)}"
    return Answer("With perfect information", rounded(sum(foresight.period_costs), currency), note)


def _subtitle(case: Case, timeline: Timeline, summary: headline.Summary) -> str:
    parts = [timeline.name(0, case.periods - 1) if timeline.dated else counted(case.periods, "period")]
    if after_period := summary.get("after_period"):
        parts.append(f"period 1 is period {after_period + 1:,} of the case")
    parts.append(counted(len(case.units), "unit"))
    if len(case.scenarios) > 1:
        parts.append(counted(len(case.scenarios), "scenario"))
    if path := summary.get("options", {}).get("case"):
        parts.append("/".join(Path(path).parts[-2:]))
    return " · ".join(parts)
