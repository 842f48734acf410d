"""The case as planned, kept in the result folder so that the folder stands alone."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from plantplan.folder.codec import decode, encode
from plantplan.folder.files import read_json
from plantplan.folder.migrations import upgraded_case
from sppy_models.plant.case.data import Case

CASE_FORMAT = 1


def case_document(case: Case) -> dict[str, Any]:
    """Return the case in the types of JSON. How the scenarios were made is left out; the scenarios themselves are
    there.
    """
    document = encode(replace(case, uncertainty=None), Case)
    return {key: value for key, value in document.items() if key != "uncertainty"}


def case_text(case: Case) -> str:
    """Return the text of planned_case.json."""
    return json.dumps({"format": CASE_FORMAT, "case": case_document(case)}, ensure_ascii=False, allow_nan=False) + "\n"


def read_case(path: Path) -> Case:
    """Read planned_case.json, as any release wrote it."""
    document = read_json(path, CASE_FORMAT)
    try:
        return decode(Case, upgraded_case(document["case"]))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r}); solve the case again") from error
