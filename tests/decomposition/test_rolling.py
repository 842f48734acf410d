"""The loop on models that are no plant."""

import math
import subprocess
import sys
from dataclasses import dataclass

import pytest

import plantplan
from decomposition.interface import Limits, Solution
from decomposition.methods import register_method, solve
from decomposition.mpi import alone
from decomposition.rolling import KEPT_START, Attempt, Step, Stop, roll
from sppy_models import lot_sizing
from sppy_models.lot_sizing import Inventory, RollingLots


def run(model, state, method, limits=Limits(60, 0), **options):  # noqa: B008
    windows = []
    stop = roll(model, state, method, limits, alone(), on_window=lambda *record: windows.append(record), **options)
    return stop, windows


def test_lots_rolled_with_foresight_cost_what_one_full_solve_does():
    outcomes = [lot_sizing.demand(0, period) for period in range(6)]
    stop, windows = run(RollingLots(outcomes, window=6, scenarios=1), Inventory(), "ef")
    whole = plantplan.solve_model(module="sppy_models.lot_sizing", scenarios=1, method="ef", gap=0)
    assert stop is None
    assert sum(day.cost for _, day, _ in windows) == pytest.approx(whole.cost)


def test_the_lot_applied_is_the_first_of_the_plan():
    _, [(_, day, _), *_] = run(RollingLots([30, 30], window=2, scenarios=2), Inventory(), "ef")
    planned = RollingLots([30, 30], window=2, scenarios=2).attempts(Inventory())
    problem = next(planned).problem
    lots = problem.first_stage(solve(problem, "ef", Limits(60, 0), alone()).solution)
    assert day.lot == pytest.approx(dict(zip(problem.first_stage_names, lots, strict=True))["lot[0]"]) and day.lot > 0


@pytest.mark.parametrize("method", ["ef", "ph", "benders"])
def test_lots_roll_with_each_method_and_lose_no_stock_at_a_seam(method):
    outcomes = [30, 140, 10]
    stop, windows = run(RollingLots(outcomes, window=2, scenarios=2), Inventory(stock=5), method, Limits(2, 0.05))
    made, lost = (sum(getattr(day, part) for _, day, _ in windows) for part in ("lot", "lost"))
    assert stop is None and [state.period for *_, state in windows] == [1, 2, 3]
    assert made > 0 and lost > 0
    assert windows[-1][2].stock == pytest.approx(5 + made + lost - sum(outcomes))


def test_the_loop_loads_no_model():
    code = "import sys, decomposition.rolling; print(list({'sppy_models', 'plantplan', 'pyomo'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def scripted(problem, search):
    """The problem is the word for what its solve comes to."""
    if problem == "infeasible":
        search.prove(float("inf"))
    elif problem != "no plan":
        search.offer(Solution(1.0, problem))


register_method("scripted", scripted)


@dataclass
class Script:
    """The state counts windows, and each window is a list of attempts."""

    windows: list
    reasons: tuple = ()

    def finished(self, state):
        return state == len(self.windows)

    def attempts(self, state):
        return self.windows[state]

    def apply(self, state, attempt, solution):
        if solution.plan == "declined":
            return None
        return Step(None, state, ("broken",)) if solution.plan == "breach" else Step(solution.plan, state + 1)

    def explain(self, state):
        return self.reasons


def test_attempts_are_tried_in_order_until_one_is_applied():
    first = [Attempt("infeasible"), Attempt("declined", None, "a"), Attempt("good", None, "b"), Attempt("never")]
    stop, windows = run(Script([first, [Attempt("no plan", Solution(2.0, "old"))]]), 0, "scripted")
    assert stop is None
    assert [(applied, window.fallback) for window, applied, _ in windows] == [("good", "b"), ("old", KEPT_START)]


def test_later_attempts_get_the_work_that_is_left_and_no_time_limit():
    given = []

    def working(problem, search):
        given.append((search.limits.work, search.limits.seconds))
        search.work = 5.0
        scripted(problem, search)

    register_method("working", working)
    script = Script([[Attempt("no plan"), Attempt("no plan"), Attempt("good")]])
    _, [(window, *_)] = run(script, 0, "working", Limits(work=8))
    assert given == [(8, math.inf), (3, math.inf), (2, math.inf)] and window.work == 15


@pytest.mark.parametrize(
    ("last", "reasons", "expected"),
    [
        ("infeasible", (), Stop("infeasible")),
        ("no plan", (), Stop("no_plan")),
        ("no plan", ("why",), Stop("infeasible", ("why",))),
        ("breach", (), Stop("infeasible", ("broken",))),
    ],
)
def test_a_stop_says_why_and_keeps_the_windows_before_it(last, reasons, expected):
    stop, windows = run(Script([[Attempt("good")], [Attempt("infeasible"), Attempt(last)]], reasons), 0, "scripted")
    assert (stop, len(windows)) == (expected, 1)
