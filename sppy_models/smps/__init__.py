"""Two-stage problems in the SMPS format: a core file, a time file and a stochastic file."""

from __future__ import annotations

from pathlib import Path

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem import ScenarioSource
from sppy_models.smps.core_file import read_core
from sppy_models.smps.outcomes import read_outcomes
from sppy_models.smps.stages import read_stages

SUFFIXES = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stochastic": (".sto", ".stoch")}


def read_smps(path: str | Path) -> ScenarioSource:
    """`path` is a folder that holds one problem, any of a problem's three files, or their common stem."""
    stem = _find_stem(Path(path))
    files = {kind: _find_file(stem, kind) for kind in SUFFIXES}
    core = read_core(files["core"])
    stages = list(read_stages(files["time"], core).values())
    if len(stages) != 2:
        raise UnsupportedError(f"{files['time']}: the problem has {len(stages)} stages, but only two are supported")
    outcomes = read_outcomes(files["stochastic"], core)
    return ScenarioSource(
        str(files["stochastic"]),
        list(outcomes),
        lambda name: core.scenario(stages[0], outcomes[name].probability, outcomes[name].changes),
        label=lambda variable: variable.index(),
    )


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
