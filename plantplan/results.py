"""The results of a run, in memory and in a folder."""

from __future__ import annotations

import html
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from decomposition.errors import InputError
from plantplan.folder import effort, files
from plantplan.folder.gantt import gantt
from plantplan.folder.holding import Folder, hold
from plantplan.folder.outlook import Outlook, read_outlook
from plantplan.folder.plans import read_plan, with_stated_costs
from plantplan.folder.sheets import Sheets
from plantplan.folder.stored_case import case_text, read_case
from plantplan.folder.summary import RESULT_FORMAT, Answer, added_terms, replayed_figures, tables_of
from plantplan.folder.tables import (
    COLUMNS,
    FINDINGS,
    LATER_COLUMNS,
    OWN_TABLES,
    Table,
    csv_text,
    marginal_table,
    plan_tables,
)
from plantplan.folder.wording import facts
from sppy_models.plant.additions import Addition
from sppy_models.plant.case.data import Case
from sppy_models.plant.case.state import periods_before
from sppy_models.plant.compiled.linear import linearised
from sppy_models.plant.plan import Plan
from sppy_models.plant.replay import Replay, replay

if TYPE_CHECKING:
    import pandas as pd

    from plantplan.reporting.page import Page

PLAN_FILES = (
    *(files.SUMMARY, files.CASE, files.STATE, files.REPORT),
    *(f"{name}.csv" for name in (*COLUMNS, *FINDINGS) if not any(name in own for own in OWN_TABLES.values())),
)
"""The files that every run of a plant writes."""
ROLLED_FILES = (*PLAN_FILES, *(f"{name}.csv" for name in OWN_TABLES["roll"]), files.OUTLOOK)
REPLANNED_FILES = (*PLAN_FILES, *(f"{name}.csv" for name in OWN_TABLES["replan"]), files.OUTLOOK)


def _frame(name: str) -> cached_property[pd.DataFrame]:
    def frame(results: Results) -> pd.DataFrame:
        import pandas as pd

        table = results.table(name)
        return pd.DataFrame(columns=(COLUMNS | FINDINGS)[name]) if table is None else pd.DataFrame(table)

    frame.__doc__ = f"{name}.csv as a pandas table; empty if the run has none."
    return cached_property(frame)


