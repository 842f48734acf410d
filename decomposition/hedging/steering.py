"""The extension that steers PH: rho, fixing, when to stop and, without spokes, the spokes' work."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from mpisppy.extensions.extension import Extension

from decomposition.hedging.finder import Finder
from decomposition.hedging.subproblems import Subproblems
from decomposition.methods import pool
from decomposition.mpi import from_all
from decomposition.scenarios import first_stage_variables
from decomposition.sppy import sputils

RHO_FACTOR = 0.5
RHO_GROWTH = 1.2
AGREEMENTS_TO_FIX = 5
ITERATIONS_PER_BOUND = 2
HEDGING_SHARE = 0.5
"""Of the time limit; the rest is for the last pass and the last repair."""
LAST_PASS_SHARE = 0.4
MOST_LAST_PASSES = 4
ITERATIONS_TO_STALL = 8
LEAST_PROGRESS = 1e-4


class _Finished(Exception):
    """Leaves mpi-sppy's loop, on all ranks of the cylinder at once."""


def iterate(subproblems: Subproblems) -> None:
    """Run PH to its end, then make the most of the last iterate."""
    with suppress(_Finished):
        subproblems.ph_main(finalize=False)
        subproblems.extobject.conclude()
    subproblems.search.statistics["iterations"] = subproblems._PHIter


class Steering(Extension):
    def __init__(self, opt: Subproblems) -> None:
        super().__init__(opt)
        self._finder = Finder(opt)
        variables = first_stage_variables(opt.models[0])
        self._integer = np.array([variable.is_integer() for variable in variables])
        # A variable that the model itself fixes, in any bundle, is left alone: we would free it again.
        pinned, _ = opt.gathered(np.array([[v.fixed for v in first_stage_variables(model)] for model in opt.models]))
        self._fixable = self._integer & ~pinned.any(axis=0)
        self._agreements = np.zeros(len(variables), dtype=int)
        self._rho = np.ones(len(variables))
        self._history: list[tuple[float, float]] = []

    @property
    def _without_spokes(self) -> bool:
        return self.opt.spcomm is None

    def post_iter0(self) -> None:
        self.opt.record_bound(0.0)
        self._set_rho(self._cost_based_rho())
        self._find_plans()

    def miditer(self) -> None:
        """Runs after the weights are updated and before the solves."""
        if self.opt.conv < self.opt.options["convthresh"]:
            return
        if self._without_spokes and self.opt._PHIter % ITERATIONS_PER_BOUND == 0:
            self.opt.lagrangian_bound()
            self._stop_if_finished()
        self._fix_settled()
        # Integers can cycle for ever at a constant rho. All bundles share one, so the weights still sum to zero.
        self._set_rho(np.where(self._integer, RHO_GROWTH, 1.0) * self._rho)

    def enditer(self) -> None:
        self._find_plans()
        search = self.opt.search
        late = search.elapsed > HEDGING_SHARE * search.limits.seconds
        if all(from_all(self.opt.mpicomm, self._stalled() or late)):
            self.opt.options["convthresh"] = math.inf

    def conclude(self) -> None:
        """Solves that were cut short agree only on their warm start, so the last pass gets ample time to differ."""
        self._stop_if_finished()
        self._finder.visit(self.opt.first_stages())
        self._stop_if_finished()
        for _ in range(MOST_LAST_PASSES):
            before = self.opt.search.cost
            first_stages = self.opt.lagrangian_bound(LAST_PASS_SHARE)
            self._stop_if_finished()
            self._finder.visit(first_stages, last=True)
            self._stop_if_finished()
            if self.opt.search.cost == before:
                break
        if self.opt.cylinder_rank == 0 and math.isfinite(self.opt.search.limits.seconds):
            self._finder.repair_freely()

    def _stalled(self) -> bool:
        """Neither the plan nor the bound has gained for some iterations."""
        search, hub = self.opt.search, self.opt.spcomm
        cost = min(search.cost, hub.BestInnerBound) if hub else search.cost
        self._history.append((cost, search.bound))
        if len(self._history) <= ITERATIONS_TO_STALL or cost == math.inf:
            return False
        then = self._history[-1 - ITERATIONS_TO_STALL]
        return bool(np.allclose(then, self._history[-1], rtol=LEAST_PROGRESS, atol=0))

    def _find_plans(self) -> None:
        if self._without_spokes:
            self._finder.visit(self.opt.first_stages())
        self._stop_if_finished()

    def _stop_if_finished(self) -> None:
        finished = pool(self.opt.search, self.opt.mpicomm)
        if any(from_all(self.opt.mpicomm, finished or self.opt.stop())):
            raise _Finished

    def _cost_based_rho(self) -> np.ndarray:
        """A variable's cost over its spread among the bundles (Watson and Woodruff's rule)."""
        local = [list(sputils.nonant_cost_coeffs(model).values()) for model in self.opt.models]
        costs, probabilities = self.opt.gathered(np.abs(np.array(local, dtype=float)))
        cost = np.average(costs, axis=0, weights=probabilities)
        cost[cost == 0] = np.median(cost[cost > 0]) if cost.any() else self.opt.search.cost_unit
        rows, _ = self.opt.gathered(self.opt.first_stages())
        deviation = np.abs(rows - np.average(rows, axis=0, weights=probabilities))
        spread = np.maximum(1.0, np.average(deviation, axis=0, weights=probabilities))
        return RHO_FACTOR * cost / np.where(self._integer, np.ptp(rows, axis=0) + 1, spread)

    def _set_rho(self, rho: np.ndarray) -> None:
        self._rho = rho
        for model in self.opt.models:
            for index, value in zip(model._mpisppy_data.nonant_indices, rho.tolist(), strict=True):
                model._mpisppy_model.rho[index] = value

    def _fix_settled(self) -> None:
        rows, _ = self.opt.gathered(self.opt.first_stages())
        self._agreements = np.where(np.ptp(rows, axis=0) == 0, self._agreements + 1, 0)
        self.opt.fix(np.flatnonzero(self._fixable & (self._agreements == AGREEMENTS_TO_FIX)).tolist())
