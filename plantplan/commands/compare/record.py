"""What `compare` returns, and the folder that it writes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plantplan.commands.report import report_folder
from plantplan.folder import files
from plantplan.reporting import comparison_page as page
from plantplan.reporting.foresight import Foresight
from plantplan.results import Results

if TYPE_CHECKING:
    import pandas as pd

PLANS = ("stochastic", "mean_value", "sequential", "rolled", "perfect_foresight")
COMPARISON_FILES = (page.COMPARISON, *files.RESULT_FILES, *(f"{name}/{files.SUMMARY}" for name in PLANS))


@dataclass(frozen=True, repr=False)
class Comparison:
    """`summary` is compare.json. `plans` has the results of each entry that is one plan, by the entry's key."""

    summary: dict[str, Any]
    plans: dict[str, Results]

    @property
    def costs(self) -> pd.DataFrame:
        """A row for each way of planning."""
        rows = {key: self.summary[key] for key in page.ENTRIES if key in self.summary}
        return _frame(rows, ["status", "cost", "bound", "gap"])

    @property
    def values(self) -> pd.DataFrame:
        """A row for each value, as the interval from `low` to `high`."""
        return _frame(self.summary["values"], ["low", "high"])

    def figures(self) -> dict[str, Any]:
        return page.comparison_page(self.summary).figures()

    def __repr__(self) -> str:
        listing = page.entry_listing(self.summary)
        rows = ["{:<20} {:<11} {:>14} {:>14}".format(*row) for row in (listing.header, *listing.rows)]
        values = [f"{page.VALUES[key]:<34}{page.interval_text(value)}" for key, value in self.summary["values"].items()]
        return "\n\n".join("\n".join(lines) for lines in (rows, values, page.notes(self.summary)) if lines)


def write_comparison(comparison: Comparison, folder: Path, foresight: Foresight | None) -> None:
    """Each plan gets a result folder. compare.json comes last, so a folder that has it is complete."""
    files.write_together(folder, {}, remove=[page.COMPARISON, *files.RESULT_FILES])
    for name in PLANS:
        if name in comparison.plans:
            comparison.plans[name].write(folder / name, report=name != "rolled")
        elif (folder / name).is_dir():
            files.write_together(folder / name, {}, remove=files.RESULT_FILES)
    if foresight:
        foresight.write(folder / "rolled")
    if "rolled" in comparison.plans:
        report_folder(folder / "rolled")
    files.write_atomically(folder / page.COMPARISON, files.json_text(comparison.summary))
    report_folder(folder)


def _frame(rows: dict[str, dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    return frame.astype({column: float for column in columns if column != "status"})
