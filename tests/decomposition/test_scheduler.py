"""The scheduler gives work to the strategies that pay."""

from types import SimpleNamespace

import pytest

from decomposition.parallel import Task
from decomposition.settings import Settings
from decomposition.temporal.scheduler import Job, Request, Scheduler, wait_until
from decomposition.work import finish, with_pauses


def test_a_cheap_success_of_an_idle_strategy_does_not_make_the_others_look_alike():
    class State:
        settings, passed, tree_bound, work, workers = Settings(), True, 0.0, 1.0, SimpleNamespace(size=1)
        search = SimpleNamespace(cost=1000.0, best=True, limits=SimpleNamespace(gap=0.0), proven=False, statistics={})
        check_work, gap = 0.0, property(lambda self: self.search.cost)

        def run(self, tasks):
            self.task_work = [task.arguments[0] for task in tasks]
            self.work += sum(self.task_work)
            return self.task_work

    state = State()

    def steady(gain):
        while state.work < 20:
            (work,) = yield Request(1, lambda _, work: [Task(print, (work,))])
            state.search.cost -= gain * work

    def lucky():
        yield Request(1, lambda *_: [Task(print, (1e-4,))])
        state.search.cost -= 100
        yield from wait_until(lambda: False)

    strategies = {"barren": steady(0), "paying": steady(40), "lucky": lucky()}
    barren, paying, _ = jobs = [Job(name, strategy, lambda: 1.0) for name, strategy in strategies.items()]
    Scheduler(state, jobs).run(final=[paying])
    assert paying.spent > 4 * barren.spent > 0


def test_a_job_on_a_thread_runs_only_between_its_pauses_and_ends_with_its_steps():
    done = []

    def job(goes_on):
        while goes_on():
            done.append(len(done))
        done.append("ended")

    steps = with_pauses(job, lambda: len(done) % 3 == 2, lambda: None)
    assert [next(steps) or len(done) for _ in range(3)] == [2, 5, 8]
    steps.close()
    assert done == [*range(8), "ended"]


def test_the_error_of_a_job_on_a_thread_is_raised_by_its_steps():
    with pytest.raises(ZeroDivisionError):
        finish(with_pauses(lambda _: 1 / 0, lambda: True, lambda: None))
