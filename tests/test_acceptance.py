"""Scenarios with independently computed answers, judged by the checker that comes with them."""

import json
import os
import runpy
from pathlib import Path

import pytest

from skerry.models.registry import MODELS

SHARED = os.environ.get("SKERRY_SHARED")
KINDS = ["field", "studies", *MODELS]
CASES = (
    sorted(case for kind in KINDS for case in Path(SHARED).resolve().glob(f"cases/{kind}/*.json")) if SHARED else [None]
)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path and f"{path.parent.name}/{path.stem}")
def test_case(path, shared, cli, cli_json):
    case = json.loads(path.read_text(encoding="utf-8"))
    command, scenario, *rest = case["command"]
    arguments = (command, shared / "cases" / path.parent.name / scenario, *rest)
    if "refused" in case:
        result = cli(*arguments, "--json")
        said = result.stderr.replace(str(arguments[1]), "").lower()
        assert result.exit_code == 2
        assert [word for word in case["refused"] if word.lower() not in said] == []
    else:
        difference = runpy.run_path(str(shared / "check_cases.py"))["difference"]
        assert difference(cli_json(*arguments), case["expect"], case.get("tolerance", 1e-6)) is None
