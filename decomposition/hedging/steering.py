"""The extension that steers PH: rho, fixing, when to stop and, without spokes, the spokes' work."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from mpisppy.extensions.extension import Extension, MultiExtension

from decomposition.errors import InputError
from decomposition.hedging.bounds import bound_for
from decomposition.hedging.finder import Finder
from decomposition.hedging.rho import Rho
from decomposition.hedging.subproblems import MOST_ITERATIONS, Subproblems
from decomposition.interface import Search
from decomposition.methods import pool
from decomposition.mpi import from_all
from decomposition.scenarios import first_stage_variables

AGREEMENTS_TO_FIX = 5
LONGEST_PASS = 0.95
MOST_LAST_PASSES = 4
ITERATIONS_TO_STALL = 8
LEAST_PROGRESS = 1e-4


class _Finished(Exception):
    """Leaves mpi-sppy's loop, on all ranks of the cylinder at once."""


class _Extensions(MultiExtension):
    """Ours comes first, so that the user's have the last word."""

    def __init__(self, opt: Subproblems, classes: tuple[type, ...]) -> None:
        super().__init__(opt, [])
        self.steering = self.extdict["steering"] = Steering(opt)
        for number, kind in enumerate(classes):
            try:
                self.extdict[number] = kind(opt)
            except KeyError as error:
                raise InputError(
                    f"--extension {kind.__name__}: it looks for {error}; give that with --extension-option"
                ) from error


def extension_arguments(search: Search) -> dict[str, Any]:
    """Return the arguments that give mpi-sppy our own extension and the user's."""
    return {"extensions": _Extensions, "extension_kwargs": {"classes": search.limits.controls.extensions}}


def iterate(subproblems: Subproblems) -> None:
    """Run PH to its end, then make the most of the last iterate."""
    with suppress(_Finished):
        subproblems.ph_main(finalize=False)
        subproblems.extobject.steering.conclude()
    subproblems.extobject.post_everything()


