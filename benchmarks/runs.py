"""A run: what to measure on which instance, and the record that it leaves."""

from __future__ import annotations

import hashlib
import json
import math
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from decomposition.interface import GAP_TOLERANCE, relative_gap
from plantplan.folder.files import read_json

RECORD_FORMAT = 1


@dataclass(frozen=True)
class Instance:
    source: str | int
    """A reference case's name, a seed of the generator, or a path."""
    periods: int | None = None
    scenarios: int = 3
    units: int = 8
    like: str = ""
    """The reference case that a seed varies, if not case study 2."""

    @property
    def plant(self) -> str:
        if isinstance(self.source, int):
            return f"{self.like}-seed{self.source}".removeprefix("-")
        path = Path(self.source)
        return path.parent.name if path.suffix == ".yaml" else path.stem

    @property
    def name(self) -> str:
        return f"{self.plant}-{self.periods}d-{self.scenarios}s-{self.units}u" if self.periods else self.plant


@dataclass(frozen=True)
class Run:
    instance: Instance
    seconds: float
    """The time limit; of one window when rolling."""
    gap: float = 0.01
    task: str = "solve"
    method: str = "auto"
    formulation: str = "strong"
    ranks: int = 2
    options: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    """Of the search."""

    @property
    def contender(self) -> str:
        if self.method == "ef" and self.task != "smps":
            return "baseline" if self.formulation == "paper" else "strong ef"
        return "default" if self.method == "auto" else self.method

    @property
    def name(self) -> str:
        """Readable, and different for any two runs, so that suites share a record only if it is the same run."""
        options = [key if isinstance(value, dict) else f"{key}={value}" for key, value in self.options.items()]
        words = [self.task, self.instance.name, self.contender, f"{self.ranks}r", f"{self.seconds:g}sec", *options]
        words += [f"search{self.seed}"] * (self.seed > 0)
        digest = hashlib.sha256(self.to_json().encode()).hexdigest()[:6]
        return re.sub(r"[^\w.=]+", "-", "-".join([*words, digest]))

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @staticmethod
    def from_json(text: str) -> Run:
        fields = json.loads(text)
        return Run(**fields | {"instance": Instance(**fields["instance"])})


@dataclass(frozen=True)
class Record:
    """What a run measured. `history` holds (seconds, cost, bound) at each improvement."""

    run: Run
    values: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.values.get(key)

    @staticmethod
    def path(folder: Path, run: Run) -> Path:
        return folder / "runs" / f"{run.name}.json"

    @staticmethod
    def read(folder: Path, run: Run) -> Record | None:
        path = Record.path(folder, run)
        return Record(run, read_json(path, RECORD_FORMAT)) if path.exists() else None

    @property
    def failed(self) -> bool:
        return self["status"] == "failed" or self["replay"] not in (None, "clean")

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """(seconds, proven gap); nothing if the plan did not replay."""
        points = [(seconds, relative_gap(cost, bound)) for seconds, cost, bound in self["history"] or ()]
        return [(seconds, gap) for seconds, gap in points if gap is not None and not self.failed]

    @property
    def first_plan_seconds(self) -> float | None:
        return next((seconds for seconds, cost, _ in self["history"] or () if cost is not None), None)

    @property
    def peak_megabytes(self) -> float | None:
        """Of the rank that needed most."""
        return max(self["megabytes"] or (), default=None)

    @property
    def model_size(self) -> dict[str, int | None]:
        counts = {name: round(count) for name, count in (self["statistics"] or {}).items() if count is not None}
        continuous = counts["variables"] - counts.get("binaries", 0) if "variables" in counts else None
        return {"constraints": counts.get("constraints"), "continuous": continuous, "binaries": counts.get("binaries")}

    def seconds_to(self, gap: float) -> float | None:
        return next((seconds for seconds, proven in self.gaps if proven <= gap + GAP_TOLERANCE), None)

    def gap_at(self, seconds: float = math.inf) -> float | None:
        return min((gap for when, gap in self.gaps if when <= seconds), default=None)
