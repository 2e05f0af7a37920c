import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from skerry.cli.example import shipped

ROOT = Path(__file__).parents[2]
PUBLISHED = json.loads((ROOT / "docs/scenario.schema.json").read_text(encoding="utf-8"))
VALIDATOR = Draft202012Validator(PUBLISHED)


def scenario(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def test_the_published_schema_is_current(cli):
    assert json.loads(cli("schema").stdout) == PUBLISHED, "run: skerry schema > docs/scenario.schema.json"
    Draft202012Validator.check_schema(PUBLISHED)


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_example_is_valid(name):
    VALIDATOR.validate(scenario(shipped()[name]))


def test_every_acceptance_case_that_runs_is_valid(shared):
    cases = [path for path in shared.glob("cases/*/*.toml") if not path.name.startswith("refuse")]
    assert cases
    assert [path.name for path in cases if not VALIDATOR.is_valid(scenario(path))] == []


@pytest.mark.parametrize(
    "fault",
    [
        {"model": "celing"},
        {"model": "sessile"},
        {"titel": "Reefs"},
        {"patches": {"capacity": "large"}},
        {"patches": {"survival": 0.5}},
        {"dispersal": {"rows": "sources"}},
        {"simulation": {"duration": 0}},
    ],
)
def test_a_fault_is_caught(fault):
    assert not VALIDATOR.is_valid(scenario(shipped()["reefs"]) | fault)


def test_a_fault_is_placed_in_its_own_table():
    (error,) = VALIDATOR.iter_errors(scenario(shipped()["reefs"]) | {"simulation": {"duration": 0}})
    assert list(error.path) == ["simulation", "duration"]


def test_every_key_is_described():
    keys = [(name, key) for table in PUBLISHED["$defs"].values() for name, key in table.get("properties", {}).items()]
    assert [name for name, key in keys if not {"description", "$ref"} & set(key)] == []
    assert "Unit: individuals." in PUBLISHED["$defs"]["CeilingPatches"]["properties"]["capacity"]["description"]
