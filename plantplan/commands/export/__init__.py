"""`export`: a plant or a model as an MPS, LP or SMPS problem for other solvers."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from decomposition.interface import Limits
from decomposition.mpi import on_root, world
from plantplan.commands.export.named import Named, extensive_form, model_scenarios, model_text, plant_scenarios
from plantplan.commands.export.smps import smps_texts
from plantplan.commands.solve_model.sources import model_source, with_risk
from plantplan.folder.files import write_together, writing
from plantplan.folder.plans import ScheduleTable, read_pins
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import planned_case
from sppy_models.inputs.text import FilePath
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.reading import Written


@ending_together()
def export(
    case: Case | Written | None = None,
    *,
    to: FilePath,
    module: FilePath | None = None,
    smps: FilePath | None = None,
    model: Any = None,
    scenarios: int | None = None,
    module_options: Mapping[str, object] | None = None,
    formulation: str = "strong",
    periods: int | None = None,
    state: FilePath | None = None,
    pin: ScheduleTable | None = None,
    risk_level: float | None = None,
    risk_weight: float | None = None,
    additions: Sequence[Addition] = (),
    seed: int = 0,
    overwrite: bool = False,
) -> list[Path]:
    """Write the extensive form `to` a .mps or .lp file, or write SMPS files into the folder `to`. Returns the files.

    The problem is given as for `solve` or `solve_model`. Rank 0 writes.
    """
    target, of_case = Path(to), (formulation != "strong", periods, state, pin is not None, additions)
    if (case is None) == all(one is None for one in (module, smps, model)):
        raise InputError("give one of a case, --module, --smps and --model")
    if any(of_case) if case is None else scenarios or module_options:
        raise InputError("--formulation, --periods, --state and --pin go with a case, and --scenarios with a model")
    is_file = target.suffix.lower() in (".mps", ".lp")
    if not is_file and (target.is_file() or target.suffix.lower() in (".gz", ".cor", ".sto", ".tim", ".nl", ".smps")):
        raise InputError(f"--to {target}: give a file that ends in .mps or .lp, or a folder for SMPS")

    def read() -> list[Named]:
        if case is None:
            source = model_source(module, smps, model, None, scenarios, module_options or {}, Limits(seed=seed))
            return model_scenarios(with_risk(source, risk_level, risk_weight))
        planned = planned_case(case, periods=periods, state=state, risk_level=risk_level, risk_weight=risk_weight)
        return plant_scenarios(
            PlantProblem(planned if pin is None else read_pins(pin, planned), formulation, additions)
        )

    def write() -> list[Path]:
        folder = target.parent if is_file else target
        stem = re.sub(r"\s", "_", target.resolve().name)
        names = [target.name] if is_file else [f"{stem}.{suffix}" for suffix in ("cor", "tim", "sto", "smps")]
        for path in (folder / name for name in names if (folder / name).exists() and not overwrite):
            raise InputError(f"{path}: exists already; give --overwrite to replace it")
        if is_file:
            texts = [model_text(extensive_form(read()), target.suffix.lower())]
        else:
            texts = [*smps_texts(read(), stem), "".join(f"{name}\n" for name in names[:3])]
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        write_together(folder, dict(zip(names, texts, strict=True)))
        return [folder / name for name in names]

    return on_root(world(), write)
