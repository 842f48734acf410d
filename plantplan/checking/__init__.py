"""`check`: validate a case, and replay the plan of a result folder against it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.checking.stated import read_stated
from plantplan.checking.verdict import Verdict, judge
from plantplan.job import ending_together
from plantplan.options import FilePath, case_and_warnings, planned_case
from plantplan.results import files
from plantplan.results.grid import filled_numbers
from plantplan.results.record import read_summary
from plantplan.results.sheets import Sheets
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.scaling import scaled
from sppy_models.plant.state import ACTUAL, actual_case, periods_before
from sppy_models.plant.sums import unfinished

__all__ = ["Verdict", "check"]


@ending_together()
def check(
    case: Case | FilePath,
    folder: FilePath | None = None,
    *,
    periods: int | None = None,
    state: FilePath | None = None,
    additions: Sequence[Addition] = (),
) -> Verdict:
    """Validate the case. With a folder, replay its plan from the tables alone and compare what the folder states.

    `periods` and `state` default to those of the run. A case or a table that cannot be read raises InputError.
    """

    def work() -> Verdict:
        if folder is None:
            return _validated(case, periods, state, additions)
        summary = _summary(Path(folder))
        planned = _case_of_run(case, Sheets(Path(folder)), summary, periods, state)
        return judge(planned, read_stated(Sheets(Path(folder), planned), planned, summary), additions)

    return on_root(world(), work)


def _validated(
    case: Case | FilePath, periods: int | None, state: FilePath | None, additions: Sequence[Addition]
) -> Verdict:
    """Refuses all that a solve would: also numbers that no scaling makes safe, and a cost without a floor."""
    planned, warnings = case_and_warnings(case, periods=periods, state=state)
    scaled(planned, additions)
    return Verdict(planned, notes=tuple(f"Warning: {warning}" for warning in warnings))


def _summary(folder: Path) -> dict[str, Any]:
    """result.json; without one, the tables are still worth a replay."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; name one that solve or roll wrote")
    summary = read_summary(folder) if (folder / files.SUMMARY).exists() else {}
    if summary.get("status") in ("infeasible", "no_plan") and not (folder / "schedule.csv").exists():
        raise InputError(f"{folder}: holds no plan to check; its run ended as {summary['status']}")
    return summary


def _case_of_run(
    case: Case | FilePath, sheets: Sheets, summary: dict[str, Any], periods: int | None, state: FilePath | None
) -> Case:
    options = summary.get("options") or {}
    if state is None and not isinstance(case, Case):
        copy = sheets.folder / files.START_STATE
        state = copy if copy.exists() else options.get("state")
    risk = summary.get("risk", {"level": options.get("risk_level"), "weight": options.get("risk_weight")})
    planned = planned_case(
        case,
        periods=periods or options.get("periods") or summary.get("periods"),
        state=state,
        risk_level=risk["level"] if risk else None,
        risk_weight=risk["weight"] if risk else 0.0,
    )
    if summary.get("after_period", periods_before(planned)) != periods_before(planned):
        raise InputError(f"{sheets.folder}: its run began after period {summary['after_period']}; give that --state")
    if not _rolled(sheets, summary, planned):
        return planned
    applied = periods or summary.get("periods") or int(filled_numbers(sheets["schedule"], "period").max(initial=1))
    actual = actual_case(replace(planned, periods=min(applied, planned.periods)))
    return actual if summary.get("complete", True) else unfinished(actual)


def _rolled(sheets: Sheets, summary: dict[str, Any], case: Case) -> bool:
    if "command" in summary:
        return bool(summary.get("rolled"))
    return ACTUAL not in case.scenarios and set(sheets["levels"].texts("scenario")) == {ACTUAL}
