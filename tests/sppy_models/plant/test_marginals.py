"""Marginal costs are finite differences of replayed costs, in the user's units."""

from dataclasses import replace

import numpy as np
import pytest

from sppy_models.plant.backends.dispatch import dispatch, marginals
from sppy_models.plant.backends.dispatch.marginals import marginal_costs
from sppy_models.plant.case.series import Series
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import replay
from tests.plants import PlantProblem, network_plant, rescaled, walked_schedules
from tests.reported import cogeneration


def costs(case, schedule):
    flows = dispatch(case, schedule)
    return None if flows is None else replay(case, Plan(schedule, flows)).scenario_costs


def differences(case, schedule, before, kind, name, period):
    """By scenario; None if some scenario can take no such step."""
    field = "limits" if kind.startswith("at_") else "resources"
    (part,) = [part for part in getattr(case, field) if part.name == name]
    over, series, step = getattr(part, "over", None), getattr(part, kind), 1e-4
    if over and not over[0] <= period <= over[1]:
        return np.zeros(len(case.scenarios))
    signed = -step if kind == "at_least" else step
    moved = series.values + signed if over else series.values[:, : case.periods] + signed * np.eye(case.periods)[period]
    changed = replace(part, **{kind: Series(moved, bool(over))})
    after = costs(
        replace(case, **{field: tuple(changed if one is part else one for one in getattr(case, field))}), schedule
    )
    return None if after is None else (after - before) / (step if kind == "demand" else -step)


def plans(seeds):
    yield cogeneration().case, cogeneration().plan.schedule
    for seed in seeds:
        case = network_plant(
            seed, always=["period_limits", "summed_limits", "purchase_limits", "sales"][seed % 4 :][:1]
        )
        problem = PlantProblem(case)
        if schedule := next(filter(problem.solution, walked_schedules(case, 8)), None):
            yield case, schedule


def test_marginal_costs_are_finite_differences(seeds=range(8)):
    seen = set()
    for case, schedule in plans(seeds):
        before = costs(case, schedule)
        for (kind, name), table in marginal_costs(case, schedule).items():
            for period in range(case.periods):
                if (slopes := differences(case, schedule, before, kind, name, period)) is None:
                    assert np.isnan(table[:, period]).any()
                    seen.add("none to be had")
                else:
                    assert table[:, period] == pytest.approx(slopes, rel=1e-4, abs=1e-4), (kind, name, period)
                    seen |= {kind} if np.abs(slopes).max() > 1e-3 else set()
    assert seen >= {"demand", "purchase_limit", "sale_limit", "at_most", "at_least", "none to be had"}


@pytest.mark.parametrize("seed", range(3))
def test_they_are_in_the_user_s_units(seed):
    case, schedule = cogeneration().case, cogeneration().plan.schedule
    case = replace(case, limits=(replace(case.limits[0], at_most=Series.of(6)),))
    twin, money = rescaled(case, seed)
    ours, theirs = marginal_costs(case, schedule), marginal_costs(twin, schedule)
    for kind, name, field, index in (("demand", "steam", "resources", 1), ("sale_limit", "power", "resources", 2)):
        old, new = (getattr(getattr(one, field)[index], kind).values[0, 0] for one in (case, twin))
        assert ours[kind, name].any()
        assert theirs[kind, name] * new / money == pytest.approx(ours[kind, name] * old, rel=1e-6)


def test_a_shared_solve_gives_the_same_where_there_is_no_kink(monkeypatch):
    case, schedule = cogeneration().case, cogeneration().plan.schedule
    exact = marginal_costs(case, schedule)
    monkeypatch.setattr(marginals, "WORK", 0)
    for margin in (("demand", "gas"), ("demand", "power"), ("sale_limit", "power")):
        assert marginal_costs(case, schedule)[margin] == pytest.approx(exact[margin])
