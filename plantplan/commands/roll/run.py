"""A rolled run from its options to its results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Unpack

from decomposition import rolling
from decomposition.errors import InputError, UnsupportedError
from decomposition.methods import AUTO, choose_method
from decomposition.mpi import on_root, world
from plantplan.commands.roll.checkpoint import Checkpoint, Entry
from plantplan.commands.roll.outlook import planned_outlook
from plantplan.commands.roll.past import Past
from plantplan.commands.roll.tables import concessions, rolled_tables
from plantplan.folder import effort
from plantplan.folder.files import STATE
from plantplan.folder.handover import start_state_file, state_text
from plantplan.folder.holding import held_by_root
from plantplan.folder.reasons import bettered
from plantplan.folder.summary import summarise
from plantplan.plumbing import clock
from plantplan.plumbing.controls import ControlOptions, controlled, listing_controls, noted, seconds_allowed
from plantplan.plumbing.interrupts import interruption
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import DEFAULT_GAP, checked_limits, planned_case, recorded
from plantplan.results import ROLLED_FILES, Results
from sppy_models.inputs.text import FilePath
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading import Written
from sppy_models.plant.rolling.model import Applied, Position, RollingPlant
from sppy_models.plant.rolling.periods import stitched
from sppy_models.plant.rolling.policy import DEFAULT_POLICY, POLICIES, Policy
from sppy_models.plant.rules.limits import unfinished

DEFAULT_WINDOW = 7
DEFAULT_STEP = 1
DEFAULT_WINDOW_SECONDS = 10.0

OnProgress = Callable[[int, int, float], None]


@ending_together()
@listing_controls
def roll(
    case: Case | Written,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    window: int = DEFAULT_WINDOW,
    step: int = DEFAULT_STEP,
    policy: str | Policy = DEFAULT_POLICY,
    method: str = AUTO,
    formulation: str = "strong",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    solver: str = "highs",
    periods: int | None = None,
    state: FilePath | None = None,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    additions: Sequence[Addition] = (),
    on_progress: OnProgress | None = None,
    **controls: Unpack[ControlOptions],
) -> Results:
    """Solve `window` periods, apply `step` of them in their outcome, and repeat to the case's last period.

    The limits and `gap` hold for each window. With `out`, a checkpoint follows each window, `resume` goes on from
    it, and the results are written there. `on_progress` gets the periods applied, their total and the cost so far.
    Under mpiexec every rank must call this, and each gets the same results.
    """
    watch, comm = clock.Stopwatch(), world()
    _refuse_additions(additions)
    _check_options(window, step, policy, resume, out)
    time_limit = seconds_allowed(time_limit, DEFAULT_WINDOW_SECONDS, controls)
    limits = controlled(checked_limits(time_limit, gap, solver), method, controls)
    read = partial(planned_case, case, periods=periods, state=state, risk_level=risk_level, risk_weight=risk_weight)
    planned, texts = on_root(comm, lambda: (read(), start_state_file(state)))
    settings = POLICIES[policy] if isinstance(policy, str) else policy
    kept = {"window": window, "step": step, "policy": policy if isinstance(policy, str) else asdict(policy)}
    options = kept | {
        **{"case": recorded(case), "method": method, "formulation": formulation},
        **{"solver": solver, "time_limit": time_limit, "gap": gap, "periods": periods, "state": state},
        **{"risk_level": planned.risk and planned.risk.level, "risk_weight": planned.risk and planned.risk.weight},
        **noted(controls),
    }
    if method == AUTO:
        method = on_root(comm, lambda: method_for_run(planned, window + settings.longest_tail))
    plant = RollingPlant(
        replace(planned, batches_end_by=planned.periods),
        settings,
        window=window,
        step=step,
        method=method,
        formulation=formulation,
        limits=limits,
    )
    with interruption() as interrupted, held_by_root(out) as folder:
        run = _Run(plant, method, plant.start(), on_progress)
        if folder:
            run.checkpoint = Checkpoint(folder, Past(planned, plant.actual), kept, run.position)
        if out is not None:
            run.open([*ROLLED_FILES, *texts], resume, overwrite)
        watch.started -= sum(entry.window.seconds for entry in run.entries)
        run.show_progress()
        stop = rolling.roll(plant, run.position, method, limits, comm, on_window=run.add, interrupted=interrupted)
        looks_ahead = out is not None and stop is None
        outlook = planned_outlook(plant, run.position, method, limits, comm, interrupted) if looks_ahead else None
        watch.meet(comm)

        def finish() -> Results:
            results = run.results(stop, options, texts, watch)
            results.outlook = None
            if outlook:
                results.outlook, reasons = bettered(outlook, effort.dispatches(outlook.case, None), (), limits.seconds)
                results.know_reasons(reasons)
            if folder and run.checkpoint:
                run.checkpoint.check_alone()
                folder.deliver(partial(results.write_into, elapsed=lambda: watch.seconds))
            return results

        return on_root(comm, finish)


@dataclass
class _Run:
    """Every rank's record of the windows; rank 0 also keeps the checkpoint."""

    plant: RollingPlant
    method: str
    position: Position
    on_progress: OnProgress | None
    entries: list[Entry] = field(default_factory=list)
    cost: float = 0.0
    checkpoint: Checkpoint | None = None

    def open(self, names: Sequence[str], resume: bool, overwrite: bool) -> None:
        """Take up the windows that rank 0's checkpoint holds. Collective."""

        def opened() -> tuple[list[Entry], Position]:
            assert self.checkpoint
            return self.checkpoint.open(names, resume=resume, overwrite=overwrite)

        self.entries, self.position = on_root(world(), opened)
        self.cost = sum(entry.applied.cost for entry in self.entries)

    def add(self, window: rolling.Window, applied: Applied, position: Position) -> None:
        """A window cut short by a signal is left for a resumed run to redo, and shown only if there is no other."""
        if window.cut_short and self.entries:
            return
        entry = Entry(self.method, window, applied)
        if not window.cut_short:
            on_root(world(), lambda: self.checkpoint.add(entry, position) if self.checkpoint else None)
        self.entries.append(entry)
        self.position = position
        self.cost += applied.cost
        self.show_progress()

    def show_progress(self) -> None:
        if self.on_progress:
            self.on_progress(self.plant.done(self.position.state), self.plant.case.periods, self.cost)

    def results(self, stop: rolling.Stop | None, options: dict, texts: dict, watch: clock.Stopwatch) -> Results:
        plant, entries, done = self.plant, self.entries, self.plant.done(self.position.state)
        interrupted = stop is not None and stop.cause == "interrupted"
        counted = [entry.window.work for entry in entries if entry.window.work is not None]
        summary = summarise(
            "roll",
            status=stop.cause if stop and not interrupted else "feasible" if entries else "no_plan",
            method=self.method,
            cost=None,
            bound=None,
            seconds=watch.seconds,
            **watch.figures(),
            ranks=world().size,
            options=options,
            rolled=True,
            complete=stop is None,
            interrupted=interrupted,
            stopped=stop and self._describe(stop),
            diagnosis=stop.reasons if stop else (),
            windows=len(entries),
            work=sum(counted) if counted else None,
            **concessions(entries),
        )
        if not entries:
            results = Results.of(plant.actual, None, summary, files=texts)
            results.summary["periods"] = 0
            return results
        plan = stitched([entry.applied.plan for entry in entries])
        texts = texts | {STATE: state_text(self.position.state, plant.case, "as it was applied")}
        tables = rolled_tables(plant.case, entries)
        applied = replace(plant.actual, periods=done)
        return Results.of(unfinished(applied) if stop else applied, plan, summary, tables=tables, files=texts)

    def _describe(self, stop: rolling.Stop) -> str:
        if stop.cause == "interrupted":
            return "by a signal; go on with --resume"
        number = len(self.entries) + (not stop.within_window)
        place = f"in window {number}, at period {self.plant.done(self.position.state) + 1}"
        if stop.cause == "no_plan":
            return f"{place}: no plan within the limits; allow more time or work and go on with --resume"
        return f"{place}: the plant's own rules cannot be kept"


