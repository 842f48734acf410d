"""The dynamic program against every schedule of a unit, in the scaled plant."""

from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np
import pytest

from decomposition.dantzig_wolfe.protocol import Columns
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.compiled.actions import Actions
from sppy_models.plant.compiled.arrays import operations_under
from sppy_models.plant.plan import NONE, Dispatch, Plan
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.replay import replay, schedule_breaches
from tests.decomposition.toys import run
from tests.plants import boiler_plant, network_plant, tiny_plant, unit_schedules, walked_schedules

WEARING = ("degradation", "online_cleaning", "offline_cleaning", "commitment")
PASSING = ("modes", "products", "changeovers", "cold_starts", "ramps", "period_limits")


class Pricing:
    """A plant at random duals: prices on the balances, and now and then one on a limit."""

    def __init__(self, case, seed):
        problem = PlantProblem(case).rescaled()[0]
        self.case, self.blocks, self.actions = problem.plant.case, problem.blocks(), Actions(case)
        self.window, self.compiled, self.arrays = (
            self.blocks.window(0, case.periods),
            problem.plant.compiled,
            problem.plant.arrays,
        )
        random, lazy = np.random.default_rng(seed), self.window.rows.lazy
        shape = (len(case.scenarios), len(lazy))
        limits = -random.uniform(0, 1, shape) * (random.random(shape) < 0.1 * (seed % 3))
        self.duals = np.where(lazy, limits, random.uniform(-1, 8, shape) * self.blocks.probabilities[:, None])

    def thinned(self, unit, labels, to_beat=np.inf):
        task = np.array([unit]), self.window.bounds.take([unit]), np.array([to_beat]), True, labels
        return self.window.price(self.duals, *task)

    def priced(self, unit, to_beat=np.inf):
        bounds, costs, columns, _ = self.thinned(unit, 10**9, to_beat)
        assert bounds == costs
        return bounds[0], self.window.actions(columns)

    def alone(self, unit):
        return replace(self.case, units=(self.case.units[unit],), resources=(), tanks=(), limits=(), cleaning_crew=None)

    def ranges(self, unit, schedule):
        """The lowest and the highest level, and the reference, of each running period."""
        case, own = self.alone(unit), self.case.units[unit]
        names, ranges = [mode.name for mode in own.modes], {}
        changes = {(names.index(one.source), names.index(one.target)): one.derating for one in own.changeovers}
        before = own.initial_mode if own.stop_clears_changeovers else own.last_mode
        for t, number in enumerate(schedule.mode[0]):
            if number != NONE:
                mode, online = own.modes[number], schedule.online_cleaning[0, t]
                derating = max(changes.get((before, number), 0), own.online_cleaning.derating if online else 0)
                low, high, reference = (case.row(one)[t] for one in (mode.min_level, mode.max_level, mode.reference))
                ranges[t] = low, high * (1 - derating), reference
            before = number if number != NONE or own.stop_clears_changeovers else before
        return ranges

    def is_open(self, unit, schedule):
        allowed = self.blocks.allowed[unit, np.arange(self.case.periods), self.actions.of(schedule)[0]]
        return allowed.all() and all(low <= high for low, high, _ in self.ranges(unit, schedule).values())

    def costed(self, unit, schedule):
        """A schedule's reduced cost at its best levels and at its gentlest, each with a check of the wear limits."""
        operations = (
            operations_under(self.compiled.units[unit : unit + 1], self.actions, schedule)
            + self.arrays.units["first_operation"][unit]
        )
        column = Columns(np.array([unit]), operations.astype(np.int32), np.zeros(1, int))
        cost, matrix, _, own = self.window.coefficients(column, np.arange(self.duals.shape[1]))
        terms = [slice(own.start[d], own.start[d + 1]) for d in own.direction]
        worth = np.array([self.duals[:, own.row[k]] @ own.value[k] for k in terms]).reshape(-1, len(self.duals))
        gains, gentlest = iter((own.cost.T - worth) * own.width.T), np.zeros((len(self.duals), self.case.periods))
        best, gained = gentlest.copy(), 0.0
        for period, (low, high, reference) in reversed(self.ranges(unit, schedule).items()):
            nearest = min(max(reference, low), high)
            levels = np.array([nearest, *(level for level in (low, high) if abs(level - nearest) > 1e-9)])
            changes = np.array([np.zeros(len(self.duals)), *(next(gains) for _ in levels[1:])])
            gentlest[:, period], best[:, period] = nearest, levels[changes.argmin(axis=0)]
            gained += changes.min(axis=0).sum()
        cost = cost[0] - (self.duals * matrix[:, :, 0]).sum()
        best_fits, gentlest_fits = (partial(self.fits, unit, schedule, levels) for levels in (best, gentlest))
        return cost + gained, best_fits, cost, gentlest_fits

    def fits(self, unit, schedule, levels):
        if not self.case.units[unit].degradation:
            return True
        flows = Dispatch(levels[:, None], *np.zeros((4, len(levels), 0, self.case.periods)))
        return not any("wear" in breach.rule for breach in replay(self.alone(unit), Plan(schedule, flows)).breaches)


