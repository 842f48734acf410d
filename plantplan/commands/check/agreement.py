"""Whether the wear, stocks and costs that a folder states are those of the replay."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plantplan.commands.check.stated import Figures, Stated, rounding
from plantplan.folder.grid import Grid
from plantplan.folder.names import Names
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.views import map_series
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Breach, Replay
from sppy_models.plant.replay.breaches import Log
from sppy_models.plant.replay.costs import plan_costs
from sppy_models.plant.replay.flows import outputs_and_uses
from sppy_models.plant.replay.sizes import TOLERANCE


def table_disagreements(replayed: Replay, plan: Plan, figures: Mapping[str, Figures]) -> list[Breach]:
    """Return the places where the stated wear and stocks are not those of the replay."""
    case, found = replayed.case, list[Breach]()
    wear, drift = figures["wear"], _wear_drift(case, plan, figures["level"])
    for index, unit in enumerate(case.units):
        log, size = Log(case, breaches=found).at(unit=unit.name), replayed.sizes["wear", unit.name]
        allowed = wear.rounding[:, index] + drift[:, index] + TOLERANCE * size
        _compare(log, "stated_wear", "has a wear", wear.values[:, index], replayed.wear[:, index], allowed)
    for index, tank in enumerate(case.tanks if "stock" in figures else ()):
        log, stock = Log(case, breaches=found).at(tank=tank.name), figures["stock"]
        allowed = stock.rounding[:, index] + TOLERANCE * replayed.sizes["tank", tank.name]
        _compare(log, "stated_stock", "has a stock", stock.values[:, index], replayed.stock[:, index], allowed)
    return found


def cost_disagreements(replayed: Replay, plan: Plan, figures: Mapping[str, Figures], stated: Stated) -> list[Breach]:
    """Return the places where the stated costs and bound do not fit the replay."""
    case, found = replayed.case, list[Breach]()
    drift = _cost_drift(replayed, plan, figures)
    weight = case.risk.weight if case.risk else 0.0
    # Revenue may cancel the costs, so the size is that of the terms and not of their sum.
    sizes = np.abs(list(replayed.costs.values())).sum(axis=0)
    size = float(np.dot(case.probabilities, sizes.sum(axis=1)))
    allowed = (1 + weight) * np.sum(list(drift.values()), axis=(0, 2)).max() + TOLERANCE * max(size, abs(replayed.cost))
    cost, bound = stated.summary.get("cost"), stated.summary.get("bound")
    if stated.summary and not (isinstance(cost, int | float) and abs(cost - replayed.cost) <= allowed):
        text = f"result.json states a cost of {cost}, but the plan costs {replayed.cost:.10g} (stated_cost)"
        found.append(Breach("stated_cost", text))
    if isinstance(bound, int | float) and bound > replayed.cost + allowed:
        text = f"result.json states a bound of {bound}, above the plan's cost of {replayed.cost:.10g} (stated_bound)"
        found.append(Breach("stated_bound", text))
    sheet = stated.sheets.get("costs")
    # Another program may split the cost into other terms.
    if sheet is not None and stated.summary.get("cost_terms", {}).keys() == replayed.costs.keys():
        costs = Grid(sheet, case, Names("term", list(replayed.costs))).numbers("cost")
        reach = rounding(costs) + TOLERANCE * sizes.mean()
        if "peak" in drift:  # Rounding can move the rise of a peak to any period.
            drift["peak"] = drift["peak"].max(axis=1, keepdims=True)
        for index, (term, table) in enumerate(replayed.costs.items()):
            what, forgiven = f"the term {term} has a cost", reach[:, index] + drift.get(term, 0)
            _compare(Log(case, breaches=found), "stated_cost", what, costs[:, index], table, forgiven)
    return found


def _compare(log: Log, rule: str, what: str, stated: np.ndarray, replayed: np.ndarray, allowed: np.ndarray) -> None:
    """Log the first period of each scenario in which two (scenario, period) tables differ; later ones follow it."""
    miss = np.abs(stated - replayed)
    wrong = miss > allowed + TOLERANCE * np.abs(replayed)
    for scenario in np.flatnonzero(wrong.any(axis=1)):
        period, later = int(wrong[scenario].argmax()), int(wrong[scenario].sum()) - 1
        text = f"{what} of {replayed[scenario, period]:.8g}, not the stated {stated[scenario, period]:.8g}"
        text += f"; it differs in {later} more" if later else ""
        log.add(rule, period, text, log.case.scenarios[scenario], float(miss[scenario, period]))


def _wear_drift(case: Case, plan: Plan, level: Figures) -> np.ndarray:
    """The most that the wear of two dispatches can differ if both round to the stated levels."""
    drift = np.zeros(level.values.shape)
    for index, unit in enumerate(case.units):
        for number, mode in enumerate(unit.modes if unit.degradation else ()):
            reference = case.row(mode.reference)
            counted = (plan.schedule.mode[index] == number) & (reference > 0)
            np.divide(2 * mode.wear_factor * level.rounding[:, index], reference, out=drift[:, index], where=counted)
        drift[:, index] *= unit.degradation.per_deviation if unit.degradation else 0.0
    return drift.cumsum(axis=2)


def _cost_drift(replayed: Replay, plan: Plan, figures: Mapping[str, Figures]) -> dict[str, np.ndarray]:
    """Likewise for the (scenario, period) table of each cost term, at prices made positive so that none cancel."""
    case = map_series(replayed.case, lambda _, series: replace(series, values=np.abs(series.values)))
    reach = {name: 2 * figures[name].rounding for name in ("level", "purchased", "surplus", "sold") if name in figures}
    moved = replace(plan.dispatch, **{name: getattr(plan.dispatch, name) + reach[name] for name in reach})
    wear = replayed.wear + _wear_drift(replayed.case, plan, figures["level"])
    before = plan_costs(case, plan, replayed.wear, replayed.stock, replayed.limit_amounts)
    stock = replayed.stock + _stock_drift(case, Plan(plan.schedule, moved), plan, figures)
    after = plan_costs(case, Plan(plan.schedule, moved), wear, stock, replayed.limit_amounts)
    drift = {term: np.abs(after[term] - before[term]) * (term != "peak") for term in after}
    for index, resource in enumerate(case.resources):
        if resource.peak_charge:
            firsts = np.diff(case.billing_stretches(resource.peak_charge), prepend=-1) > 0
            drift["peak"][:, firsts] += resource.peak_charge.price * reach["purchased"][:, index].max()
    return drift


def _stock_drift(case: Case, moved: Plan, plan: Plan, figures: Mapping[str, Figures]) -> np.ndarray:
    """Likewise for the stocks. Where they are not stated, the rounding of their resource's flows adds up in them."""
    if "stock" in figures:
        return 2 * figures["stock"].rounding
    drift = np.zeros(plan.dispatch.inflow.shape)
    for index, resource in enumerate(case.resources):
        if tanks := [number for number, tank in enumerate(case.tanks) if tank.resource == resource.name]:
            before, after = (
                sum(flow for side in outputs_and_uses(case, one, resource) for flow in side.values())
                + (one.dispatch.purchased + one.dispatch.surplus + one.dispatch.sold)[:, index]
                for one in (plan, moved)
            )
            drift[:, tanks] = (after - before).cumsum(axis=1)[:, None]
    return drift
