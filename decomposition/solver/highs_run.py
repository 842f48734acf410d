"""One run of HiGHS, followed as it goes and stopped on time."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from decomposition.solver.highs_root import SimplexTrial
from decomposition.solver.protocol import Outcome

Status = highspy.HighsModelStatus

STOPPED = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit, Status.kIterationLimit)
SUPERVISED_NONZEROS = 20_000
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.4
CALLBACK_WORK, NODE_WORK, ITERATION_WORK = 6e-6, 3e-6, 3e-9
"""For each nonzero: of a mixed-integer solve between two callbacks, of a node, and of a simplex iteration."""


def append_to_log(path: str, text: str) -> None:
    """Add some text to a solver's log file."""
    with suppress(OSError), open(path, "a", encoding="utf-8") as file:  # A full disk must not end the search.
        file.write(text)


@dataclass
class Run:
    """HiGHS makes no callback during presolve or a long LP, and may then overstay its time limit.

    So a large model runs on a thread of its own, and is left to wind down there if it does not stop when asked.
    Python waits for that thread at exit: ended by force within HiGHS, it would abort the process.
    The caller's functions are always called on the caller's thread.
    """

    highs: Any
    mixed_integer: bool
    deadline: float
    stop: Callable[[], bool]
    on_bound: Callable[[float], None] = lambda bound: None
    on_solution: Callable[[np.ndarray], object] = lambda solution: None

    may_switch: bool = False
    """Whether to start again with the interior-point method if the simplex method stalls at the root."""

    on_work: Callable[[float], None] = lambda work: None
    solution: np.ndarray | None = None
    abandoned: bool = False
    work: float = 0.0
    _trial: SimplexTrial | None = None
    _most_work: float = math.inf
    _nonzeros: int = 0
    _callbacks: int = 0
    _objective: float | None = None
    _bound: float = -math.inf
    _reported: np.ndarray | None = None
    _stopping: bool = False
    _supervised: bool = False
    _failure: BaseException | None = None

    def finish(self, log: str | None = None, most_work: float = math.inf) -> Outcome:
        """Run HiGHS, and return the outcome.

        A limit on the work keeps the run on the caller's thread, so that all happens in the same order.
        """
        highs, self._most_work, self._nonzeros = self.highs, most_work, max(1, self.highs.getNumNz())
        if math.isfinite(most_work) and not self.mixed_integer:
            iterations = min(most_work / (ITERATION_WORK * self._nonzeros), highspy.kHighsIInf)
            highs.setOptionValue("simplex_iteration_limit", max(0, math.ceil(iterations)))
        highs.setOptionValue("output_flag", log is not None)
        if log is not None:  # HiGHS's own `log_file` would stay open for each of a thousand models.
            highs.setOptionValue("log_to_console", False)
            highs.cbLogging.subscribe(lambda event: append_to_log(log, event.message))
        # The clock of a linear program runs on from earlier solves; that of a mixed-integer one starts afresh.
        offset = 0.0 if self.mixed_integer else highs.getRunTime()
        highs.setOptionValue("time_limit", max(0.0, self.deadline - time.monotonic()) + offset)
        highs.cbMipInterrupt.subscribe(self._checked)
        highs.cbMipImprovingSolution.subscribe(self._improved)
        self._supervised = self._nonzeros > SUPERVISED_NONZEROS and math.isinf(most_work)
        unchosen = self.may_switch and highs.getOptionValue("mip_lp_solver")[1] == "choose"
        self._trial = SimplexTrial(highs, self.deadline) if self._supervised and unchosen else None
        if self._supervised:
            self._supervise()
        else:
            highs.run()
        if not self.abandoned:  # Otherwise the next callback tells it to stop.
            highs.setOptionValue("output_flag", False)
            highs.clearCallbacks()
            if not self.mixed_integer:
                self.work = ITERATION_WORK * self._nonzeros * max(0, highs.getInfo().simplex_iteration_count)
        if self._failure:
            raise self._failure
        if self._trial and self._trial.stalled and not self.abandoned and highs.getModelStatus() == Status.kTimeLimit:
            highs.setOptionValue("mip_lp_solver", "ipm")
            self._stopping = False
            return self.finish(log, most_work)
        return Outcome(self._objective, self._bound) if self.abandoned else self._outcome()

    def _checked(self, event: Any) -> None:
        if math.isfinite(event.data_out.mip_dual_bound):
            self._bound = event.data_out.mip_dual_bound
        if self._trial and not self._stopping:
            self._trial.follow(event.data_out)
        if not self._supervised:
            self._report()
        self._callbacks += 1
        self.work = self._nonzeros * (CALLBACK_WORK * self._callbacks + NODE_WORK * event.data_out.mip_node_count)
        event.interrupt(self._stopping or self.work >= self._most_work)

    def _improved(self, event: Any) -> None:
        if not self.abandoned:
            found = event.data_out
            self.solution, self._objective = np.array(found.mip_solution), found.objective_function_value

    def _report(self) -> None:
        """An exception is kept for later, since HiGHS swallows those raised in its callbacks."""
        try:
            if (solution := self.solution) is not None and solution is not self._reported:
                self._reported = solution
                self.on_solution(solution)
            self.on_bound(self._bound)
            self.on_work(self.work)
            self._stopping = self._stopping or self.stop()
        except BaseException as error:
            self._failure, self._stopping = self._failure or error, True

    def _supervise(self) -> None:
        def work() -> None:
            self.highs.run()
            highspy.Highs.resetGlobalScheduler(False)  # Each thread has its own.

        thread = threading.Thread(target=work, name="HiGHS", daemon=False)
        thread.start()
        try:
            while thread.is_alive() and not self._stopping and time.monotonic() < self.deadline:
                self._report()
                thread.join(POLL_SECONDS)
        finally:
            self._stopping = True
            thread.join(GRACE_SECONDS)
            self.abandoned = thread.is_alive()
            if self.abandoned:
                self.highs.setOptionValue("time_limit", 0.0)

    def _outcome(self) -> Outcome:
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        if status == Status.kInfeasible:
            return Outcome(bound=math.inf)
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            return Outcome(unbounded=True)
        if status == Status.kModelEmpty:
            self.solution, constant = np.empty(0), self.highs.getObjectiveOffset()[1]
            return Outcome(constant, constant)
        if status not in (Status.kOptimal, *STOPPED):
            return Outcome()
        objective = None
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            self.solution, objective = np.array(self.highs.getSolution().col_value), info.objective_function_value
        if status != Status.kOptimal or objective is None:
            return Outcome(objective, self._bound)  # After an early stop, `info` may hold a default for a bound.
        return Outcome(objective, min(objective, info.mip_dual_bound) if self.mixed_integer else objective)
