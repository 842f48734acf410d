"""The three ways to give a model that is no plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.scenario_problem import Risk, ScenarioSource
from plantplan.plumbing.options import checked_risk
from sppy_models.inputs.text import FilePath
from sppy_models.module import read_module


def model_source(
    module: FilePath | None,
    smps: FilePath | None,
    model: Any,
    blocks: FilePath | None,
    scenarios: int | None,
    options: Mapping[str, object],
    limits: Limits,
) -> ScenarioSource:
    """Read the one of `module`, `smps` and `model` that is given."""
    if sum(one is not None for one in (module, smps, model)) != 1:
        raise InputError("give either a module, an SMPS problem or a single model")
    if scenarios is not None and scenarios < 1:
        raise InputError(f"--scenarios is {scenarios}, which is too few; give 1 or more")
    if blocks is not None and model is None:
        raise InputError("--blocks goes with --model; the blocks of a module or an SMPS problem are its scenarios")
    if module is not None:
        return read_module(module, scenarios, options, limits.solver)
    if options:
        raise InputError("--module-option goes with --module, not with an SMPS problem or a single model")
    if smps is not None:
        from sppy_models.smps import read_smps

        return read_smps(Path(smps), scenarios, limits.seed)
    if scenarios is not None:
        raise InputError("--scenarios does not go with --model, which has none")
    from sppy_models.single import read_model

    return read_model(model, blocks)


def with_risk(source: ScenarioSource, level: float | None, weight: float | None) -> ScenarioSource:
    """Return the source with the risk term that the options ask for."""
    if (asked := checked_risk(level, weight)) and source.block_of:
        raise InputError("--risk-weight does not go with --model, which has no scenarios")
    return replace(source, risk=Risk(asked.level, asked.weight) if asked else None)
