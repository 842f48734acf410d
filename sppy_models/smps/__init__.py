"""Problems in the SMPS format: a core file, a time file and a stochastic file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem import ScenarioSource
from sppy_models.smps.combinations import all_combinations, sample
from sppy_models.smps.core_file import read_core
from sppy_models.smps.outcomes import Factor, Outcome, read_outcomes
from sppy_models.smps.stages import read_stages

SUFFIXES = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stochastic": (".sto", ".stoch")}


def read_smps(path: str | Path, scenarios: int | None = None, seed: int = 0) -> ScenarioSource:
    """Read an SMPS problem.

    `path` is a folder that holds one problem, any of a problem's three files, or their common stem.

    With a number of `scenarios`, they are a sample.
    """
    stem = _find_stem(Path(path))
    files = {kind: _find_file(stem, kind) for kind in SUFFIXES}
    core = read_core(files["core"])
    stages, file = read_stages(files["time"], core), files["stochastic"]
    listed, factors = read_outcomes(file, core, stages)
    *columns, _ = stages.columns()
    count = len(stages.periods)
    if listed and count == 2:
        factors = [Factor(list(listed.values()), 1)]

    def source(outcomes: dict[str, Outcome]) -> ScenarioSource:
        paths = _node_names(outcomes)

        def create(name: str) -> Any:
            nodes = dict(zip(paths[name], columns, strict=True))
            return core.scenario(nodes, outcomes[name].probability, outcomes[name].changes)

        return ScenarioSource(str(file), list(outcomes), create, label=lambda variable: variable.index())

    def replicate(batch: int, size: int) -> ScenarioSource:
        return source(sample(factors, count, size, [seed, 1 + batch]))

    if scenarios is not None and not factors:
        raise UnsupportedError(f"{file}: a tree that is listed as SCENARIOS cannot be sampled; drop --scenarios")
    if scenarios is None:
        return replace(source(listed or all_combinations(file, factors, count)), replicate=replicate)
    return replace(source(sample(factors, count, scenarios, [seed, 0])), replicate=replicate, sampled=True)


def _node_names(outcomes: dict[str, Outcome]) -> dict[str, list[str]]:
    """Each scenario's path, named as in mpi-sppy: ROOT, ROOT_1, ROOT_1_0."""
    children: dict[str, dict[object, int]] = {}
    paths = {name: ["ROOT"] for name in outcomes}
    for name, path in paths.items():
        for branch in outcomes[name].history:
            known = children.setdefault(path[-1], {})
            path.append(f"{path[-1]}_{known.setdefault(branch, len(known))}")
    return paths


def _find_stem(path: Path) -> Path:
    if not path.is_dir():
        known = any(path.suffix.lower() in suffixes for suffixes in SUFFIXES.values())
        return path.with_suffix("") if known else path
    stems = sorted({file.with_suffix("") for file in path.iterdir() if file.suffix.lower() in SUFFIXES["stochastic"]})
    if not stems:
        raise InputError(f"{path}: the folder holds no SMPS problem (files NAME.cor, NAME.tim and NAME.sto)")
    if len(stems) > 1:
        raise InputError(f"{path}: the folder holds {len(stems)} problems; name one of {', '.join(map(str, stems))}")
    return stems[0]


def _find_file(stem: Path, kind: str) -> Path:
    for suffix in SUFFIXES[kind]:
        for file in (Path(f"{stem}{suffix}"), Path(f"{stem}{suffix.upper()}")):
            if file.is_file():
                return file
    raise InputError(f"{stem}: there is no {kind} file {stem.name}{SUFFIXES[kind][0]}")
