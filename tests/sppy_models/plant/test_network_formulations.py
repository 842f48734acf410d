"""The rules of process networks in both formulations: by hand, against replay, and against enumeration."""

import json
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from decomposition.interface import Limits
from decomposition.methods import solve
from decomposition.mpi import alone
from decomposition.solver import solver_for
from sppy_models.plant import FORMULATIONS
from sppy_models.plant.backends.pyomo.first_stage import FirstStage
from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.data import PeakCharge, Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Changeover, ColdStart, Initial, Ramp
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading.loading import load
from tests.plants import (
    NETWORK_FEATURES,
    boiler_plant,
    cost_in_model,
    network_plant,
    optimum,
    rescaled,
    solved,
    two_mode_plant,
    walked_schedules,
    with_limit,
    with_mode,
    with_one_change,
    with_resource,
)

NETWORKS = Path(__file__).parents[2] / "cases" / "networks"
of = Series.of
LEVEL, SURPLUS, STARTS = Term("level", "boiler", 1), Term("surplus", "steam", 1), Term("starts", "boiler", 1)
DENSE = NETWORK_FEATURES - {"period_limits", "purchase_limits", "overlapping_windows"}
PAUSE = [10, 0, 0, 10]
ONLINE = {
    "online_cleaning": unit_data.OnlineCleaning(0.5, 0.6, 1, 0, of(0)),
    "pins": (unit_data.Pin(2, online_cleaning=True),),
}


def stored(**changes):
    case = with_resource(boiler_plant(outages=(unit_data.Outage(0, 3),)), purchase_price=of([1, 30, 30, 30]))
    return replace(case, tanks=(data.Tank("drum", "steam", 25, stores_purchases=True, **changes),))


def peaked(charge):
    return with_resource(boiler_plant(demand=[23, 10, 25, 21]), peak_charge=charge)


def worn(factor):
    case = boiler_plant(degradation=unit_data.Degradation(1, 2, 99))
    return replace(with_mode(case, wear_factor=factor), energy_price=of(0.5))


