"""Replay what a folder states: first to the digit, and then, if that fails, within the rounding of its tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from plantplan.commands.check.agreement import cost_disagreements, table_disagreements
from plantplan.commands.check.fitting import fitted_dispatch
from plantplan.commands.check.stated import Figures, Stated
from plantplan.folder.plans import with_stated_costs
from plantplan.folder.summary import added_terms
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Dispatch, Plan
from sppy_models.plant.replay import Breach, replay

NOISE = 1e-7
"""A solver's own rounding, as a share of a value."""

COARSEST = 5e-3
"""Rounding is forgiven up to this share of the size of the unit's level or the resource's flows, and no more."""

_DECISIONS = tuple(field.name for field in fields(Dispatch))


@dataclass(frozen=True, eq=False)
class Verdict:
    """`cost` is the replayed cost, if there was a plan. `notes` says what was forgiven or not checked."""

    case: Case
    breaches: tuple[Breach, ...] = ()
    cost: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def clean(self) -> bool:
        """Tell whether there is no breach."""
        return not self.breaches

    def __bool__(self) -> bool:
        return self.clean

    def __repr__(self) -> str:
        return f"Verdict(clean={self.clean}, breaches={len(self.breaches)}, cost={self.cost})"


def judge(case: Case, stated: Stated, additions: Sequence[Addition]) -> Verdict:
    """Replay what a folder states, and return the verdict."""
    unseen = [name for name in added_terms(stated.summary) if name not in {addition.name for addition in additions}]
    notes = [f"The addition {name} was not checked, and its cost is taken as stated." for name in unseen]
    if not stated.summary:
        notes.append("The folder has no result.json, so there is no stated cost to compare.")
    attempt = exact = _Attempt(case, stated, additions, unseen, rounded=False)
    if exact.breaches or (exact.wrong_costs and stated.short):
        attempt = _Attempt(case, stated, additions, unseen, rounded=True)
        if not attempt.breaches and not attempt.wrong_costs:
            notes.append("The tables are rounded; they were checked to within their last digit.")
    # Where both find the same breach, the exact one quotes the numbers that the reader sees in the table.
    as_written: dict[tuple, list[Breach]] = {}
    for breach in exact.breaches:
        as_written.setdefault(_place(breach), []).append(breach)
    breaches = [Breach("product", f"{text} (product)") for text in stated.contradictions]
    breaches += dict.fromkeys(same for breach in attempt.breaches for same in as_written.get(_place(breach), [breach]))
    return Verdict(case, (*breaches, *attempt.wrong_costs), attempt.cost, tuple(notes))


class _Attempt:
    """A replay of the stated decisions, taken as exact or as rounded. The `unseen` cost terms are not replayed."""

    def __init__(
        self, case: Case, stated: Stated, additions: Sequence[Addition], unseen: Sequence[str], *, rounded: bool
    ) -> None:
        most = _coarsest(case, stated) if rounded else dict.fromkeys(_DECISIONS, 0.0)
        figures = {name: _forgiven(given, most.get(name, np.inf)) for name, given in stated.figures.items()}
        if rounded or not all(name in figures for name in _DECISIONS):
            plan = Plan(stated.schedule, fitted_dispatch(case, stated.schedule, figures))
        else:
            plan = Plan(stated.schedule, Dispatch(**{name: figures[name].values for name in _DECISIONS}))
        replayed = with_stated_costs(replay(case, plan, additions), stated.sheets, unseen)
        self.cost = replayed.cost
        self.breaches = [*replayed.breaches, *table_disagreements(replayed, plan, figures)]
        self.wrong_costs = cost_disagreements(replayed, plan, figures, stated)


def _coarsest(case: Case, stated: Stated) -> Mapping[str, np.ndarray | float]:
    """The most rounding that is forgiven in each decision, by unit, resource or tank."""
    measured = dict.fromkeys(_DECISIONS, ("resource", [resource.name for resource in case.resources]))
    measured |= dict.fromkeys(("inflow", "outflow", "stored"), ("tank", [tank.name for tank in case.tanks]))
    measured["level"] = "unit", [unit.name for unit in case.units]
    given = {name: np.zeros((len(case.scenarios), len(names), case.periods)) for name, (_, names) in measured.items()}
    given |= {name: stated.figures[name].values for name in given.keys() & stated.figures.keys()}
    sizes = replay(case, Plan(stated.schedule, Dispatch(**given))).sizes
    return {
        decision: COARSEST * np.array([sizes[kind, name] for name in names]).reshape(-1, 1)
        for decision, (kind, names) in measured.items()
    }


def _forgiven(figures: Figures, most: np.ndarray | float) -> Figures:
    return Figures(figures.values, np.minimum(figures.rounding, most) + NOISE * np.abs(figures.values))


def _place(breach: Breach) -> tuple:
    return breach.rule, breach.period, breach.scenario, breach.unit, breach.resource, breach.tank
