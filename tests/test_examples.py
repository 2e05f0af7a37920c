import json
from pathlib import Path

import pytest

from skerry.cli.example import shipped


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_example_runs_and_can_be_repeated(name, cli, cli_json):
    assert cli("example", name).exit_code == 0
    result = cli("run", f"{name}/{name}.toml")
    assert result.exit_code == 0, result.stderr
    stored = json.loads(Path(f"{name}-results/results.json").read_text())
    assert " ".join(stored["verdict"].split()) in " ".join(result.stdout.split())
    again = cli_json("run", f"{name}-results/results.json")
    assert (again["analysis"], again.get("simulation")) == (stored["analysis"], stored.get("simulation"))
