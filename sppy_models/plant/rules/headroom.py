"""How much higher a unit's level could have been: the spinning reserve of unit commitment. The paper has none."""

from __future__ import annotations

from typing import Any

import numpy as np

from sppy_models.plant.case.data import Case
from sppy_models.plant.compiled.actions import mode_fact
from sppy_models.plant.compiled.linear import term_keys
from sppy_models.plant.compiled.plant import CompiledPlant, Term, Variable
from sppy_models.plant.compiled.sizes import Allowances
from sppy_models.plant.plan import NONE
from sppy_models.plant.rules.algebra import Formulation, at, pyo
from sppy_models.plant.rules.ramps import STAYS, most_rise
from sppy_models.plant.rules.rule import Applied, Rule


class Headroom(Rule):
    """It is the least of all that bounds the level from above, less the level. An idle unit and a batch have none.

    A limit can only ask for more of it, so it is enough that the solvers never overrate it.
    """

    def allow(self, case: Case, allowances: Allowances) -> None:
        for place in _counted(case):
            allowances.wanted_levels.setdefault(place, "a limit asks for its headroom")
            allowances.kept_maxima.add(place)

    def compile(self, plant: CompiledPlant) -> None:
        """It is the room up to the operation's highest level, less a variable for what wear or the ramp leave
        unused.
        """
        case = plant.case
        for i, m in _counted(case):
            unit, compiled, mode = case.units[i], plant.units[i], case.units[i].modes[m]
            parts, level, rows = compiled.parts(mode_fact(m)), compiled.level(mode_fact(m)), []
            form = plant.quantities["headroom", i, m] = [
                Term(level, -1.0),
                *(Term(count, one.highest) for count, one in parts),
            ]
            if mode.capacity_loss:
                lost = Term(compiled.wear(mode_fact(m)), mode.capacity_loss)
                rows.append([lost, *(Term(count, one.highest - one.capacity) for count, one in parts)])
            if mode.ramp.up is not None:
                reached = case.row(mode.ramp.up) + (np.arange(case.periods) == 0) * (unit.initial.level or 0.0)
                lowest = np.append(0.0, case.row(mode.min_level)[:-1])
                if (case.row(mode.max_level) > reached + lowest).any():
                    stays = [
                        Term(count, one.highest - reached - lowest)
                        for count, one in compiled.parts(mode_fact(m), STAYS)
                    ]
                    above = (
                        Term(level, -1.0, lag=1),
                        Term(compiled.count(mode_fact(m)), case.row(mode.min_level), lag=1),
                    )
                    rows.append([*stays, *above])
            if rows:
                numbers = [plant.add_row(0.0, 0.25, row, inequality=True) for row in rows]
                unused = plant.add_variable(Variable(0.0, case.row(mode.max_level)), dict.fromkeys(numbers, -1.0))
                form.append(Term(unused, -1.0))

    def formulate(self, formulation: Formulation) -> None:
        model, case = formulation.model, formulation.case
        places = [(i, m, t) for i, m in _counted(case) for t in range(case.periods)]
        rises = {place: [rise] for place in places if (rise := most_rise(formulation, *place)) is not None}
        bounds = {place: [*formulation.maxima[place], *rises.get(place, ())] for place in places}
        model.highest_level = pyo.Var(
            [place for place in places if len(bounds[place]) > 1], within=pyo.NonNegativeReals
        )

        @model.Constraint([(*place, k) for place in model.highest_level for k in range(len(bounds[place]))])
        def highest_level_within(_: Any, i: int, m: int, t: int, k: int) -> Any:
            return model.highest_level[i, m, t] <= bounds[i, m, t][k]

        @model.Expression(places)
        def headroom(_: Any, i: int, m: int, t: int) -> Any:
            most = model.highest_level[i, m, t] if (i, m, t) in model.highest_level else bounds[i, m, t][0]
            return most - model.level[i, m, t]

    def carry(self, applied: Applied) -> None:
        """A stop lowers the headroom of the period before it. So no unit may stop whose headroom was needed."""
        case, last, replayed = applied.case, applied.periods - 1, applied.replayed
        names = [unit.name for unit in case.units]
        for limit in (limit for limit in case.limits if limit.at_least and limit.softening_price is None):
            first, end = limit.over or (last, last)
            amounts = replayed.limit_amounts[limit.name][applied.scenario, max(first, 0) :]
            # What a sum lacks can be made up later, so only a stop that the plan did not foresee is ruled out there.
            spare = amounts.sum() + limit.used - at(limit.at_least or 0.0, last) if end == last else 0.0
            terms = [(names.index(term.name), term.weight) for term in limit.terms if term.quantity == "headroom"]
            for i, weight in sorted(terms, key=lambda term: applied.runs_next[term[0]]) if first <= last <= end else ():
                mode, level = (
                    applied.plan.schedule.mode[i, last],
                    applied.plan.dispatch.level[applied.scenario, i, last],
                )
                if mode != NONE and (stop := case.units[i].modes[mode].ramp.stop) is not None:
                    lost = weight * max(level + replayed.headroom[applied.scenario, i, last] - at(stop, last), 0.0)
                    if applied.runs_next[i] and lost > max(spare, 0.0):
                        applied.initials[i]["cannot_stop"] = True
                    else:
                        spare -= lost


def _counted(case: Case) -> list[tuple[int, int]]:
    """List the (unit, mode) places whose headroom some limit counts."""
    terms = (term for limit in case.limits for term in limit.terms if term.quantity == "headroom")
    return sorted({(key[1], key[2]) for term in terms for key in term_keys(case, term)})
