"""The suites: which runs each does, and what it makes of their records."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import click

from benchmarks import medians, plots, summaries, targets
from benchmarks.generator import SHAPES
from benchmarks.runs import Instance, Record, Run
from benchmarks.settings import Settings, baseline, strong_form
from benchmarks.tables import Table
from sppy_models.plant.rolling.policy import DEFAULT_POLICY

POLICIES = (DEFAULT_POLICY, "paper")


@dataclass(frozen=True)
class Suite:
    runs: Callable[[Settings], Iterator[Run]]
    each_run: Callable[[Sequence[Record]], list[Table]] = summaries.solves
    over_seeds: tuple[Callable[[Sequence[medians.Row]], Table], ...] = ()
    figures: tuple[Callable[[Sequence[Record], Path], None], ...] = ()

    def tables(self, records: Sequence[Record]) -> list[Table]:
        rows = [medians.row_of(record) for record in records if self.over_seeds and not record.failed]
        return self.each_run(records) + [table(rows) for table in self.over_seeds]


def quick(settings: Settings) -> Iterator[Run]:
    for instance in [Instance("case1", 7), Instance("case1", 14), Instance("case1", 21)]:
        run = settings.run(instance, 25)
        yield from (run, baseline(run), strong_form(run))
    for instance in [Instance("case2", 28), Instance(1, 28), Instance("year", 91)]:
        run = settings.run(instance, 30)
        yield from (run, baseline(run))


def horizons(settings: Settings) -> Iterator[Run]:
    for periods in medians.PUBLISHED:
        run = settings.run(Instance("case1", periods), 120)
        yield from (*settings.repeated(run), strong_form(run), baseline(run))
    yield from _to_goals(settings, Instance("case2", 28), Instance("year", 91), Instance("year", 365))
    yield from _growing(settings, "periods", 7, 14, 28, 91, 182, 365)


def scenarios(settings: Settings) -> Iterator[Run]:
    return _growing(settings, "scenarios", 3, 10, 30, 100)


def size(settings: Settings) -> Iterator[Run]:
    return _growing(settings, "units", 8, 16, 40)


def _growing(settings: Settings, axis: str, *sizes: int) -> Iterator[Run]:
    for count in sizes:
        for run in settings.generated(**{axis: count}):
            yield from (run, strong_form(run))


def _to_goals(settings: Settings, *instances: Instance) -> Iterator[Run]:
    for instance in instances:
        run = targets.proving(settings, instance)
        yield from (*settings.repeated(run), settings.single_form(run))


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
    for periods, count in ((7, 3), (14, 3), (14, 30), (28, 3)):
        for run in settings.generated(periods, scenarios=count):
            yield from (run, strong_form(run), baseline(run), replace(run, method="ph"), replace(run, method="benders"))


def networks(settings: Settings) -> Iterator[Run]:
    for reference in (Instance("mill", 28, units=10), Instance("gases", 96, units=7)):
        run = settings.run(reference, 120, gap=0.05)
        yield from (*settings.repeated(run), strong_form(run))
        for seed in settings.seeds:
            yield replace(run, instance=replace(reference, source=seed, like=reference.plant))
    emissions = {"level": {"i1": 0.3, "i2": 0.9, "i3": 0.4, "i4": 0.3, "i5": 0.3}, "over": [1, 28], "at_most": 2400}
    for rules in ({"risk": {"level": 0.8, "weight": 0.5}}, {"limits": {"emissions": emissions}}):
        yield from settings.repeated(settings.run(Instance("case2", 28), 120, gap=0.06, task="rules", options=rules))


def shapes(settings: Settings) -> Iterator[Run]:
    return _to_goals(settings, *(Instance(name, *size) for name, size in SHAPES.items()), targets.WIDE_FAN)


def rolling(settings: Settings) -> Iterator[Run]:
    month, quarter, year = Instance("case2", 28), Instance("year", 91), Instance("year", 365)
    yield from (targets.perfect_information(settings, instance) for instance in (month, quarter, year))
    yield from settings.repeated(targets.rolled(settings, quarter))
    for policy in POLICIES:
        for window in (7, 14):
            yield from settings.repeated(targets.rolled(settings, month, policy, window))
        yield targets.rolled(settings, year, policy, window=14, step=7)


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


def _solves(runs: Callable[[Settings], Iterator[Run]], axis: str = "") -> Suite:
    tables = {"periods": (medians.gaps, medians.table_3), "ranks": (medians.speed_ups,)}.get(axis, (medians.gaps,))
    scaling = [partial(plots.scaling, axes=[axis])] if axis else []
    return Suite(runs, over_seeds=tables, figures=(plots.gap_over_time, *scaling))


SUITES = {
    "quick": _solves(quick, "periods"),
    "targets": Suite(targets.runs, figures=(plots.gap_over_time,)),
    "horizons": _solves(horizons, "periods"),
    "scenarios": _solves(scenarios, "scenarios"),
    "size": _solves(size, "units"),
    "ranks": _solves(ranks, "ranks"),
    "methods": _solves(methods),
    "networks": _solves(networks),
    "shapes": _solves(shapes),
    "rolling": Suite(rolling, summaries.rolled, (medians.rolled,), (plots.rolled,)),
    "risk": Suite(risk, summaries.risk, figures=(plots.risk,)),
    "evaluation": Suite(evaluation, summaries.evaluation),
    "smps": Suite(smps, summaries.smps),
    "real-year": Suite(real_year, summaries.solved_and_rolled),
    "studies": Suite(studies, summaries.own_rows),
    "endurance": Suite(endurance, summaries.own_rows),
}