def method_for_run(case: Case, look_ahead: int) -> str:
    """Return one method for the whole run: one that can serve every period that a window may see."""
    periods = case.periods - 1 + look_ahead
    return choose_method(PlantProblem(replace(case, periods=min(periods, available_periods(case) or periods))))


def _refuse_additions(additions: Sequence[Addition]) -> None:
    if additions:
        names = ", ".join(getattr(addition, "name", repr(addition)) for addition in additions)
        raise UnsupportedError(
            f"roll cannot honour the addition {names}, whose limits would start anew in each window. Write them under "
            "`limits` in the case file, which roll carries and paces: each is a weighted sum of running, starts, "
            "level, purchased, sold, surplus and stock, in each period or `over` several, such as "
            "`limits: {permit: {surplus: {co2: 1}, over: [1, 28], at_most: 500}}`. Write its costs as prices: for an "
            "emission, a resource that the units yield, with a `surplus_cost`. Or use solve."
        )


def check_policy(window: int, step: int, step_name: str, policy: str | Policy) -> list[str]:
    """Return what is wrong with a window, the number of its periods that are applied, and a policy."""
    faults = [f"--{name} is {n}; give 1 or more" for name, n in (("window", window), (step_name, step)) if n < 1]
    if step > window > 0:
        faults.append(f"--{step_name} is {step}, more than the {window} periods of --window; give no more than those")
    if isinstance(policy, str) and policy not in POLICIES:
        faults.append(f"--policy is {policy!r}; choose {' or '.join(POLICIES)}")
    return faults


def _check_options(window: int, step: int, policy: str | Policy, resume: bool, out: FilePath | None) -> None:
    faults = check_policy(window, step, "step", policy)
    if resume and out is None:
        faults.append("`resume` needs `out`, the folder that holds the checkpoint")
    if faults:
        raise InputError(*faults)