class Results(Answer):
    """`summary` is result.json, `case` the case as planned, and each CSV file a pandas table of its name."""

    folder: Path | None = None
    """Where they were last written, or where `read` found them."""

    schedule = _frame("schedule")
    levels = _frame("levels")
    resources = _frame("resources")
    stocks = _frame("stocks")
    costs = _frame("costs")
    progress = _frame("progress")
    windows = _frame("windows")
    revisions = _frame("revisions")
    setpoints = _frame("setpoints")
    adjustments = _frame("adjustments")
    changes = _frame("changes")
    marginal_costs = _frame("marginal_costs")
    reasons = _frame("reasons")

    def __init__(
        self,
        summary: dict[str, Any],
        case: Case,
        plan: Plan | None,
        tables: Mapping[str, Table],
        texts: Mapping[str, str | bytes],
    ) -> None:
        self.summary = summary
        self.case = case
        self._plan = plan
        self._tables = tables
        self._texts = texts
        self._additions: Sequence[Addition] = ()
        self._findings: dict[str, Table | None] = {}

    @staticmethod
    def of(
        case: Case,
        plan: Plan | None,
        summary: Mapping[str, Any],
        *,
        tables: Mapping[str, Table] | None = None,
        files: Mapping[str, str | bytes] | None = None,
        additions: Sequence[Addition] = (),
    ) -> Results:
        """Replay the plan, which must be free of breaches, and take its cost and its tables from that replay."""
        found = {**summary, "periods": case.periods, "after_period": periods_before(case)}
        found |= {"currency": case.currency} if case.currency else {}
        if plan is None:
            return Results(found, case, None, tables or {}, files or {})
        replayed = replay(case, plan, additions)
        if replayed.breaches:
            raise RuntimeError(f"the plan fails its replay and is not written: {replayed.breaches[0].message}")
        found |= replayed_figures(case, replayed, summary["bound"])
        results = Results(found, case, plan, {**(tables or {}), **plan_tables(case, plan, replayed)}, files or {})
        results.replayed = replayed
        results._additions = [linearised(case, addition) for addition in additions]  # As numbers, which pickle.
        return results

    @cached_property
    def replayed(self) -> Replay | None:
        """Return the replay of the plan, if there is one."""
        return None if self.plan is None else self._replay(self.plan)

    def _replay(self, plan: Plan) -> Replay:
        return replay(self.case, plan)

    @property
    def plan(self) -> Plan | None:
        """Return the plan, if there is one."""
        return self._plan

    @cached_property
    def outlook(self) -> Outlook | None:
        """Return what lies ahead. A rolled plan lies behind, and may have been given one."""
        return Outlook(self.case, self.plan) if self.plan and self.summary.get("command") != "roll" else None

    @property
    def texts(self) -> Mapping[str, str | bytes]:
        """Return the files that are no tables, such as the states, by name."""
        return self._texts

    def table(self, name: str) -> Table | None:
        """Return a table's columns, without pandas."""
        if name in FINDINGS and name not in self._findings:
            self._findings[name] = self._find(name)
        return self._findings[name] if name in FINDINGS else self._tables.get(name)

    def know_reasons(self, reasons: Table) -> None:
        """Take the reasons that the run has found already."""
        self._findings["reasons"] = reasons

    def _find(self, name: str, seconds: float = math.inf) -> Table | None:
        """None without the code of the additions, which no folder holds. May raise TimeoutError."""
        from plantplan.folder.reasons import reasons_table
        from sppy_models.plant.backends.dispatch.marginals import marginal_costs

        if not self.plan or (added_terms(self.summary) and not self._additions):
            return None
        if name == "marginal_costs":
            if effort.marginal_seconds(self.case) > 2 * seconds:
                raise TimeoutError
            return marginal_table(self.case, marginal_costs(self.case, self.plan.schedule, self._additions, seconds))
        if self.outlook is None:
            return None
        time_limit = None if self.outlook.before else self.summary.get("options", {}).get("time_limit")
        return reasons_table(self.outlook, effort.dispatches(self.outlook.case, time_limit), self._additions, seconds)

    def figures(self) -> Any:
        """Return the figures of the report, by name."""
        return self.page().figures()

    def page(self) -> Page:
        """Return the report."""
        from plantplan.reporting.foresight import read_foresight
        from plantplan.reporting.plan_page import plan_page

        return plan_page(self, read_foresight(self.folder, self.cost))

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Replace the results in the folder. A file that plantplan did not write, or that was edited, is refused."""
        with hold(folder) as held:
            self.write_into(held, report=report)

    def write_into(
        self,
        folder: Folder,
        *,
        report: bool = True,
        elapsed: Callable[[], float] | None = None,
        time_limit: float = math.inf,
    ) -> None:
        """Write into a folder that is held already. result.json comes last, so a folder that has it is complete.

        `elapsed` tells the command's seconds so far. They go into the summary, and marginal costs and reasons get only
        what is left of its time limit.
        """
        contents: dict[str, str | bytes] = {
            f"{name}.csv": csv_text(table) for name in COLUMNS if (table := self.table(name)) is not None
        }
        spare = time_limit - elapsed() - effort.report_seconds(self.case) if elapsed else math.inf
        contents |= self._found_texts(["reasons"] * report + ["marginal_costs"], spare)
        self.summary |= {"seconds": elapsed()} if elapsed else {}
        contents |= {**self._texts, files.CASE: case_text(self.case), files.SUMMARY: files.json_text(self.summary)}
        if self.outlook and self.outlook.window:
            contents = {files.OUTLOOK: self.outlook.text()} | contents
        kept = files.CHECKPOINTS if self.summary.get("command") == "roll" else ()
        folder.write(contents, remove=files.RESULT_FILES, keep=kept)
        self.folder = folder.path
        if report:
            self._write_report(folder)
        if elapsed:
            self.summary["seconds"] = elapsed()
            folder.write({files.SUMMARY: files.json_text(self.summary)})
        self._findings = {name: table for name, table in self._findings.items() if table is not None}

    def _found_texts(self, names: Sequence[str], seconds: float) -> dict[str, str]:
        """Neither a failure nor a lack of time must cost the plan its folder. The tables share the seconds."""
        texts, deadline = {}, time.monotonic() + seconds
        for done, name in enumerate(names):
            share = max((deadline - time.monotonic()) / (len(names) - done), effort.LEAST_FOR_FINDINGS)
            try:
                if math.isfinite(share) and name not in self._findings:
                    self._findings[name] = self._find(name, share)
                if (table := self.table(name)) is not None:
                    texts[f"{name}.csv"] = csv_text(table)
            except Exception as error:
                self._findings[name] = None
                why = "does not fit into the time limit" if isinstance(error, TimeoutError) else f"failed: {error}"
                warnings.warn(f"the results are written without {name}.csv, which {why}", RuntimeWarning, 3)
        return texts

    def _write_report(self, folder: Folder) -> None:
        try:
            folder.write({files.REPORT: self.page().html()})
        except Exception as error:
            path = folder.path
            message = f"the results are in {path}, but their report failed: {error}; try `plantplan report {path}`"
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def __repr__(self) -> str:
        return f"Results(status={self.status!r}, cost={self.cost}, bound={self.bound}, gap={self.gap})"

    def _repr_html_(self) -> str:
        tables = ", ".join(name for name in COLUMNS if self.table(name) is not None)
        rows = "".join(
            f'<tr><th>{label}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for label, text in (facts(self.summary) | {"Tables": tables}).items()
        )
        lines = gantt(self.case, self.plan.schedule) if self.plan else self.summary.get("diagnosis", [])
        text = html.escape("\n".join(lines))
        return f"<table>{rows}</table><pre>{text}</pre>"


class _StoredResults(Results):
    """Reads each table when it is first asked for."""

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        states = [folder / name for name in (files.STATE, files.START_STATE) if (folder / name).exists()]
        texts = {path.name: path.read_bytes() for path in states}
        super().__init__(summary, read_case(folder / files.CASE), None, {}, texts)
        self._sheets = Sheets(folder)
        if (folder / files.OUTLOOK).exists():
            self.outlook = read_outlook(folder / files.OUTLOOK)
        self.folder = folder

    @property
    def plan(self) -> Plan | None:
        if self._plan is None and self.cost is not None:
            self._plan = read_plan(self._sheets, self.case)
        return self._plan

    def _replay(self, plan: Plan) -> Replay:
        return with_stated_costs(replay(self.case, plan), self._sheets, added_terms(self.summary))

    def table(self, name: str) -> Table | None:
        sheet = self._sheets.get(name) if name in tables_of(self.summary) else None
        if sheet is None and name in FINDINGS:
            return super().table(name)
        if sheet is not None and name in LATER_COLUMNS and LATER_COLUMNS[name] not in sheet:
            return {**sheet.table, LATER_COLUMNS[name]: np.zeros(sheet.rows)}
        return None if sheet is None else sheet.table


def read_summary(folder: Path) -> dict[str, Any]:
    """Read a plant's result.json."""
    summary = files.read_json(folder / files.SUMMARY, RESULT_FORMAT)
    if "model" in summary:
        raise InputError(f"{folder}: holds the result of a --module or --smps problem, not a plant's plan")
    return summary


def read(folder: str | os.PathLike[str]) -> Results:
    """Return the results that `solve` or `roll` wrote to a folder."""
    return _StoredResults(Path(folder), read_summary(Path(folder)))