BY_HAND = {
    "ramp up from the initial level": (with_mode(boiler_plant(initial=Initial(True, level=5)), ramp=Ramp(up=2)), 220),
    "no ramp at a start": (with_mode(boiler_plant(), ramp=Ramp(0, 0)), 108),
    "ramp down": (with_mode(boiler_plant(demand=[20, 5, 5, 5]), ramp=Ramp(down=5)), 143),
    "no ramp at a change of mode": (with_mode(two_mode_plant(demand=[20, 20, 5, 5]), ramp=Ramp(0, 0)), 78),
    "changeover cost": (two_mode_plant(Changeover("gas", "oil", of([0, 0, 15, 90]))), 83),
    "changeover that pays": (two_mode_plant(Changeover("oil", "gas", of(-5))), 68),
    "changeover derating": (two_mode_plant(Changeover("gas", "oil", derating=0.75)), 213),
    "the larger derating": (two_mode_plant(Changeover("gas", "oil", derating=0.55), **ONLINE), 126),
    "forbidden": (two_mode_plant(Changeover("gas", "oil", forbidden=True)), 228),
    "a stop clears it": (two_mode_plant(Changeover("gas", "oil", forbidden=True), demand=[10, 10, 0, 10]), 51),
    "initial mode": (two_mode_plant(Changeover("oil", "gas", of(11)), initial=Initial(True, mode="oil")), 79),
    "unknown initial mode": (two_mode_plant(Changeover("oil", "gas", of(11)), initial=Initial(True)), 68),
    "cold start": (boiler_plant(demand=PAUSE, cold_start=ColdStart(2, of(15)), initial=Initial(True)), 69),
    "warm start": (boiler_plant(demand=PAUSE, cold_start=ColdStart(3, of(15)), initial=Initial(False, 2)), 54),
    "cold from the history": (boiler_plant(cold_start=ColdStart(3, of(15)), initial=Initial(False, 3)), 123),
    "wear factor": (worn(3), 138),
    "fixed yield": (with_mode(boiler_plant(), fixed_yields={"steam": of([4, 4, 0, 0])}), 92),
    "purchase limit": (with_resource(boiler_plant(), purchase_price=of(1), purchase_limit=of(2)), 100),
    "sales": (with_resource(boiler_plant(), sale_price=of(12), sale_limit=of([3, 99, 99, 99])), -222),
    "stored purchases": (stored(), 185),
    "stored within the inflow limit": (stored(inflow=data.FlowLimits(max=of(6))), 736),
    "holding": (stored(holding_cost=of(2)), 275),
    "one peak": (peaked(PeakCharge(10, initial=1)), 438 + 40),
    "a peak a stretch": (peaked(PeakCharge(10, every=2, initial=4, elapsed=1)), 438 + 60),
    "limit by period": (with_limit(boiler_plant(), LEVEL, at_most=of([9, 20, 20, 8])), 192),
    "budget": (with_limit(boiler_plant(), LEVEL, at_most=of(40), over=(-2, 9), used=3), 192),
    "floor": (with_limit(boiler_plant(), SURPLUS, at_least=of(6), over=(1, 3)), 126),
    "floor past the horizon": (with_limit(boiler_plant(), SURPLUS, at_least=of(6), over=(1, 4)), 108),
    "soft limit": (with_limit(boiler_plant(), SURPLUS, at_least=of(6), softening_price=2), 156),
    "few starts": (with_limit(boiler_plant(demand=PAUSE), STARTS, at_most=of(1), over=(0, 3)), 98),
    "nothing to sell": (with_limit(boiler_plant(), Term("sold", "steam", 1), at_least=of(1)), None),
    "terms that cancel": (with_limit(boiler_plant(), LEVEL, replace(LEVEL, weight=-1), at_most=of(0)), 108),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_each_rule_by_hand(name):
    case, cost = BY_HAND[name]
    for formulation in FORMULATIONS:
        result = solved(PlantProblem(case, formulation))
        assert (result.cost, result.bound) == (cost and pytest.approx(cost),) * 2
        assert result.status == ("infeasible" if cost is None else "optimal")


@pytest.mark.parametrize("seed", [10, 13, 15, 17, 23, 37, 44, 45, 50])
def test_enumeration_and_both_formulations_agree_in_any_units(seed):
    case = network_plant(seed, without=(), always=["free_energy"][: seed % 2])
    best, (twin, money) = optimum(case), rescaled(case, seed)
    for formulation in FORMULATIONS:
        result = solved(PlantProblem(twin, formulation))
        assert result.status == ("optimal" if best else "infeasible")
        if best:
            assert (result.cost / money, result.bound / money) == pytest.approx((best.cost, best.cost), rel=1e-5)


@pytest.mark.parametrize(
    ("periods", "always", "seed"),
    [(5, DENSE, seed) for seed in (2, 4, 7, 8)] + [(25, ["long_counts", "cold_starts"], seed) for seed in (1, 3)],
)
def test_the_models_take_and_cost_a_schedule_as_replay_does(periods, always, seed):
    case = network_plant(seed, periods=periods, scenarios=1, without=["risk", "incomplete_recourse"], always=always)
    random, schedules = np.random.default_rng(seed), walked_schedules(case, 3)
    schedules += [with_one_change(case, schedule, random) for schedule in schedules]
    solutions = list(map(PlantProblem(case).solution, schedules))
    assert any(solutions)
    for formulation in FORMULATIONS:
        model = PlantProblem(case, formulation).create_scenario("scenario0")
        costs = [cost_in_model(model, FirstStage(case).binary_values(schedule)) for schedule in schedules]
        assert costs == [solution and pytest.approx(solution.cost, rel=1e-5) for solution in solutions]


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_known_optimum(formulation):
    known = json.loads((NETWORKS / "optima.json").read_text())["network_3.yaml"]
    result = solved(PlantProblem(load(NETWORKS / "network_3.yaml"), formulation))
    assert (result.cost, result.bound) == pytest.approx((known, known), abs=0.01)


@pytest.mark.parametrize("method", ["ph", "benders"])
@pytest.mark.parametrize("seed", [1, 3])
def test_scenario_methods_give_valid_plans_and_bounds(method, seed):
    always = ["changeovers", "modes", "cold_starts", "ramps", "sales", "peak_charges", "summed_limits"]
    problem = PlantProblem(network_plant(seed, without=["risk", "references", "uncertain_prices"], always=always))
    best, result = solved(problem).cost, solve(problem, method, Limits(seconds=60, gap=0.02), alone())
    assert result.bound - 1e-5 * abs(best) <= best <= result.cost + 1e-5 * abs(best)
    assert problem.solution(result.solution.plan.schedule).cost == pytest.approx(result.cost)


def test_the_strong_formulation_charges_a_fractional_changeover():
    names = ("gas", "oil", "coal")
    modes = tuple(replace(boiler_plant().units[0].modes[0], name=name, fixed_cost=of(0)) for name in names)
    case = boiler_plant(2, modes=modes, changeovers=tuple(Changeover(*pair, of(40)) for pair in permutations(names, 2)))

    def relaxed_cost(formulation):
        model = PlantProblem(case, formulation).create_scenario("scenario0")
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        for (_, m, t), making in model.making.items():
            making.bounds = (0.5, 0.5) if m in (t, t + 1) else (0, 0)
        return solver_for(model, "highs").solve().bound

    assert (relaxed_cost("paper"), relaxed_cost("strong")) == pytest.approx((40, 40 + 0.5 * 40))
