"""The JSON Schema of the case file and its reference page, both made from the sections that validate it.

`python -m sppy_models.plant.reading.reference docs` writes them again.
"""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast, get_args

from jinja2 import Template
from pydantic.json_schema import GenerateJsonSchema

from sppy_models.plant.keys.sections import Section
from sppy_models.plant.keys.series_schema import PatternSeries, ScenarioSeries, TableSeries
from sppy_models.plant.reading import schema, state_schema

_SERIES = TableSeries, PatternSeries, ScenarioSeries
_KINDS_OF_UNIT = schema.UtilityUnit, schema.ProductionUnit, schema.UnitWithModes


class _Generator(GenerateJsonSchema):
    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        """An optional key is shown as the value that it takes when given."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return {key: value for key, value in super().default_schema(schema).items() if value is not None}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(section: type[Section] = schema.CaseFile) -> dict[str, Any]:
    """Return the JSON schema of a section of the case file."""
    return {"$schema": _Generator.schema_dialect, **section.model_json_schema(schema_generator=_Generator)}


def reference_page() -> str:
    """Return the manual's page on the case format."""
    template = Template(
        Path(__file__).with_name("reference.j2").read_text(encoding="utf-8"), keep_trailing_newline=True
    )
    plant = _within(schema.CaseFile)
    return template.render(
        plant=_sections(*plant),
        series=_sections(*_SERIES),
        state=_sections(*(one for one in _within(state_schema.StateFile) if one not in plant)),
    )


def generated_files() -> dict[str, str]:
    """Return the text of each generated file of the manual, by its path."""
    schema_text = json.dumps(json_schema(), indent=2, ensure_ascii=False) + "\n"
    return {"case.schema.json": schema_text, "reference/case-format.md": reference_page()}


def _within(annotation: Any) -> list[type[Section]]:
    """List the sections that a type holds, each before those inside it. The kinds of unit follow what they share."""
    if not (isinstance(annotation, type) and issubclass(annotation, Section)):
        inner = [section for part in get_args(annotation) for section in _within(part)]
    elif annotation in _SERIES:
        inner = []
    else:
        annotation.model_rebuild()
        own: list[Any] = [schema.Unit, *_KINDS_OF_UNIT, schema.Mode] if annotation in _KINDS_OF_UNIT else [annotation]
        inner = own + [section for field in annotation.model_fields.values() for section in _within(field.annotation)]
    return list(dict.fromkeys(inner))


def _sections(*sections: type[Section]) -> str:
    return "\n\n".join("\n".join(_section(section)) for section in sections)


def _section(section: type[Section]) -> Iterator[str]:
    described = json_schema(section)
    shared = {
        key
        for base in section.__bases__
        if base in (schema.Unit, schema.Mode)
        for key in cast(type[Section], base).model_fields
    }
    own = {key: entry for key, entry in described["properties"].items() if key not in shared}
    yield from (f"### {_heading(section.__name__).capitalize()}", "", described["description"])
    if own:
        yield from ("", "| Key | Value | Default | Meaning |", "|---|---|---|---|")
    for key, entry in own.items():
        default = "required" if key in described.get("required", ()) else _default(entry.get("default"))
        yield f"| `{key}` | {_kind(entry)} | {default} | {entry['description']} |"


def _heading(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", " ", name).lower()


def _default(value: Any) -> str:
    return "" if value in (None, [], {}) else "`" + json.dumps(value).replace('"', "") + "`"


def _kind(entry: dict[str, Any]) -> str:
    if "x-kind" in entry:
        return entry["x-kind"]
    if "$ref" in entry:
        heading = _heading(entry["$ref"].rpartition("/")[2])
        return f"[{heading}](#{heading.replace(' ', '-')})"
    if "items" in entry:
        return f"list of {_kind(entry['items'])}"
    if "additionalProperties" in entry:
        return f"name: {_kind(entry['additionalProperties'])}"
    if "TableSeries" not in str(entry) or "/Flow" in str(entry):
        return " or ".join(map(_kind, entry["oneOf"]))
    return "[series](#series)" + (", may differ by scenario" if "ScenarioSeries" in str(entry) else "")


if __name__ == "__main__":
    for file, content in generated_files().items():
        Path(sys.argv[1], file).write_text(content, encoding="utf-8")
