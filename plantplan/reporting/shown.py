"""What the report and the workbook need of a plant's results."""

from __future__ import annotations

from typing import Any, Protocol

from plantplan.folder.outlook import Outlook
from plantplan.folder.tables import Table
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Replay


class Shown(Protocol):
    summary: dict[str, Any]
    case: Case

    @property
    def plan(self) -> Plan | None: ...

    @property
    def replayed(self) -> Replay | None: ...

    @property
    def outlook(self) -> Outlook | None: ...

    def table(self, name: str) -> Table | None: ...
