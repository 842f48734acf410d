"""The scheduler gives work to the jobs that pay."""

from types import SimpleNamespace

from decomposition.branch_price.effort import Effort
from decomposition.branch_price.scheduler import Job, Scheduler
from decomposition.mpi import alone


def test_a_cheap_success_of_an_idle_job_does_not_make_the_others_look_alike():
    effort, draft = Effort(work=1.0), SimpleNamespace(cost=1000.0, bound=0.0, proven=False)

    def steady(gain):
        while True:
            draft.cost -= gain
            effort.spend(0.01)

    def lucky():
        draft.cost -= 100
        effort.count(1e-4)
        while True:
            effort.wait()

    barren, paying = Job("barren", lambda: steady(0), 1.0), Job("paying", lambda: steady(1), 1.0)
    board = SimpleNamespace(effort=effort, search=draft, passed=True, comm=alone())
    scheduler = Scheduler(None, board, None, [barren, paying, Job("lucky", lucky, 1.0)])
    for _ in range(30):
        scheduler._work(effort.work + 0.2)
    assert paying.spent > 5 * barren.spent > 0
