"""One scenario's rules and costs, put together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.formulation.added import add_additions, quantities_read
from sppy_models.plant.formulation.changeovers import add_changeovers
from sppy_models.plant.formulation.cleaning import add_cleaning
from sppy_models.plant.formulation.cold_starts import add_cold_starts
from sppy_models.plant.formulation.commitment import add_commitment
from sppy_models.plant.formulation.costs import add_costs
from sppy_models.plant.formulation.ending import add_ending
from sppy_models.plant.formulation.flows import add_flows
from sppy_models.plant.formulation.levels import add_levels
from sppy_models.plant.formulation.limits import add_limits
from sppy_models.plant.formulation.pins import add_pins
from sppy_models.plant.formulation.ramps import add_ramps
from sppy_models.plant.formulation.terms import Model
from sppy_models.plant.formulation.trade import add_trade
from sppy_models.plant.formulation.wear_paper import add_paper_wear
from sppy_models.plant.formulation.wear_strong import add_strong_wear

SEPARABLE = "separable"
"""The diagnosis's formulation: no rule is used to tighten another, so each can be dropped alone."""


def build_model(case: Case, scenario: int, formulation: str, additions: Sequence[Addition] = ()) -> Model:
    """The model in the `strong`, `paper` or SEPARABLE formulation, as yet with no objective."""
    model, strong = pyo.ConcreteModel(f"scenario{scenario}"), formulation == "strong"
    add_commitment(model, case, strong)
    add_cleaning(model, case, strong)
    add_changeovers(model, case, strong)
    add_cold_starts(model, case, strong)
    add_pins(model, case)
    add_levels(model, case)
    add_ramps(model, case, strong)
    exact_until = _last_period_wear_may_pay(case, scenario, additions)
    if formulation == "paper":
        add_paper_wear(model, case, exact_until)
    else:
        add_strong_wear(model, case, exact_until, within_limits=strong)
    add_flows(model, case, scenario)
    add_trade(model, case, scenario)
    add_limits(model, case)
    add_ending(model, case)
    add_additions(model, case, scenario, additions)
    add_costs(model, case, scenario)
    return model


def _last_period_wear_may_pay(case: Case, scenario: int, additions: Sequence[Addition]) -> int:
    if "wear" in quantities_read(case, scenario, additions) or min(case.ending.wear_price.values(), default=0) < 0:
        return case.periods - 1
    return int(np.flatnonzero(case.table(case.energy_price)[scenario] < 0).max(initial=-1))
