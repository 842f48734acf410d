"""A single model without scenarios: an LP or MPS file, or a Pyomo model. All its variables are of the first stage."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from decomposition.errors import InputError, UnsupportedError
from decomposition.scenario_problem import ScenarioSource
from decomposition.solver.integer import as_model
from decomposition.solver.resolving import program_of
from sppy_models.inputs.text import FilePath, read_bytes
from sppy_models.loading import blamed_on, import_module
from sppy_models.single.blocks import read_blocks
from sppy_models.smps.core_file import read_core


def read_model(model: Any, blocks: FilePath | None = None) -> ScenarioSource:
    """Read a model, given as the path of an LP, MPS or Python file or as a Pyomo model.

    Its blocks are those of a `.dec` file if one is given, and otherwise the Pyomo blocks at its top level.
    """
    place = str(model) if isinstance(model, str | os.PathLike) else "model"
    from_file = place != "model" and not place.endswith(".py")
    original = _from_file(Path(model)) if from_file else _from_python(model, place)
    label = (lambda part: part.index()) if from_file else (lambda part: part.name)

    def create(_: str) -> Any:
        from mpisppy.scenario_tree import ScenarioNode

        own = original.clone()
        rows = (part.expr for part in own.component_data_objects((pyo.Constraint, pyo.Objective), active=True))
        used = {id(variable) for row in rows for variable in identify_variables(row)}
        variables = [one for one in own.component_data_objects(pyo.Var, sort=True) if id(one) in used or from_file]
        own._mpisppy_probability, own._mpisppy_node_list = 1.0, [ScenarioNode("ROOT", 1.0, 1, 0, variables, own)]
        return own

    if blocks is None:
        return ScenarioSource(place, ["model"], create, label, block_of=_top_block)
    rows = (
        list(original.row.index_set())
        if from_file
        else list(map(label, original.component_data_objects(pyo.Constraint)))
    )
    owners = read_blocks(Path(blocks), rows)
    return ScenarioSource(place, ["model"], create, label, block_of=lambda constraint: owners.get(label(constraint)))


def _top_block(constraint: Any) -> str | None:
    block = constraint.parent_block()
    while block.parent_block() is not None and block.parent_block().parent_block() is not None:
        block = block.parent_block()
    return None if block.parent_block() is None else block.name


def _from_python(model: Any, place: str) -> Any:
    if place != "model":
        with blamed_on(place):
            module = import_module(place)
            model = module.create_model() if hasattr(module, "create_model") else getattr(module, "model", None)
    if not (isinstance(model, pyo.Block) and model.is_constructed()):
        wanted = "a file or a concrete Pyomo model" if place == "model" else "it a `model` or a `create_model()`"
        raise InputError(f"{place}: there is no Pyomo model; give {wanted}")
    return model


def _from_file(path: Path) -> Any:
    if path.suffix.lower() == ".mps":
        core = read_core(path)
        model = core.scenario({}, 1.0, {})
        del model._mpisppy_node_list
        return model
    read_bytes(path, None)
    if not path.name.lower().endswith((".lp", ".lp.gz", ".mps.gz")):
        raise InputError(f"{path}: is no kind of model that can be read; give a .lp, .mps or .py file")
    highs: Any = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    said: list[str] = []
    highs.cbLogging.subscribe(lambda event: said.append(" ".join(event.message.split())))
    highs.setOptionValue("small_matrix_value", 1e-12)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError or not highs.getNumCol():
        cause = next((line for line in said if line.startswith("ERROR")), "it has no variables")
        raise InputError(f"{path}: cannot be read as a model ({cause})")
    read = highs.getLp()
    kinds = np.array([int(kind) for kind in read.integrality_] or [0] * read.num_col_)
    if kinds.max() > 1 or highs.getHessianNumNz():
        raise UnsupportedError(f"{path}: quadratic terms and semi-continuous variables are not supported")
    rows = list(read.row_names_)
    for name in (name for name, count in Counter(rows).items() if count > 1):
        raise InputError(f"{path}: several rows have the name {name}; give each its own")
    model = as_model(program_of(highs, kinds == 1), list(read.col_names_), rows)
    model.objective.sense = pyo.maximize if read.sense_ == highspy.ObjSense.kMaximize else pyo.minimize
    return model
