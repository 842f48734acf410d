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
    def plan(self) -> Plan | None:
        """Return the plan, if there is one."""

    @property
    def replayed(self) -> Replay | None:
        """Return the replay of the plan, if there is one."""

    @property
    def outlook(self) -> Outlook | None:
        """Return the plan for the periods ahead, if there is one."""

    def table(self, name: str) -> Table | None:
        """Return the columns of a named table, if there is one."""
