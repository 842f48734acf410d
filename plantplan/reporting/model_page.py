"""The report of a --module or --smps problem, of which only the first stage and the search are known."""

from __future__ import annotations

from pathlib import Path

from plantplan.folder.sheets import Sheet, Sheets
from plantplan.folder.wording import sampling_facts
from plantplan.reporting import headline
from plantplan.reporting.charts.solving import progress
from plantplan.reporting.page import Listing, Page, Section

MOST_VARIABLES = 2000


def model_page(summary: headline.Summary, folder: Path) -> Page:
    """Return the report of a model that is not a plant."""
    sheets = Sheets(folder)
    sections = []
    if (first_stage := sheets.get("first_stage")) and first_stage.rows:
        sections.append(_first_stage(first_stage))
    history = sheets.get("progress")
    if search := progress(history.table if history else None, summary["seconds"]):
        sections.append(Section.of(search))
    return Page(
        str(summary["model"]),
        f"A problem of {summary.get('stages', 2)} stages, to {summary.get('sense', 'minimize')}",
        [*headline.cost_answers(summary), headline.time_answer(summary)],
        [*headline.run_warnings(summary), *(f"{label}: {text}." for label, text in sampling_facts(summary).items())],
        [*sections, headline.run_section(summary)],
    )


def _first_stage(sheet: Sheet) -> Section:
    pairs = zip(sheet.texts("variable"), sheet.numbers("value"), strict=True)
    rows = [[name, f"{value:,.8g}"] for name, value in pairs if value]
    caption = f"The decisions taken before the outcome is known: {len(rows):,} of {sheet.rows:,} are not zero."
    if len(rows) > MOST_VARIABLES:
        caption += " These are the first; first_stage.csv has all."
    return Section("first_stage", "First stage", caption, table=Listing(rows[:MOST_VARIABLES], ["Variable", "Value"]))
