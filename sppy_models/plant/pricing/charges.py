"""What units pay: their own costs, or those less the duals of the rows that they enter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.plan import NONE
from sppy_models.plant.pricing.actions import MODE, OFF, ONLINE, OPTION, Actions, Passages
from sppy_models.plant.pricing.fleet import Fleet
from sppy_models.plant.table import Kind, Table

IS_RUNNING, IN_MODE, IS_ONLINE, IS_OFFLINE, STARTS, STAYS, LEVEL, RUNNING_WEAR, WEAR = map(int, Kind)


class Charges(NamedTuple):
    """Of one unit. The plant's own have the unit as a first index."""

    action: np.ndarray
    """(period, action)"""
    passage: np.ndarray
    """(period, stance, opening), with one period to spare."""
    level: np.ndarray
    """(period, mode, scenario)"""
    wear: np.ndarray
    """(period, running, scenario): on the wear at the period's end."""


def counts(kind: int, choice: int, decision: np.ndarray) -> bool:
    """Whether an action, given by its decision, is what a term or a cost of the first four kinds counts."""
    if kind == IS_RUNNING:
        return decision[MODE] != NONE
    return decision[ONLINE] > 0 if kind == IS_ONLINE else decision[MODE if kind == IN_MODE else OPTION] == choice


action_counts = inner(counts)


@inner
def passage_counts(kind: int, choice: int, stance: int, next_stance: int) -> bool:
    return stance == OFF != next_stance if kind == STARTS else stance == next_stance == 1 + choice


def own_charges(
    table: Table, actions: Actions, passages: Sequence[Passages], weights: np.ndarray, fleet: Fleet
) -> Charges:
    """The terms of the objective [22] that fall on units, cold starts apart, with these weights on the scenarios."""
    (scenarios, periods), units = table.shape, len(passages)
    charges = Charges(
        np.zeros((units, periods, len(actions.mode))),
        np.full((units, periods + 1, fleet.leads_to.shape[1], fleet.openings.shape[1]), np.inf),
        np.zeros((units, periods, actions.modes, scenarios)),
        np.zeros((units, periods, 2, scenarios)),
    )
    for unit, own in enumerate(passages):
        costs = np.append(own.costs(table.case) * weights.sum(), np.zeros((1, own.stances, len(own.openings))), axis=0)
        charges.passage[unit, :, : own.stances, : len(own.openings)] = costs
    for (unit, kind, choice), cost in table.costs.items():
        weighted = np.broadcast_to(cost, table.shape).T * weights
        if kind == LEVEL:
            charges.level[unit, :, choice] += weighted
        elif kind in (RUNNING_WEAR, WEAR):
            charges.wear[unit, :, int(kind == RUNNING_WEAR) :] += weighted[:, None]
        else:
            counted = [counts(kind, choice, decision) for decision in actions.decisions]
            charges.action[unit] += np.outer(weighted.sum(axis=1), counted)
    return charges


@inner
def charges_at(fleet: Fleet, own: Charges, unit: int, first: int, duals: np.ndarray) -> Charges:
    """One unit's charges in a stretch, at its (scenario, period, row) duals."""
    scenarios, periods, _ = duals.shape
    last, rules, openings, decisions = first + periods, fleet.rules[unit], fleet.openings[unit], fleet.decisions
    action, passage = own.action[unit, first:last].copy(), own.passage[unit, first : last + 1].copy()
    level, wear = own.level[unit, first:last].copy(), own.wear[unit, first:last].copy()
    for index in range(rules["first_term"], rules["last_term"]):
        term = fleet.terms[index]
        kind, choice, row, lag = term["kind"], term["choice"], term["row"], term["lag"]
        for t in range(periods - lag):
            weight, total = fleet.weights[index, first + t], 0.0
            for s in range(scenarios):
                price = weight * duals[s, t + lag, row]
                total += price
                if kind == LEVEL:
                    level[t, choice, s] -= price
                elif kind > LEVEL:
                    wear[t, 0, s] -= price * (kind == WEAR)
                    wear[t, 1, s] -= price
            if total == 0.0 or kind >= LEVEL:
                continue
            if kind < STARTS:
                for taken in range(len(decisions)):
                    action[t, taken] -= total * action_counts(kind, choice, decisions[taken])
                continue
            for stance in range(passage.shape[1]):
                for opening in range(rules["openings"]):
                    if passage_counts(kind, choice, stance, openings[opening]["stance"]):
                        passage[t, stance, opening] -= total
    return Charges(action, passage, level, wear)
