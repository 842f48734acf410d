"""The plan for the periods that lie ahead: a solve's own, or the one that follows a rolled run, in outlook.json."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path

from decomposition.errors import InputError
from plantplan.folder.codec import decode, encode
from plantplan.folder.files import read_json
from plantplan.folder.migrations import upgraded_case
from plantplan.folder.stored_case import case_document
from sppy_models.plant.case.data import Case
from sppy_models.plant.plan import Plan, Schedule
from sppy_models.plant.reasons.decisions import Decision, changes

OUTLOOK_FORMAT = 1
MOST_CHANGES, COMING, LONGEST_COMING = 20, 14, 24
"""What fits on a page: changes, and periods, of which more are taken to make up a day."""


@dataclass(frozen=True, eq=False)
class Outlook:
    case: Case
    plan: Plan
    before: int = 0
    """The periods that were applied before its first."""
    window: int | None = None
    """The periods that are meant as a plan. Any later ones are a window's tail."""
    completion: Schedule | None = None
    """A way to finish the case's horizon, which the next plan may fall back on."""

    @cached_property
    def coming(self) -> list[list[Decision]]:
        """Return the changes in each of the coming periods, of which there is at least one."""
        case = self.case
        a_day = math.ceil(timedelta(days=1) / case.period) if case.period else 1
        found: list[list[Decision]] = []
        for period in range(min(case.periods, self.window or case.periods, max(COMING, min(a_day, LONGEST_COMING)))):
            more = changes(case, self.plan.schedule, period)
            if found and sum(map(len, found)) + len(more) > MOST_CHANGES:
                break
            found.append(more)
        return found

    def text(self) -> str:
        """Return the text of outlook.json."""
        parts = {"case": case_document(self.case), "plan": encode(self.plan), "before": self.before}
        parts |= {"completion": encode(self.completion)} if self.completion else {}
        return json.dumps({"format": OUTLOOK_FORMAT, **parts, "window": self.window}, ensure_ascii=False) + "\n"


def read_outlook(path: Path) -> Outlook:
    """Read outlook.json."""
    document = read_json(path, OUTLOOK_FORMAT)
    try:
        return decode(Outlook, document | {"case": upgraded_case(document["case"])})
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r}); delete it, or write it again with roll --resume") from error
