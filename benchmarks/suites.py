"""The suites: which runs each does, and what it makes of their records."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import click

from benchmarks import plots, projection, summaries, targets
from benchmarks.generator import SHAPES
from benchmarks.runs import Instance, Record, Run
from benchmarks.settings import Settings, baseline, contenders, strong_form
from benchmarks.tables import Table
from sppy_models.plant.rolling.policy import DEFAULT_POLICY

HORIZONS = {7: 120, 14: 120, 21: 120, 28: 120, 91: 300, 182: 450, 365: 600}
"""Periods, and the time limit at each."""

POLICIES = (DEFAULT_POLICY, "paper")


@dataclass(frozen=True)
class Suite:
    runs: Callable[[Settings], Iterator[Run]]
    tables: Callable[[Sequence[Record]], list[Table]] = summaries.solves
    figures: tuple[Callable[[Sequence[Record], Path], None], ...] = ()


def quick(settings: Settings) -> Iterator[Run]:
    for instance in [Instance("case1", 7), Instance("case1", 14), Instance("case1", 21)]:
        run = settings.run(instance, 25)
        yield from (run, baseline(run), strong_form(run))
    for instance in [Instance("case2", 28), *settings.fresh(28)[:1], Instance("year", 91)]:
        run = settings.run(instance, 30)
        yield from (run, baseline(run))


def horizons(settings: Settings) -> Iterator[Run]:
    for periods, seconds in HORIZONS.items():
        references = [Instance("case1", periods)] * (periods <= 28) + [Instance("year", periods)]
        for instance in references + settings.fresh(periods):
            yield from contenders(settings.run(instance, seconds))


def scenarios(settings: Settings) -> Iterator[Run]:
    for count in (3, 10, 30, 100):
        for seed in (0, *settings.seeds):
            yield from contenders(settings.run(Instance(seed, 14, scenarios=count), 300))


def size(settings: Settings) -> Iterator[Run]:
    for units in (8, 16, 40):
        for seed in (0, *settings.seeds):
            yield from contenders(settings.run(Instance(seed, 14, units=units), 300))


def ranks(settings: Settings) -> Iterator[Run]:
    counts = sorted({settings.ranks, *(2**power for power in range(settings.ranks.bit_length()))})
    for instance, gap in {
        Instance("case1", 14): 0.015,
        Instance("case2", 28): 0.045,
        Instance("year", 365): 0.08,
    }.items():
        for count in counts:
            yield from settings.repeated(replace(settings.run(instance, 240, gap=gap), ranks=count))


def methods(settings: Settings) -> Iterator[Run]:
    for instance in [Instance("case2", 7), Instance("case1", 14), Instance("case2", 28), *settings.fresh(14)]:
        yield from contenders(settings.run(instance, 120))


def networks(settings: Settings) -> Iterator[Run]:
    for reference in (Instance("mill", 28, units=10), Instance("gases", 96, units=7)):
        fresh = [replace(reference, source=seed, like=reference.plant) for seed in settings.seeds]
        for instance in (reference, *fresh):
            run = settings.run(instance, 120, gap=0.05)
            yield from (run, strong_form(run))
    emissions = {"level": {"i1": 0.3, "i2": 0.9, "i3": 0.4, "i4": 0.3, "i5": 0.3}, "over": [1, 28], "at_most": 2400}
    for rules in ({"risk": {"level": 0.8, "weight": 0.5}}, {"limits": {"emissions": emissions}}):
        yield from settings.repeated(settings.run(Instance("case2", 28), 120, gap=0.06, task="rules", options=rules))


def shapes(settings: Settings) -> Iterator[Run]:
    for instance in (*(Instance(name, *size) for name, size in SHAPES.items()), targets.WIDE_FAN):
        run = targets.proving(settings, instance)
        yield from (*settings.repeated(run), strong_form(run))


def rolling(settings: Settings) -> Iterator[Run]:
    windows = {Instance("case2", 28): (7, 14, 21), Instance("year", 365): (7, 14)}
    for instance, lengths in (windows | dict.fromkeys(settings.fresh(91), (7, 14))).items():
        yield targets.perfect_information(settings, instance)
        for window in lengths:
            for policy in POLICIES:
                yield settings.run(instance, 4, task="roll", options={"policy": policy, "window": window, "step": 1})


def real_year(settings: Settings) -> Iterator[Run]:
    instance = Instance(str(_data_file(settings, "real-year", "**/real-year/case.yaml", "case.yaml")[0]), 365)
    yield settings.run(instance, 600, gap=0.08)
    yield settings.run(instance, 10, task="roll", options={"policy": DEFAULT_POLICY, "window": 14, "step": 7})


def risk(settings: Settings) -> Iterator[Run]:
    """Purchases are cheap enough to chance here. At the usual price, every plan covers the highest demand."""
    for seed in (0, *settings.seeds):
        for weight in (0, 0.1, 0.5, 2):
            options = {"risk_level": 0.9, "risk_weight": weight, "purchase_price": 100}
            yield settings.run(Instance(seed, 7, scenarios=20), 120, gap=0.005, task="risk", options=options)


def evaluation(settings: Settings) -> Iterator[Run]:
    for count, processes in dict.fromkeys([(1000, 1), (1000, settings.ranks), (10_000, settings.ranks)]):
        options = {"scenarios": max(4, round(count * min(settings.scale, 1)))}
        run = settings.run(Instance("case1", 14), 20, gap=0.05, task="evaluation", options=options)
        yield replace(run, ranks=processes)


def smps(settings: Settings) -> Iterator[Run]:
    for core in _data_file(settings, "smps", "**/*.cor"):
        for method in ("ef", "ph", "benders"):
            yield settings.run(Instance(str(core)), 90, gap=1e-4, task="smps", method=method)


def studies(settings: Settings) -> Iterator[Run]:
    yield settings.run(Instance("studies"), 60, task="studies")


def endurance(settings: Settings) -> Iterator[Run]:
    yield settings.run(Instance("endurance"), 60, task="endurance")


def _data_file(settings: Settings, suite: str, *patterns: str) -> list[Path]:
    if settings.data is None:
        raise click.UsageError(f"the suite {suite} needs --data FOLDER")
    for pattern in patterns:
        if found := sorted(settings.data.resolve().glob(pattern)):
            return found
    raise click.UsageError(f"--data: {settings.data} holds no {patterns[0].removeprefix('**/')}")


def _scaling(axis: str) -> tuple[Callable[[Sequence[Record], Path], None], ...]:
    return plots.gap_over_time, partial(plots.scaling, axis=axis)


SUITES = {
    "quick": Suite(quick, summaries.solves_and_table_3, _scaling("periods")),
    "targets": Suite(targets.runs, figures=(plots.gap_over_time,)),
    "horizons": Suite(horizons, summaries.solves_and_table_3, _scaling("periods")),
    "scenarios": Suite(scenarios, figures=_scaling("scenarios")),
    "size": Suite(size, figures=_scaling("units")),
    "ranks": Suite(ranks, lambda done: summaries.solves(done) + projection.tables(done), _scaling("ranks")),
    "methods": Suite(methods, figures=(plots.gap_over_time,)),
    "networks": Suite(networks, figures=(plots.gap_over_time,)),
    "shapes": Suite(shapes, figures=(plots.gap_over_time,)),
    "rolling": Suite(rolling, summaries.rolled, (plots.rolled,)),
    "risk": Suite(risk, summaries.risk, (plots.risk,)),
    "evaluation": Suite(evaluation, summaries.evaluation),
    "smps": Suite(smps, summaries.smps),
    "real-year": Suite(real_year, summaries.solved_and_rolled),
    "studies": Suite(studies, summaries.own_rows),
    "endurance": Suite(endurance, summaries.own_rows),
}
