"""The report of a plant's plan, solved or rolled."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from plantplan.folder.outlook import Outlook
from plantplan.folder.wording import counted
from plantplan.reporting import headline
from plantplan.reporting.chart import Chart
from plantplan.reporting.charts import costs, profiles, solving
from plantplan.reporting.charts.diagram import diagram
from plantplan.reporting.charts.gantt import gantt
from plantplan.reporting.charts.limits import limits
from plantplan.reporting.charts.margins import margins
from plantplan.reporting.charts.revisions import changes, first_windows
from plantplan.reporting.flows import flow_listing
from plantplan.reporting.foresight import Foresight
from plantplan.reporting.orders import orders
from plantplan.reporting.page import Headline, Page, Section
from plantplan.reporting.revisions import Revision, read_revisions, with_outlook
from plantplan.reporting.shortages import service_answer, services, shortages
from plantplan.reporting.shown import Shown
from plantplan.reporting.timeline import Timeline
from plantplan.reporting.today import setpoints_of, today
from plantplan.reporting.wording import rounded
from plantplan.reporting.work import why, work_list
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Replay
from sppy_models.plant.replay.sizes import TOLERANCE


def plan_page(results: Shown, foresight: Foresight | None = None) -> Page:
    """Return the report of a plant's plan."""
    summary, case, plan, replayed = results.summary, results.case, results.plan, results.replayed
    timeline, rolled = Timeline.of(case), headline.is_rolled(summary)
    answers, warnings = headline.cost_answers(summary), list(headline.run_warnings(summary))
    sections: list[Section] = []
    if plan and replayed:
        revisions = read_revisions(case, results.table("revisions"))
        answers += [_foresight_answer(foresight, case.currency)] if foresight else []
        served = services(case, plan)
        short = [one.resource.name for one in served if one.counts_purchases and one.short.any()]
        answers += [*service_answer(served), headline.cleaning_answer(plan)]
        edited = replayed.breaches or abs(replayed.cost - summary["cost"]) > TOLERANCE * replayed.turnover
        if edited:
            warnings.insert(0, "The tables were changed after the run, and the figures follow them. Run check on them.")
        setpoints, outlook = setpoints_of(results), results.outlook
        if setpoints is not None:
            sections += today(results, plan.schedule, setpoints, timeline)
        else:
            warnings += headline.purchase_warnings(case, plan, timeline, short)
            sections.append(_next_period(outlook) if outlook else _last_word(case, plan, revisions, timeline))
        sections += filter(None, [shortages(case, served, timeline), Section.of(gantt(case, plan, timeline))])
        if outlook:
            ahead, reasons = Timeline.of(outlook.case, outlook.before), None if edited else results.table("reasons")
            sections += filter(None, [work_list(outlook, ahead, short), why(outlook, reasons, ahead)])
        marginal = margins(case, None if edited else results.table("marginal_costs"), timeline, rolled)
        sections += _plan_sections(plan, replayed, marginal, timeline)
        if rolled:
            known = np.array(foresight.period_costs) if foresight else None
            sections.append(Section.of(costs.cumulative(replayed.costs, known, timeline, case.currency)))
            sections += _sections([first_windows(case, revisions, timeline), changes(plan.schedule, revisions)])
    if rolled:
        search = solving.window_gaps(results.table("windows"))
    elif summary.get("command") == "replan":
        search = None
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


def _sections(charts: Iterable[Chart | None]) -> list[Section]:
    return [Section.of(chart) for chart in charts if chart]


def _plan_sections(plan: Plan, replayed: Replay, marginal: Chart | None, timeline: Timeline) -> Iterator[Section]:
    case = replayed.case
    yield Section.of(costs.breakdown(case, replayed.costs), costs.cost_listing(case, replayed.costs))
    if section := limits(plan, replayed, timeline):
        yield section
    yield from _sections(
        [
            marginal,
            costs.distribution(case, replayed.costs),
            profiles.levels(case, plan, timeline),
            profiles.production(case, plan, timeline),
            profiles.stocks(case, replayed.stock, timeline),
            profiles.performance(case, replayed.wear, timeline),
            profiles.purchases(plan, replayed, timeline),
        ]
    )


def _next_period(outlook: Outlook) -> Section:
    case, plan, timeline = outlook.case, outlook.plan, Timeline.of(outlook.case, outlook.before)
    basis = ", planned anew after the last outcome" if outlook.before else ""
    caption = f"What to do in {timeline.span(0)}{basis}. Changes are highlighted."
    if not np.allclose(plan.dispatch.level[:, :, 0], plan.dispatch.level[0, :, 0]):
        caption += (
            " A level that depends on the scenario is left out; plantplan replan gives one setpoint for each unit."
        )
    return Section("next", "Next period", caption, orders=orders(case, plan.schedule, plan.dispatch.level, 0, timeline))


def _last_word(case: Case, plan: Plan, revisions: list[Revision], timeline: Timeline) -> Section:
    """Of a rolled run that was not planned on from its end."""
    schedule, period = with_outlook(plan.schedule, revisions[-1]) if revisions else plan.schedule, case.periods
    title = "Next period"
    caption = "What the last window planned for {}, before the last outcome was known: solve from state.yaml first."
    if schedule.mode.shape[1] == period:
        period, title, caption = period - 1, "Last period", "No window looks further. What was done in {}."
    found = orders(case, schedule, plan.dispatch.level, period, timeline)
    return Section("next", title, caption.format(timeline.name(period)) + " Changes are highlighted.", orders=found)


def _foresight_answer(foresight: Foresight, currency: str) -> Headline:
    note = "no bound was proven" if foresight.bound is None else f"no plan can beat {rounded(foresight.bound)}"
    return Headline("With perfect information", rounded(sum(foresight.period_costs), currency), note)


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