class Steering(Extension):
    opt: Subproblems

    def __init__(self, opt: Subproblems) -> None:
        super().__init__(opt)
        self._search, self._controls = opt.search, opt.search.limits.controls
        self._finder, self._rho, self._bound = Finder(opt), Rho(opt), bound_for(opt)
        # A variable that the model itself fixes, in any bundle, is left alone.
        pinned, _ = opt.gathered(np.array([[v.fixed for v in first_stage_variables(model)] for model in opt.models]))
        self._fixable = opt.integer & ~pinned.any(axis=0)
        self._agreements = np.zeros(opt.shape[1], dtype=int)
        self._budget, self._bounding = opt.bundles.budget, 0.0
        self._history: list[tuple[float, float]] = []

    @property
    def _without_spokes(self) -> bool:
        return self.opt.spcomm is None

    def post_iter0(self) -> None:
        """Record the first iteration, and look for a bound and a plan."""
        opt, rho = self.opt, self._rho.first()
        self._bound.begin(rho)
        opt.write("rho", rho)
        opt.write("W", opt.own(opt.bundles.weights))
        self._end_iteration()

    def miditer(self) -> None:
        """Prepare the next solves, after the weights have been updated."""
        opt, pace = self.opt, self.opt.bundles.pace
        if opt.conv < opt.options["convthresh"]:
            return
        before = self._budget.spent
        is_due = opt._PHIter > 1 and self._bounding < pace.bound_share * before
        if self._without_spokes and (self._bound.self_driven or all(from_all(opt.mpicomm, is_due))):
            self._bound.improve(opt.read("W"), pace.bound)
            self._bounding += self._budget.spent - before
            self._stop_if_finished()
        self._fix_settled()
        opt.write("rho", self._rho.growth * opt.read("rho"))

    def enditer(self) -> None:
        """Record an iteration, and end the hedging if it has stalled or is out of time."""
        self._end_iteration()
        late = self._budget.spent > self.opt.bundles.pace.until * self._budget.total
        if all(from_all(self.opt.mpicomm, self._stalled() or late)) and self._controls.max_iterations is None:
            self.opt.options["convthresh"] = math.inf

    def post_iter0_after_sync(self) -> None:
        """Stop if the spokes have finished the search."""
        self._stop_if_finished()

    def enditer_after_sync(self) -> None:
        """Stop if the spokes have finished the search."""
        self._stop_if_finished()

    def conclude(self) -> None:
        """Make the last pass.

        Solves that were cut short agree only on their warm start, so the last pass gets ample time to differ.
        """
        opt, search, open_ended = self.opt, self._search, self._controls.max_iterations is None
        self._stop_if_finished()
        self._finder.visit(opt.first_stages())
        self._stop_if_finished()
        if self._bound.self_driven:
            self._go_on_bounding()
        for _ in range(MOST_LAST_PASSES if open_ended else min(1, opt._PHIter)):
            before = search.cost
            first_stages = self._bound.improve(opt.read("W"), opt.bundles.pace.last)
            self._stop_if_finished()
            self._finder.visit(first_stages, last=open_ended)
            self._stop_if_finished()
            if search.cost == before:
                break
        if open_ended and math.isfinite(self._budget.total):
            self._use_the_rest()

    def _go_on_bounding(self) -> None:
        """A bound with weights of its own can gain after PH has converged."""
        opt, self._history = self.opt, []
        for number in range(self._search.iterations[-1].number + 1, opt.options["PHIterLimit"] + 1):
            self._finder.visit(self._bound.improve(None, opt.bundles.pace.bound))
            self._note(number, None)
            self._stop_if_finished()
            if all(from_all(opt.mpicomm, self._stalled(MOST_ITERATIONS // 4))):
                return

    def _use_the_rest(self) -> None:
        """The bundles may all share one mistake, which a repair that holds nothing can find.

        By blocks that would be no hedging at all, and their bounds gain from time.
        """
        opt = self.opt
        if opt.bundles.kind == "milp":
            self._finder.repair_freely()
            return
        self._history = []
        while not any(from_all(opt.mpicomm, self._stalled())):
            # New weights are tried while there is time. One long pass at the best ones then takes the rest.
            ending = any(from_all(opt.mpicomm, self._budget.left < self._budget.spent))
            weights, share = (None, LONGEST_PASS) if ending else (opt.read("W"), opt.bundles.pace.last)
            self._finder.visit(self._bound.improve(weights, share), last=True)
            self._stop_if_finished()

    def _end_iteration(self) -> None:
        if self._without_spokes:
            self._finder.visit(self.opt.first_stages())
        rows = self.opt.first_stages()
        self._note(self.opt._PHIter, float(self.opt.mean(np.abs(rows - self.opt.mean(rows))).mean()))

    def _note(self, number: int, convergence: float | None) -> None:
        opt = self.opt
        pool(self._search, opt.mpicomm)
        self._search.end_iteration(number, convergence, self._cost)
        opt.bundles.remember(opt.gathered(opt.read("W"))[0], opt.gathered(self._bound.weights)[0])

    @property
    def _cost(self) -> float:
        hub = self.opt.spcomm
        return min(self._search.cost, hub.best_cost) if hub else self._search.cost

    def _stalled(self, patience: int = ITERATIONS_TO_STALL) -> bool:
        """Neither the plan nor the bound has gained for some iterations."""
        self._history.append((self._cost, self._search.bound))
        if len(self._history) <= patience or self._cost == math.inf:
            return False
        return bool(np.allclose(self._history[-1 - patience], self._history[-1], rtol=LEAST_PROGRESS, atol=0))

    def _stop_if_finished(self) -> None:
        finished = pool(self._search, self.opt.mpicomm)
        if any(from_all(self.opt.mpicomm, finished or self.opt.stop())):
            raise _Finished

    def _fix_settled(self) -> None:
        needed = AGREEMENTS_TO_FIX if self._controls.fix_after is None else self._controls.fix_after
        rows, _ = self.opt.gathered(self.opt.first_stages())
        self._agreements = np.where(np.ptp(rows, axis=0) == 0, self._agreements + 1, 0)
        if needed:
            self.opt.fix(np.flatnonzero(self._fixable & (self._agreements == needed)).tolist())
