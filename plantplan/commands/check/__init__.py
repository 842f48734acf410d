"""`check`: validate a case, and replay the plan of a result folder against it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from decomposition.errors import InputError
from decomposition.mpi import on_root, world
from plantplan.commands.check.stated import read_stated
from plantplan.commands.check.verdict import Verdict, judge
from plantplan.folder import files
from plantplan.folder.grid import filled_numbers
from plantplan.folder.sheets import Sheets
from plantplan.folder.tables import COLUMNS, csv_text
from plantplan.plumbing.job import ending_together
from plantplan.plumbing.options import loaded_case, planned_case
from plantplan.results import Results, read_summary
from sppy_models.inputs.text import FilePath
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import periods_before
from sppy_models.plant.case.units import LONG_AGO
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.reading import Written
from sppy_models.plant.rolling.periods import published
from sppy_models.plant.rules.limits import unfinished
from sppy_models.plant.scaling import scaled
from sppy_models.plant.state import ACTUAL, actual_case

__all__ = ["Verdict", "check"]


@ending_together()
def check(
    case: Case | Written | Results,
    folder: FilePath | Results | None = None,
    *,
    periods: int | None = None,
    state: FilePath | None = None,
    additions: Sequence[Addition] = (),
) -> Verdict:
    """Validate the case. With a folder or results, replay the plan from its tables alone and compare what they state.

    `periods` and `state` default to those of the run. A case or a table that cannot be read raises InputError.
    Results alone are checked against the case that they hold.
    """
    if isinstance(case, Results) and folder is not None:
        raise InputError("case: is a Results; give the case first and the results second, or the results alone")

    def judged(folder: Path) -> Verdict:
        summary = _summary(folder)
        if isinstance(case, Results):
            summary["after_period"] = periods_before(case.case)
        source = case.case if isinstance(case, Results) else case
        planned = _case_of_run(source, Sheets(folder), summary, periods, state)
        return judge(planned, read_stated(Sheets(folder), planned, summary), additions)

    def work() -> Verdict:
        results = case if isinstance(case, Results) else folder
        if isinstance(results, Results):
            with TemporaryDirectory() as scratch:
                return judged(_written(results, Path(scratch, "results")))
        assert not isinstance(case, Results)
        return _validated(case, periods, state, additions) if results is None else judged(Path(results))

    return on_root(world(), work)


def _written(results: Results, folder: Path) -> Path:
    """With the pandas tables as they are now, since they may have been edited."""
    if results.cost is None:
        raise InputError(f"results: hold no plan to check; their run ended as {results.status}")
    frames = {name: frame for name, frame in vars(results).items() if name in COLUMNS and len(frame)}
    tables = {name: table for name in COLUMNS if (table := results.table(name)) is not None}
    tables |= {name: {column: frame[column].to_numpy() for column in frame} for name, frame in frames.items()}
    contents = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    files.write_together(folder, contents | {files.SUMMARY: files.json_text(results.summary)})
    if files.START_STATE in results.texts:
        files.write_atomically(folder / files.START_STATE, results.texts[files.START_STATE])
    return folder


def _validated(
    case: Case | Written, periods: int | None, state: FilePath | None, additions: Sequence[Addition]
) -> Verdict:
    """Refuses all that a solve would: also numbers that no scaling makes safe, and a cost without a floor."""
    loaded = loaded_case(case, periods=periods, state=state)
    scaled(loaded.case, additions)
    return Verdict(loaded.case, notes=tuple(f"Warning: {warning}" for warning in (*loaded.doubts, *loaded.slips)))


def _summary(folder: Path) -> dict[str, Any]:
    """result.json; without one, the tables are still worth a replay."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; name one that solve or roll wrote")
    summary = read_summary(folder) if (folder / files.SUMMARY).exists() else {}
    if summary.get("status") in ("infeasible", "no_plan") and not (folder / "schedule.csv").exists():
        raise InputError(f"{folder}: holds no plan to check; its run ended as {summary['status']}")
    return summary


def _case_of_run(
    case: Case | Written, sheets: Sheets, summary: dict[str, Any], periods: int | None, state: FilePath | None
) -> Case:
    options = summary.get("options") or {}
    if state is None and not isinstance(case, Case):
        copy = sheets.folder / files.START_STATE
        state = copy if copy.exists() else options.get("state")
    risk = summary.get("risk", {"level": options.get("risk_level"), "weight": options.get("risk_weight")})
    replanned = summary.get("command") == "replan"
    planned = planned_case(
        case,
        periods=options.get("periods") if replanned else periods or options.get("periods") or summary.get("periods"),
        state=state,
        risk_level=risk["level"] if risk else None,
        risk_weight=risk["weight"] if risk else 0.0,
    )
    if summary.get("after_period", periods_before(planned)) != periods_before(planned):
        raise InputError(f"{sheets.folder}: its run began after period {summary['after_period']}; give that --state")
    if replanned:
        return published(planned, min(periods or summary["periods"], available_periods(planned) or LONG_AGO))
    if not _rolled(sheets, summary, planned):
        return planned
    applied = periods or summary.get("periods") or int(filled_numbers(sheets["schedule"], "period").max(initial=1))
    actual = actual_case(replace(planned, periods=min(applied, planned.periods)))
    return actual if summary.get("complete", True) else unfinished(actual)


def _rolled(sheets: Sheets, summary: dict[str, Any], case: Case) -> bool:
    if "command" in summary:
        return bool(summary.get("rolled"))
    return ACTUAL not in case.scenarios and set(sheets["levels"].texts("scenario")) == {ACTUAL}
