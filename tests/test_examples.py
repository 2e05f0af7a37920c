import json
from pathlib import Path

import pytest

from skerry.cli.example import shipped


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_example_runs_is_drawn_and_can_be_repeated(name, cli, cli_json):
    assert cli("example", name).exit_code == 0
    result = cli("run", f"{name}/{name}.toml")
    assert result.exit_code == 0, result.stderr
    assert "could not be drawn" not in result.stderr
    folder = Path(f"{name}-results")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == page.count("<img") == len(list(folder.glob("figures/*.svg"))) > 0
    assert len(page.encode()) < 5_000_000
    stored = json.loads((folder / "results.json").read_text())
    assert all((folder / file).is_file() for file in stored["files"])
    assert " ".join(stored["verdict"].split()) in " ".join(result.stdout.split())
    again = cli_json("run", folder / "results.json")
    assert (again["analysis"], again.get("simulation")) == (stored["analysis"], stored.get("simulation"))
