"""The case as planned, kept in the result folder so that the folder stands alone."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from decomposition.errors import InputError
from plantplan.folder.codec import decode, encode
from plantplan.folder.files import read_json
from sppy_models.plant.case.data import Case

CASE_FORMAT = 1


def case_document(case: Case) -> dict[str, Any]:
    """How the scenarios were made is left out; the scenarios themselves are there."""
    return {field.name: encode(getattr(case, field.name)) for field in fields(Case) if field.name != "uncertainty"}


def case_text(case: Case) -> str:
    return json.dumps({"format": CASE_FORMAT, "case": case_document(case)}, ensure_ascii=False, allow_nan=False) + "\n"


def read_case(path: Path) -> Case:
    document = read_json(path, CASE_FORMAT)
    try:
        return decode(Case, dict(document["case"]))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r}); solve the case again") from error