def cheapest_feasible(costs):
    choices = sorted([c[:2] for c in costs] + [c[2:] for c in costs], key=itemgetter(0))
    return next((cost for cost, fits in choices if fits()), np.inf)


@pytest.mark.parametrize("seed", range(80))
def test_pricing_lies_between_the_relaxed_and_the_true_optimum(seed):
    always = (WEARING if seed % 4 else ()) + (("long_counts",) if seed % 5 == 0 else ())
    if seed % 2:
        case = network_plant(seed, periods=4, scenarios=1 + seed % 3, always=always + PASSING * (seed % 3 > 0))
    else:
        case = tiny_plant(seed, periods=5, scenarios=1 + seed % 3, always=always)
    pricing = Pricing(case, seed)
    for unit in range(len(case.units)):
        schedules = list(unit_schedules(case, unit))
        if len(schedules) > 400:
            continue
        schedules = [one for one in schedules if pricing.is_open(unit, one)]
        costs = [pricing.costed(unit, one) for one in schedules]
        bound, columns = pricing.priced(unit)
        assert min((c[0] for c in costs), default=np.inf) - 1e-7 <= bound <= cheapest_feasible(costs) + 1e-7
        if np.isfinite(bound):
            same = [(pricing.actions.of(one) == columns).all() for one in schedules]
            assert [c[0] for c, found in zip(costs, same, strict=True) if found] == [pytest.approx(bound)]


@pytest.mark.parametrize("seed", range(40))
def test_on_long_horizons_no_shortcut_cuts_off_a_feasible_schedule(seed, monkeypatch):
    """Against drawn schedules, and against the one that the program finds when it has nothing to beat."""
    monkeypatch.setattr("sppy_models.plant.backends.time_window.fine_points", lambda _: 64 * (seed % 4 > 0))
    always = WEARING + (("long_counts",) if seed % 3 else ()) + PASSING * (seed % 2)
    case = network_plant(seed, periods=16 + seed % 3 * 10, scenarios=3, always=always, without=("risk", "pins"))
    pricing, drawn = Pricing(case, seed), walked_schedules(case, 4)
    for unit in range(len(case.units)):
        bound, columns = pricing.priced(unit, 1e20)
        rows = [type(one)(*(array[[unit]] for array in vars(one).values())) for one in drawn]
        costs = [pricing.costed(unit, one) for one in rows if pricing.is_open(unit, one)]
        assert bound <= cheapest_feasible(costs) + 1e-7
        if bound == 1e20:
            assert pricing.priced(unit)[0] == np.inf
            continue
        schedule = pricing.actions.schedule(columns)
        assert not schedule_breaches(pricing.alone(unit), schedule)
        cost, fits, *_ = pricing.costed(unit, schedule)
        assert cost == pytest.approx(bound)
        if fits():
            for short in (pricing.thinned(unit, labels) for labels in (1, 3)):
                assert short.bounds[0] - 1e-7 <= bound
            assert [pricing.priced(unit, limit)[0] for limit in (bound + 1e-5, np.inf)] == pytest.approx([bound] * 2)
        assert pricing.priced(unit, bound - 1)[0] == bound - 1


def test_actions_and_schedules_are_the_same_thing():
    case = network_plant(1, always=(*WEARING, "modes"))
    actions = Actions(case)
    every = np.arange(len(actions.mode))[None]
    assert (actions.of(actions.schedule(every)) == every).all()
    assert len({tuple(has) for has in actions.features().T}) == every.size


def test_a_unit_may_have_any_number_of_modes():
    """Mode k alone can make the demand of period k."""
    levels = [Series.of(10 + number) for number in range(70)]
    modes = tuple(
        unit_data.Mode(f"m{k}", level, level, {"steam": 1.0}, {}, Series.of(1)) for k, level in enumerate(levels)
    )
    changeover = unit_data.Changeover("m3", "m69", Series.of(0.5))
    result = run(PlantProblem(boiler_plant(3, [13, 79, 50], modes=modes, changeovers=(changeover,))), "units")
    assert result.solution.plan.schedule.mode.tolist() == [[3, 69, 40]]
    assert (result.status, result.cost) == ("optimal", 3.5)
