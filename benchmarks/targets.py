"""The speed targets, each as the runs that test it and the verdict on their records."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

from benchmarks.generator import SHAPES
from benchmarks.runs import Instance, Record, Run
from benchmarks.settings import Settings, baseline, strong_form
from benchmarks.tables import Table, percent, seconds
from sppy_models.plant.rolling.policy import DEFAULT_POLICY

Verdict = tuple[bool, str]
"""Whether a target is met, and what was measured."""

Goal = tuple[float, float]
"""A gap, and the seconds in which to prove it."""

WIDE_FAN = Instance(0, 14, 1000, 10, like="fan")
PROVEN_GAPS: dict[Instance, tuple[Goal, ...]] = {
    **{Instance(name, *SHAPES[name]): ((0.1, 15), (0.02, 90)) for name in ("site", "station", "dairy")},
    **{Instance(name, *SHAPES[name]): ((0.1, 30), (0.06, 90)) for name in ("shifts", "fan")},
    WIDE_FAN: ((0.06, 300),),
    Instance("case1", 14): ((0.03, 5), (0.01, 25)),
    Instance("case2", 28): ((0.07, 10), (0.03, 120)),
    Instance("year", 91): ((0.08, 30), (0.05, 300)),
    Instance("year", 365): ((0.1, 60), (0.05, 600)),
}
ROLLED_RATIO = 1.12
MEGABYTES_A_RANK = 2048


@dataclass(frozen=True)
class Target:
    text: str
    runs: tuple[Run, ...]
    judge: Callable[..., Verdict]


def targets(settings: Settings) -> Iterator[Target]:
    def like(reference: Instance) -> list[Instance]:
        return [reference, *(replace(reference, source=seed) for seed in settings.seeds)]

    for instance, goals in PROVEN_GAPS.items():
        repeats = settings.repeated(proving(settings, instance))
        for gap, limit in goals:
            yield Target(f"{gap:.0%} in {limit} s, under 2 GB a rank", repeats, partial(_proven, gap=gap, limit=limit))
    quarter = Instance("year", 91)
    rolls = settings.repeated(rolled(settings, quarter))
    text = f"rolled daily, {ROLLED_RATIO} times the perfect-information bound"
    yield Target(text, (perfect_information(settings, quarter), *rolls), _rolled)
    for instance in [Instance("case1", 14), *like(Instance("case2", 28))]:
        run = settings.run(instance, 300, gap=0.001)
        pair = replace(run, seconds=round(run.seconds / 30, 3)), baseline(run)
        yield Target("a smaller gap in 1/30 of the baseline's time", pair, _smaller_gap)
    for instance in like(Instance("case2", 7)):
        run = settings.run(instance, 300)
        yield Target("1% in 1/5 of the strong ef's time", (run, strong_form(run)), partial(_faster, factor=5))
    for short in like(Instance("year", 36)):
        yield _tenfold(settings, "horizon", short, replace(short, periods=360))
    for few in like(Instance(0, 14, scenarios=10)):
        yield _tenfold(settings, "scenarios", few, replace(few, scenarios=100))
    for instance in like(Instance("case1", 14)):
        run = replace(settings.run(instance, 120), ranks=2)
        pair = run, replace(run, ranks=1)
        yield Target("two ranks 1.5 times as fast as one", pair, partial(_faster, factor=1.5))
    for method in ("ph", "benders"):
        yield Target(f"a plan by {method} in 120 s", (settings.run(Instance("case1", 14), 120, method=method),), _plan)


def proving(settings: Settings, instance: Instance) -> Run:
    """The run that stops at the instance's last goal."""
    gap, limit = PROVEN_GAPS[instance][-1]
    return settings.run(instance, limit, gap=gap)


def rolled(settings: Settings, instance: Instance, policy: str = DEFAULT_POLICY, window: int = 7, step: int = 1) -> Run:
    return settings.run(instance, 4, task="roll", options={"policy": policy, "window": window, "step": step})


def perfect_information(settings: Settings, instance: Instance) -> Run:
    return settings.run(instance, min(300, 2 * (instance.periods or 0)), gap=0.005, task="perfect")


def runs(settings: Settings) -> Iterator[Run]:
    yield from (run for target in targets(settings) for run in target.runs)
    yield from (settings.single_form(proving(settings, instance)) for instance in PROVEN_GAPS)


