"""The result of an evaluation, in memory, in words and in a folder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from plantplan.commands.evaluate.sample import Sample
from plantplan.folder import files
from plantplan.folder.holding import Folder, hold
from plantplan.folder.tables import csv_text
from plantplan.folder.wording import amount, counted, gap_text, percentage, processes
from sppy_models.plant.case.data import Resource

if TYPE_CHECKING:
    import pandas as pd

EVALUATION_FORMAT = 1
FILES = TABLE, SUMMARY = "evaluation.csv", "evaluation.json"

_SOURCES = {
    "uncertainty": "drawn from the case's `uncertainty`",
    "scenarios": "drawn from errors fitted to the case's own scenarios",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """`summary` is evaluation.json, and `scenarios` is evaluation.csv as a pandas table."""

    summary: dict[str, Any]
    _sample: Sample
    _resources: Sequence[Resource]

    @property
    def scenarios(self) -> pd.DataFrame:
        """Return the results by scenario as a pandas table."""
        import pandas as pd

        return pd.DataFrame(self._table())

    def write(self, folder: str | Path) -> None:
        """Write the evaluation into a folder."""
        with hold(folder) as held:
            self.write_into(held)

    def write_into(self, folder: Folder) -> None:
        """Write the evaluation into a folder that is held already."""
        folder.write({TABLE: csv_text(self._table()), SUMMARY: files.json_text(self.summary)})

    def __repr__(self) -> str:
        return "\n".join(f"{label:<16}{text}" for label, text in _facts(self.summary).items())

    def _table(self) -> dict[str, np.ndarray]:
        sample = self._sample
        head = {"scenario": np.arange(1, len(sample.cost) + 1), "feasible": sample.feasible.astype(int)}
        resources = list(enumerate(self._resources))
        purchases = {f"purchased_{resource.name}": sample.purchased[:, index] for index, resource in resources}
        sales = {f"sold_{resource.name}": sample.sold[:, index] for index, resource in resources if resource.sale_price}
        return head | {"cost": sample.cost} | purchases | sales


def _facts(summary: dict[str, Any]) -> dict[str, str]:
    level = f"{100 * summary['confidence']:g}% confidence"
    facts = {"Scenarios": f"{summary['scenarios']:,}, {_SOURCES[summary['source']]}"}
    cost, failures = summary["cost"], summary["infeasible"]["scenarios"]
    if failures:
        facts["Expected cost"] = f"none, since the schedule cannot serve {counted(failures, 'scenario')}"
    else:
        facts["Expected cost"] = "{} ({} to {}, {})".format(*map(amount, (cost["mean"], *cost["interval"])), level)
        facts["Costliest 5%"] = f"{amount(cost['cvar_95'])} on average"
    if cost:
        facts["Percentiles"] = "   ".join(f"{rank}%: {amount(value)}" for rank, value in cost["percentiles"].items())
    for label, key in (("With purchases", "purchases"), ("No dispatch", "infeasible")):
        shares = map(percentage, (summary[key]["share"], *summary[key]["interval"]))
        facts[label] = "{} ({} to {})".format(*shares)
    if gap := summary["optimality_gap"]:
        facts["Optimality gap"] = gap_text(gap, summary["confidence"])
    return facts | {"Time": f"{summary['seconds']:.1f} s on {processes(summary)}"}
