"""mpi-sppy's hub and spokes: PH, a Lagrangian bound and an incumbent finder, each on a third of the ranks."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

from mpi4py import MPI
from mpisppy.cylinders import hub as hub_module
from mpisppy.cylinders.hub import PHHub
from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
from mpisppy.cylinders.spoke import InnerBoundNonantSpoke
from mpisppy.cylinders.spwindow import Field
from mpisppy.spin_the_wheel import WheelSpinner

from decomposition.hedging.bounds import bound_for
from decomposition.hedging.bundles import Bundles
from decomposition.hedging.finder import Finder
from decomposition.hedging.rho import Rho
from decomposition.hedging.steering import extension_arguments, iterate
from decomposition.hedging.subproblems import Subproblems
from decomposition.interface import Search, Solution
from decomposition.methods import pool

CYLINDERS = 3
NAP = 0.003
FINISHED = -math.inf
"""The cost by which the incumbent finder tells the hub that its search is over."""

# The hub calls `logging.debug` itself, which would give the root logger a handler.
hub_module.logging = hub_module.logger


def spin(bundles: Bundles, team: Any) -> None:
    """Run a hub, a bound spoke and a plan spoke, each on its share of the ranks."""

    def cylinder(role: str, cylinder_class: type, **more: Any) -> dict[str, Any]:
        arguments = {"bundles": bundles, "all_scenario_names": list(bundles.scenarios), "team": team, **more}
        return {f"{role}_class": cylinder_class, "opt_class": Subproblems, "opt_kwargs": arguments}

    hub = cylinder("hub", Hub, **extension_arguments(bundles.search))
    WheelSpinner(hub, [cylinder("spoke", BoundSpoke), cylinder("spoke", PlanSpoke)]).spin(team)


def _source(search: Search) -> str:
    """Of a bound from another cylinder."""
    return search.limits.controls.bound or "lagrangian"


class _Cylinder:
    """Frees what mpi-sppy leaks at each spin: its buffers, and two of the 2,048 communicators that MPICH has."""

    opt: Subproblems

    def finalize(self) -> None:
        """Plans and bounds are in each rank's search, so there is nothing to load."""

    def hub_finalize(self) -> None:
        pass

    def free_windows(self: Any) -> None:
        buffers = [*self.send_buffers.values(), *self.receive_buffers.values()]
        super().free_windows()  # type: ignore[misc]
        for buffer in buffers:
            MPI.Free_mem(buffer.window_array().base)
        self.strata_comm.Free()
        self.cylinder_comm.Free()


class Hub(_Cylinder, PHHub):
    _best_cost = math.inf

    @property
    def best_cost(self) -> float:
        """Return the last that the incumbent finder told."""
        if self.BestInnerBound != FINISHED:
            self._best_cost = self.BestInnerBound
        return self._best_cost

    def main(self) -> None:
        """Run the iterations of the hedging."""
        self.opt.stop = self._stop
        iterate(self.opt)

    def _stop(self) -> bool:
        """Called during solves too: under MPICH a spoke can read our window only while we are in an MPI call."""
        self.strata_comm.Iprobe()
        search = self.opt.search
        search.prove(float(self.BestOuterBound), _source(search))
        cost = min(search.cost, self.BestInnerBound)
        if cost == FINISHED:
            return True
        return search.finished or (math.isfinite(cost) and replace(search, best=Solution(cost, None)).proven)

    def sync_nonants(self) -> None:
        """Send the first stages and the bounds to the spokes."""
        super().sync_nonants()
        self.BestOuterBound = self.OuterBoundUpdate(self.opt.search.bound)
        self.send_boundsout()

    def is_converged(self, screen_trace: bool = True) -> bool:
        """Tell whether any rank of the hub wants to stop."""
        return self.allreduce_or(self._stop())


class _Spoke(_Cylinder):
    def stop(self: Any) -> bool:
        """Whether the hub has finished. Unlike `got_kill_signal`, one rank may ask this alone, within a solve."""
        signal = self.receive_buffers[Field.SHUTDOWN, 0]
        self.get_receive_buffer(signal, Field.SHUTDOWN, 0, synchronize=False)
        return bool(signal[0] == 1.0) or self.opt.search.finished

    def got_kill_signal(self) -> bool:
        time.sleep(NAP)
        return super().got_kill_signal()  # type: ignore[misc]


class BoundSpoke(_Spoke, LagrangianOuterBound):
    def main(self) -> None:
        """Prove bounds from the hub's weights until the hub stops."""
        opt, self.opt.stop = self.opt, self.stop
        rho, bound = Rho(opt), bound_for(opt)
        self.lagrangian_prep()
        opt.solve_loop()
        bound.begin(rho.first())
        while not self.got_kill_signal():
            if self.update_Ws() or bound.self_driven:
                bound.improve(self.localWs.reshape(opt.shape), opt.bundles.pace.bound)
                self.send_bound(opt.search.bound)


class PlanSpoke(_Spoke, InnerBoundNonantSpoke):
    receive_fields = (*InnerBoundNonantSpoke.receive_fields, Field.DUALS)

    def _remember_weights(self) -> None:
        """The hub's, since only rank 0 saves."""
        received = self.receive_buffers[Field.DUALS, 0]
        if self.get_receive_buffer(received, Field.DUALS, 0):
            weights = self.opt.gathered(received.value_array().reshape(self.opt.shape).copy())[0]
            self.opt.bundles.remember(weights, weights)

    def main(self) -> None:
        """Make plans from the hub's first stages until the hub stops."""
        self.opt.stop = self.stop
        search, finder = self.opt.search, Finder(self.opt)
        while not self.got_kill_signal():
            if self.update_hub_bounds():
                search.prove(float(self.hub_outer_bound), _source(search))
            self._remember_weights()
            if self.update_nonants():
                finder.visit(self.localnonants.reshape(len(self.opt.models), -1).copy())
                pool(search, self.cylinder_comm)
            self.send_bound(FINISHED if search.finished else search.cost)
