"""`explain`: why a plan takes a decision, by a search of all plans without it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from pathlib import Path

from decomposition import methods
from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.mpi import from_all, on_root, world
from plantplan.folder import effort
from plantplan.folder.files import RESULT_FILES
from plantplan.folder.holding import hold
from plantplan.folder.outlook import Outlook
from plantplan.folder.plans import names_of
from plantplan.folder.reasons import action, reason_row
from plantplan.folder.summary import added_terms, summarise
from plantplan.plumbing import clock
from plantplan.plumbing.interrupts import interruption
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import checked_limits
from plantplan.results import PLAN_FILES, Results, read
from sppy_models.inputs.text import FilePath
from sppy_models.plant.additions import Addition
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reasons import Reason, Rival, reasons
from sppy_models.plant.reasons.decisions import Without, decisions
from sppy_models.plant.replay import Replay, replay

DEFAULT_SECONDS, DEFAULT_GAP = 30.0, 0.001
NEARBY_SHARE, LEAST_SECONDS = 0.2, 2.0
"""Of the time limit, for nearby schedules; and what a search or a diagnosis gets at least."""
HINDSIGHT = "In hindsight, with every outcome known and both plans dispatched anew."


@dataclass(frozen=True)
class Explanation:
    """The first six are the columns of reasons.csv. `alternative` is the best plan found without the decision."""

    period: int
    unit: str
    decision: str
    verdict: str
    extra_cost: float | None
    reason: str
    action: str
    alternative: Results | None = field(repr=False)

    def __str__(self) -> str:
        return f"{self.unit}, period {self.period}: {self.action}. {self.reason}"


@ending_together()
def explain(
    results: Results | FilePath,
    *,
    unit: str | None = None,
    period: int | None = None,
    time_limit: float = DEFAULT_SECONDS,
    gap: float = DEFAULT_GAP,
    method: str = methods.AUTO,
    solver: str = "highs",
    additions: Sequence[Addition] = (),
    out: FilePath | None = None,
    overwrite: bool = False,
) -> list[Explanation]:
    """Explain what `unit` does in `period` (from 1) of a plan or its folder, and any cleaning that it begins then.

    With `out`, each alternative is written there, in a result folder named after its decision.
    Under mpiexec every rank calls this and gets the same answer.
    """
    started, comm = clock.started(), world()
    limits = checked_limits(time_limit, gap, solver)
    outlook, row, local, note = on_root(comm, lambda: _subject(results, unit, period, additions))
    case, schedule = outlook.case, outlook.plan.schedule
    asked = list(decisions(case, schedule, row, local))
    if out is not None:
        on_root(comm, lambda: _claim([Path(out, decision.kind) for decision in asked], overwrite))
    dispatches = effort.dispatches_within(case, NEARBY_SHARE * time_limit)
    found = on_root(comm, lambda: reasons(case, schedule, asked, dispatches, additions, time_limit / 2))
    if method == methods.AUTO:
        method = on_root(comm, lambda: methods.choose_method(PlantProblem(case), once=True))
    with interruption() as interrupted:
        waiting = [reason for reason in found if not reason.rules]
        for number, reason in enumerate(waiting):
            left = (time_limit - (clock.now() - started)) / (len(waiting) - number)
            seconds = from_all(comm, max(left, min(LEAST_SECONDS, time_limit)))[0]
            _search(outlook, reason, method, replace(limits, seconds=seconds), additions, interrupted)

    def finish() -> list[Explanation]:
        replayed, run = replay(case, outlook.plan, additions), (method, clock.now() - started)
        answers = [_explanation(outlook, reason, replayed, note, additions, *run) for reason in found]
        for answer in answers:
            if out is not None and answer.alternative:
                answer.alternative.write(Path(out, answer.decision))
        return answers

    return on_root(comm, finish)


def _claim(paths: Sequence[Path], overwrite: bool) -> None:
    for path in paths:
        with hold(path) as folder:
            folder.claim(PLAN_FILES, overwrite=overwrite, remove=RESULT_FILES)


def _subject(
    given: Results | FilePath, unit: str | None, period: int | None, additions: Sequence[Addition]
) -> tuple[Outlook, int, int, str]:
    """The plan that holds the period, the unit's and the period's positions in it, and what to say of that plan."""
    results = given if isinstance(given, Results) else read(given)
    case, place = results.case, results.folder or "the results"
    if results.plan is None:
        raise InputError(f"{place}: holds no plan to explain; its status is {results.status}")
    if missing := sorted(set(added_terms(results.summary)) - {addition.name for addition in additions}):
        raise InputError(
            f"{place}: was planned with {', '.join(missing)}; pass them to plantplan.explain as `additions`"
        )
    names, outlook = names_of(case, "unit"), results.outlook
    if (row := names.find(str(unit))) is None:
        raise InputError(f"--unit: {names.unknown(str(unit))}")
    last = outlook.before + outlook.case.periods if outlook else case.periods
    if not isinstance(period, Integral) or period is None or not 1 <= period <= last:
        raise InputError(f"--period is {period!r}; give a number from 1 to {last}")
    if breaches := replay(case, results.plan, additions).breaches:
        raise InputError(f"{place}: its plan breaks a rule ({breaches[0]}); run check on it")
    if outlook and period > outlook.before:
        return outlook, row, period - 1 - outlook.before, ""
    best = PlantProblem(case, additions=additions).solution(results.plan.schedule)
    return Outlook(case, best.plan if best else results.plan), row, period - 1, HINDSIGHT


def _search(
    outlook: Outlook,
    reason: Reason,
    method: str,
    limits: Limits,
    additions: Sequence[Addition],
    interrupted: Callable[[], bool],
) -> None:
    """Add what a method finds and proves without the decision. Collective."""
    from sppy_models.plant.diagnosis import forcing_rules

    case, comm, without = outlook.case, world(), Without(outlook.case, reason.decision)
    problem = PlantProblem(case, additions=[*additions, without])
    start = problem.solution(reason.rival.plan.schedule) if reason.rival else None
    if reason.rival is None:  # A conflict of a few rules is found far sooner than a search ends.
        began, first = clock.now(), outlook.before + 1
        ask = partial(forcing_rules, case, without, first_period=first, additions=additions)
        reason.rules = on_root(comm, lambda: ask(limits.seconds / 2))
        if reason.rules:
            return
        limits = from_all(comm, replace(limits, seconds=max(limits.seconds - (clock.now() - began), 1.0)))[0]
    result = methods.solve(problem, method, limits, comm, start=start, interrupted=interrupted)
    reason.searched, reason.bound = True, result.bound
    if result.status == "infeasible" and reason.rival is None:
        reason.rules = ["no plan without it keeps every rule, though the rules in conflict could not be singled out"]
    elif result.solution and not (start and result.solution.cost >= start.cost):
        reason.offer(Rival(result.solution.plan, replay(case, result.solution.plan, additions)))


def _explanation(
    outlook: Outlook,
    reason: Reason,
    replayed: Replay,
    note: str,
    additions: Sequence[Addition],
    method: str,
    seconds: float,
) -> Explanation:
    row, alternative = reason_row(reason, replayed, outlook.before), None
    if reason.rival:
        options = {"additions": [addition.name for addition in additions]}
        facts = {"cost": None, "bound": None, "seconds": seconds, "ranks": world().size, "options": options}
        summary = summarise("solve", status="feasible", method=method, **facts)  # type: ignore[arg-type]
        alternative = Results.of(outlook.case, reason.rival.plan, summary, additions=additions)
    row["reason"] = f"{row['reason']} {note}".strip()
    return Explanation(**row, action=action(outlook.case, reason.decision), alternative=alternative)