def verdicts(records: Sequence[Record], settings: Settings) -> list[Table]:
    """A verdict on each target whose runs are all done."""
    done = {record.run.name: record for record in records}
    rows = []
    for target in targets(settings):
        if all(run.name in done for run in target.runs):
            own = [done[run.name] for run in target.runs]
            verdict = (False, "a run failed") if any(record.failed for record in own) else target.judge(*own)
            rows.append(_row(target.text, target.runs[0].instance.name, verdict))
    if timed := [record for record in records if record["seconds"] is not None and record.run.task != "roll"]:
        rows.append(_row("time limits kept within 10% or 2 s", f"{len(timed)} runs", _punctual(timed)))
    note = "" if settings.scale == 1 else f"Runs had {settings.scale:g} times the stated time limits."
    return [Table("verdicts", "Speed targets", rows, note)]


def _row(text: str, instance: str, verdict: Verdict) -> dict[str, str]:
    return {"target": text, "instance": instance, "measured": verdict[1], "verdict": "met" if verdict[0] else "missed"}


def _tenfold(settings: Settings, what: str, small: Instance, large: Instance) -> Target:
    pair = tuple(settings.run(instance, 600, gap=0.0, task="root") for instance in (small, large))
    return Target(f"10 times the {what}, at most 15 times the time and memory", pair, _scales)


def _proven(*records: Record, gap: float, limit: float) -> Verdict:
    """By the median of the runs."""
    reached = median(record.seconds_to(gap) or math.inf for record in records)
    memory = max(record.peak_megabytes or math.inf for record in records)
    then = median(math.inf if (found := record.gap_at(limit)) is None else found for record in records)
    text = f"after {seconds(reached)} s" if reached <= limit else f"{percent(then)} by then"
    return reached <= limit and memory < MEGABYTES_A_RANK, f"{text}, {memory:.0f} MB"


def _rolled(perfect: Record, *records: Record) -> Verdict:
    ratio = median((record["cost"] or math.inf) / perfect["bound"] for record in records)
    return ratio <= ROLLED_RATIO, f"{ratio:.3f} times"


def _smaller_gap(ours: Record, theirs: Record) -> Verdict:
    allowed = theirs["seconds"] / 30
    gap, other = ours.gap_at(allowed), theirs.gap_at()
    text = f"{percent(gap)} by {seconds(allowed)} s against {percent(other)} in {seconds(theirs['seconds'])} s"
    return gap is not None and (other is None or gap < other), text


def _faster(ours: Record, theirs: Record, factor: float) -> Verdict:
    """Times to the asked gap, or else to our last one. A rival that never got there needs more than it was given."""
    gap = max(ours.run.gap, ours.gap_at() or 0.0)
    time, other = ours.seconds_to(gap), theirs.seconds_to(gap)
    if time is None:
        return False, "no gap proven"
    rival = theirs["seconds"] if other is None else other
    over = "over " if other is None else ""
    text = f"{percent(gap)} in {seconds(time)} s against {over}{seconds(rival)} s: {over}{rival / time:.1f} times"
    any_gap_serves = ours.run.method == theirs.run.method
    return rival >= factor * time and (any_gap_serves or gap == ours.run.gap), text


def _scales(small: Record, large: Record) -> Verdict:
    if small["root_and_plan_seconds"] is None or large["root_and_plan_seconds"] is None:
        return False, "no root bound and plan within the limit"
    before, after = small["root_and_plan_seconds"], large["root_and_plan_seconds"]
    time, memory = after / before, max(large["megabytes"]) / max(small["megabytes"])
    text = f"{seconds(before)} s to {seconds(after)} s: time {time:.1f} times, memory {memory:.1f} times"
    return max(time, memory) <= 15, text


def _plan(record: Record) -> Verdict:
    first = record.first_plan_seconds
    return first is not None and first <= 120, f"first plan at {seconds(first)} s, gap {percent(record.gap_at())}"


def _punctual(records: Sequence[Record]) -> Verdict:
    def excess(record: Record) -> float:
        return (record["seconds"] - record.run.seconds) / max(2.0, 0.1 * record.run.seconds)

    worst = max(records, key=excess)
    text = f"worst: {worst.run.contender}, {seconds(worst['seconds'])} s of {worst.run.seconds:g} s"
    return excess(worst) <= 1, text
