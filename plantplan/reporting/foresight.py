"""foresight.json: what each period of a rolled run would have cost with all outcomes known in advance."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from pathlib import Path

from plantplan.folder import files
from plantplan.folder.holding import Folder

FORESIGHT = "foresight.json"
FORESIGHT_FORMAT = 1


@dataclass(frozen=True)
class Foresight:
    rolled_cost: float
    """The realized cost of the run that this belongs to."""
    period_costs: list[float]
    bound: float | None

    def write(self, folder: Folder) -> None:
        """Write foresight.json."""
        folder.write({FORESIGHT: files.json_text({"format": FORESIGHT_FORMAT, **asdict(self)})})


def read_foresight(folder: Path | None, rolled_cost: float | None) -> Foresight | None:
    """Read foresight.json. Returns None if the folder has no such file, or one left from another run."""
    if folder is None or rolled_cost is None or not (folder / FORESIGHT).exists():
        return None
    document = files.read_json(folder / FORESIGHT, FORESIGHT_FORMAT)
    foresight = Foresight(document["rolled_cost"], document["period_costs"], document["bound"])
    return foresight if math.isclose(foresight.rolled_cost, rolled_cost) else None
