"""The JSON Schema and the reference page are current, and agree with the loader."""

import re

import jsonschema
import pytest
from ruamel.yaml import YAML

from sppy_models.inputs import limits
from sppy_models.plant.reading.loading import load
from sppy_models.plant.reading.reference import generated_files, json_schema, reference_page
from tests.case_files import PLANT, write
from tests.launch import ROOT, SMALL_CASES


def test_the_committed_copies_are_current():
    for name, content in generated_files().items():
        committed = (ROOT / "docs" / name).read_text(encoding="utf-8")
        assert committed == content, "run: python -m sppy_models.plant.reading.reference docs"


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    return jsonschema.Draft202012Validator(json_schema())


def test_good_cases_pass_both_schema_and_loader(validator, tmp_path):
    example = write(tmp_path / "case.yaml", re.search(r"```yaml\n(.*?)```", reference_page(), re.DOTALL)[1])
    networks = [SMALL_CASES.parent / "networks" / f"network_{number}.yaml" for number in (1, 7)]
    for path in (example, SMALL_CASES / "small_3.yaml", ROOT / "plantplan/examples/case2/case.yaml", *networks):
        document = YAML(typ="safe").load(path)
        validator.validate(document)
        assert [unit.name for unit in load(path).units] == list(document["units"])


@pytest.mark.parametrize(
    ("old", "new"), [("capacity", "capacty"), ("initial: 20", "loss: 2"), ("50", "{scenarios: {low: 1, high: 2}}")]
)
def test_the_schema_finds_mistakes(validator, old, new):
    assert not validator.is_valid(YAML(typ="safe").load(PLANT.replace(old, new)))


def test_the_stated_limits_are_those_kept():
    stated = re.findall(
        r"\| ([\d,e]+)( MB)?(?: levels)? \|$", (ROOT / "docs/how-to/tables.md").read_text("utf-8"), re.M
    )
    kept = [value for name, value in vars(limits).items() if name.isupper() and name != "MEGABYTE"]
    assert [float(number.replace(",", "")) * (limits.MEGABYTE if unit else 1) for number, unit in stated] == kept
