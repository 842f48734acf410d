"""Reasons against exhaustive enumeration: what is called forced is, and a rival is a true plan without the decision."""

from itertools import product

import pytest

from sppy_models.plant.diagnosis import forcing_rules
from sppy_models.plant.reasons import reasons
from sppy_models.plant.reasons.decisions import Without, decisions
from sppy_models.plant.reasons.proofs import worn_out
from sppy_models.plant.replay import replay
from tests.plants import PlantProblem, network_plant, schedule_count, schedules, tiny_plant


def enumerated(seeds, most):
    for seed, make in product(seeds, (tiny_plant, network_plant)):
        case = make(seed)
        if schedule_count(case) <= most and (
            found := list(filter(None, map(PlantProblem(case).solution, schedules(case))))
        ):
            yield case, [solution.plan for solution in sorted(found, key=lambda solution: solution.cost)]


def test_reasons_hold_against_every_plan(seeds=range(24), most=30, diagnoses=3):
    forced, rivals = set(), set()
    for case, plans in enumerated(seeds, most):
        best, cells = plans[0], list(product(range(len(case.units)), range(case.periods)))
        assert not any(worn_out(case, plan.schedule, row) for plan in plans for row in range(len(case.units)))
        asked = [decision for cell in cells for decision in decisions(case, best.schedule, *cell)]
        for reason in reasons(case, best.schedule, asked, 12):
            decision, without = reason.decision, Without(case, reason.decision)
            others = [plan for plan in plans if not decision.is_taken(plan.schedule)]
            assert decision.is_taken(best.schedule) and replay(case, best, [without]).breaches
            assert not (reason.rules and others), reason.rules
            forced |= {rule.rpartition("(")[2] for rule in reason.rules}
            if reason.rival:
                assert not replay(case, reason.rival.plan, [without]).breaches
                assert reason.rival.replayed.cost == replay(case, reason.rival.plan).cost
                least = replay(case, others[0]).cost
                assert reason.rival.replayed.cost >= least or reason.rival.replayed.cost == pytest.approx(least)
                rivals.add(decision.kind)
            elif not reason.rules and (diagnoses := diagnoses - 1) >= 0:
                assert bool(forcing_rules(case, without, 60)) == (not others)
    assert len(forced) >= 3 and len(rivals) >= 4
