"""What `compare` returns, and the folder that it writes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from plantplan.commands.report import report_folder
from plantplan.folder import files
from plantplan.folder.holding import Folder, hold
from plantplan.reporting import comparison_page as page
from plantplan.reporting.foresight import Foresight
from plantplan.results import PLAN_FILES, Results

if TYPE_CHECKING:
    import pandas as pd

PLANS = ("stochastic", "mean_value", "sequential", "rolled", "perfect_foresight")


@dataclass(frozen=True, repr=False)
class Comparison:
    """`summary` is compare.json. `plans` has the results of each entry that is one plan, by the entry's key."""

    summary: dict[str, Any]
    plans: dict[str, Results]

    @property
    def costs(self) -> pd.DataFrame:
        """Return a row for each way of planning."""
        rows = {key: self.summary[key] for key in page.ENTRIES if key in self.summary}
        return _frame(rows, ["status", "cost", "bound", "gap"])

    @property
    def values(self) -> pd.DataFrame:
        """Return a row for each value, as the interval from `low` to `high`."""
        return _frame(self.summary["values"], ["low", "high"])

    def figures(self) -> dict[str, Any]:
        """Return the figures of the report, by name."""
        return page.comparison_page(self.summary).figures()

    def __repr__(self) -> str:
        listing = page.entry_listing(self.summary)
        rows = ["{:<20} {:<11} {:>14} {:>14}".format(*row) for row in (listing.header, *listing.rows)]
        values = [f"{page.VALUES[key]:<34}{page.interval_text(value)}" for key, value in self.summary["values"].items()]
        return "\n\n".join("\n".join(lines) for lines in (rows, values, page.notes(self.summary)) if lines)


def claim_comparison(folder: Folder, overwrite: bool) -> None:
    """Make sure that the folder, and the folder of each plan in it, can take a comparison."""
    folder.claim([files.COMPARISON, files.REPORT], overwrite=overwrite, remove=files.RESULT_FILES)
    for name in (name for name in PLANS if (folder.path / name).exists()):
        with hold(folder.path / name) as inner:
            inner.claim(PLAN_FILES, overwrite=overwrite, remove=files.RESULT_FILES)


def write_comparison(comparison: Comparison, foresight: Foresight | None, folder: Folder) -> None:
    """Write a comparison.

    Each plan gets a result folder. compare.json comes last, so a folder that has it is complete.
    """
    folder.write({}, remove=files.RESULT_FILES)
    for name in (name for name in PLANS if name in comparison.plans or (folder.path / name).is_dir()):
        with hold(folder.path / name) as inner:
            if name not in comparison.plans:
                inner.write({}, remove=files.RESULT_FILES)
                continue
            comparison.plans[name].write_into(inner, report=name != "rolled")
            if name == "rolled":
                if foresight:
                    foresight.write(inner)
                report_folder(inner)
    folder.write({files.COMPARISON: files.json_text(comparison.summary)})
    report_folder(folder)


def _frame(rows: dict[str, dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    return frame.astype({column: float for column in columns if column != "status"})
