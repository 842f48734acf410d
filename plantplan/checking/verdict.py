"""Replay what a folder states: first to the digit, and then, if that fails, within the rounding of its tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from plantplan.checking.agreement import cost_disagreements, table_disagreements
from plantplan.checking.fitting import fitted_dispatch
from plantplan.checking.stated import Figures, Stated
from plantplan.results.plans import with_stated_costs
from plantplan.results.summary import added_terms
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Dispatch, Plan
from sppy_models.plant.replay import Breach, replay

NOISE = 1e-7
"""A solver's own rounding, as a share of a value, or of 1 if that is more."""

COARSEST = 5e-3
"""Rounding is forgiven up to this share of the plant's highest level, however few digits the tables have."""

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
        return not self.breaches

    def __bool__(self) -> bool:
        return self.clean

    def __repr__(self) -> str:
        return f"Verdict(clean={self.clean}, breaches={len(self.breaches)}, cost={self.cost})"


def judge(case: Case, stated: Stated, additions: Sequence[Addition]) -> Verdict:
    unseen = [name for name in added_terms(stated.summary) if name not in {addition.name for addition in additions}]
    notes = [f"The addition {name} was not checked, and its cost is taken as stated." for name in unseen]
    if not stated.summary:
        notes.append("The folder has no result.json, so there is no stated cost to compare.")
    attempt = exact = _Attempt(case, stated, additions, rounded=False)
    if exact.breaches:
        attempt = _Attempt(case, stated, additions, rounded=True)
        if not attempt.breaches:
            notes.append("The tables are rounded; they were checked to within their last digit.")
    # Where both find the same breach, the exact one quotes the numbers that the reader sees in the table.
    as_written = {_place(breach): breach for breach in exact.breaches}
    breaches = [Breach("product", f"{text} (product)") for text in stated.contradictions]
    breaches += [as_written.get(_place(breach), breach) for breach in attempt.breaches]
    replayed = with_stated_costs(attempt.replayed, stated.sheets, unseen)
    breaches += cost_disagreements(replayed, attempt.plan, attempt.figures, stated)
    return Verdict(case, tuple(breaches), replayed.cost, tuple(notes))


class _Attempt:
    """A replay of the stated decisions, taken as exact or as rounded."""

    def __init__(self, case: Case, stated: Stated, additions: Sequence[Addition], rounded: bool) -> None:
        coarsest = COARSEST * max(case.row(mode.max_level).max() for unit in case.units for mode in unit.modes)
        self.figures = {
            name: _forgiven(figures, np.inf if name not in _DECISIONS else coarsest if rounded else 0.0)
            for name, figures in stated.figures.items()
        }
        self.plan = Plan(stated.schedule, self._dispatch(case, stated, rounded))
        self.replayed = replay(case, self.plan, additions)
        self.breaches = [*self.replayed.breaches, *table_disagreements(self.replayed, self.plan, self.figures)]

    def _dispatch(self, case: Case, stated: Stated, rounded: bool) -> Dispatch:
        if rounded or not all(name in self.figures for name in _DECISIONS):
            return fitted_dispatch(case, stated.schedule, self.figures)
        return Dispatch(**{name: self.figures[name].values for name in _DECISIONS})


def _forgiven(figures: Figures, most: float) -> Figures:
    return Figures(figures.values, np.minimum(figures.rounding, most) + NOISE * np.maximum(1.0, np.abs(figures.values)))


def _place(breach: Breach) -> tuple:
    return breach.rule, breach.period, breach.scenario, breach.unit, breach.resource, breach.tank
