"""`plantplan.generate_scenarios`: scenarios drawn or reduced, as a case and as a table that a case file can read."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.folder import files
from plantplan.folder.holding import Folder, held_by_root
from plantplan.folder.tables import csv_text
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import planned_case
from sppy_models.inputs.text import FilePath
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.uncertainty import Uncertainty
from sppy_models.plant.case.views import named_series
from sppy_models.plant.reading import Written
from sppy_models.plant.uncertainty import uncertainty_of
from sppy_models.plant.uncertainty.fitting import MAX_DRAWS, count_faults
from sppy_models.plant.uncertainty.sampling import Values, draw_and_reduce, reduce_own, scenario_series, with_scenarios

SCENARIOS_FORMAT = 1
DEFAULT_COUNT = 10
FILES = TABLE, KEYS, SUMMARY = "scenarios.csv", "scenarios.yaml", "scenarios.json"


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`case` is the case with the new scenarios, ready to solve, and `summary` is scenarios.json."""

    case: Case
    summary: dict[str, Any]


@ending_together()
def generate_scenarios(
    case: Case | Written,
    *,
    count: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    own: bool = False,
    periods: int | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
) -> Scenarios:
    """Return `count` scenarios, reduced from `draws` fresh ones or, with `own`, from the case's own.

    Options left out are those under the case's `uncertainty`.
    """
    source = planned_case(case, periods=periods)
    if count is None and source.uncertainty:
        count, draws = source.uncertainty.scenarios, draws if draws or own else source.uncertainty.draws
    count = DEFAULT_COUNT if count is None else count
    if faults := list(_option_faults(source, count, draws, seed, own)):
        raise InputError(*faults)
    origin: dict[str, Any]
    if own:
        values, reduction = reduce_own(source, count)
        origin = {"source": "own", "reduced_from": len(source.scenarios)}
        origin["kept"] = [source.scenarios[index] for index in reduction.kept]
    else:
        uncertainty = uncertainty_of(source)
        uncertainty = uncertainty if seed is None else replace(uncertainty, seed=seed)
        values, reduction = draw_and_reduce(uncertainty, count, draws or count, source.periods)
        origin = {"source": "uncertainty" if source.uncertainty else "scenarios", "reduced_from": draws or count}
        origin |= {"seed": uncertainty.seed, "errors": _moments(uncertainty)}
    # Windows must not draw over the scenarios that were asked for here.
    kept = source.uncertainty and replace(source.uncertainty, scenarios=None, draws=None)
    made = replace(with_scenarios(source, values, reduction.probabilities), uncertainty=kept)
    summary = {"format": SCENARIOS_FORMAT, "probabilities": dict(zip(made.scenarios, made.probabilities, strict=True))}
    summary |= {"distance": reduction.distance, "relative_distance": reduction.relative_distance, **origin}
    scenarios = Scenarios(made, files.plain(summary))
    with held_by_root(out, lambda folder: folder.claim(FILES, overwrite=overwrite)) as folder:
        on_root(world(), lambda: _write(scenarios, values, folder) if folder else None)
    return scenarios


def _option_faults(case: Case, count: int, draws: int | None, seed: int | None, own: bool) -> Iterator[str]:
    if not 1 <= count <= MAX_DRAWS:
        yield f"--count is {count}; give from 1 to {MAX_DRAWS:,}"
    if seed is not None and seed < 0:
        yield f"--seed is {seed}; give 0 or more"
    yield from count_faults(count, draws, "--draws")
    if own and (draws is not None or seed is not None):
        yield "--own draws nothing, so it takes neither --draws nor --seed"
    if own and not scenario_series(case):
        yield "--own: no series of the case differs by scenario, so there is nothing to reduce"


def _moments(uncertainty: Uncertainty) -> dict[str, Any]:
    errors, keys = uncertainty.errors, list(uncertainty.sources)
    return {
        key: {
            "relative": source.relative,
            "mean": errors.mean[index],
            "standard_deviation": errors.deviation[index],
            "autocorrelation": errors.autocorrelation[index],
            "correlation": dict(zip(keys, errors.correlation[index], strict=True)),
        }
        for index, (key, source) in enumerate(uncertainty.sources.items())
    }


def _write(scenarios: Scenarios, values: Values, folder: Folder) -> None:
    table = {
        _column(key, name): row
        for key, rows in values.items()
        for name, row in zip(scenarios.case.scenarios, rows, strict=True)
    }
    periods = {"period": np.arange(1, 1 + len(next(iter(table.values()))))}
    contents = {TABLE: csv_text(periods | table), KEYS: _case_keys(scenarios.case, values)}
    folder.write(contents | {SUMMARY: files.json_text(scenarios.summary)})


def _column(key: str, scenario: str) -> str:
    return f"{key}.{scenario}"


def _case_keys(case: Case, values: Values) -> str:
    """The lines of a case file that read the table."""
    document: dict[str, Any] = {"scenarios": dict(zip(case.scenarios, case.probabilities, strict=True))}
    series = named_series(case)
    for key in values:
        entry: dict[str, Any] = {
            "scenarios": {name: {"file": TABLE, "column": _column(key, name)} for name in case.scenarios}
        }
        if actual := series[key].actual:
            entry["actual"] = actual.values.item() if actual.constant else actual.values[0].tolist()
        *parents, last = _path(case, key)
        place = document
        for parent in parents:
            place = place.setdefault(parent, {})
        place[last] = entry
    text, yaml = io.StringIO(), YAML(typ="safe")
    yaml.width, yaml.representer.sort_base_mapping_type_on_output = 120, False
    text.write(f"# Put {TABLE} beside the case file, and these keys in place of its own.\n")
    text.write("# Remove its `realized`, and any `scenarios` and `draws` under `uncertainty`.\n")
    yaml.dump(document, text)
    return text.getvalue()


def _path(case: Case, key: str) -> list[str]:
    """The key's place in a case file. Names may hold dots, so the key cannot just be split."""
    parents = [["resources", resource.name] for resource in case.resources]
    parents += [["tanks", tank.name] for tank in case.tanks]
    for unit in case.units:
        parents.append(["units", unit.name])
        parents += [["units", unit.name, group, mode.name] for group in ("products", "modes") for mode in unit.modes]
    parent, _, last = key.rpartition(".")
    return [*next((path for path in parents if ".".join(path) == parent), []), last]
