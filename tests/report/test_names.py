"""Awkward names of species and patches, in the figures of each model that names its species."""

from xml.etree import ElementTree

import pytest

HEAD = """
[patches]
name = ["$p$", "_q"]
"""
SPECIES = "size = 1\nmortality = 0.5\nfecundity = 30\nlarval_mortality = 2\n"
SCENARIOS = {
    "sessile": f"""supply = "pool"{HEAD}area = [50, 80]
        [[species]]\nname = "$x$"\nsettlement = [0.01, 0.001]\n{SPECIES}
        [[species]]\nname = "_<b>珊"\nsettlement = [0.001, 0.01]\n{SPECIES}""",
    "tournament": f"""species = [{{ name = "$x$" }}, {{ name = "_<b>珊" }}, {{ name = "=1+1" }}]{HEAD}
        [competition]\nrows = "winner"\nvalues = [[0, 1, -1], [-1, 0, 1], [1, -1, 0]]
        [dispersal]\nrows = "from"\nvalues = [[0, 0.1], [0.3, 0]]""",
}


@pytest.mark.parametrize("kind", SCENARIOS)
def test_names_stay_text_in_figures(kind, cli, write, tmp_path):
    write("s.toml", f'model = "{kind}"\n{SCENARIOS[kind]}\n[simulation]\nduration = 10')
    result = cli("run", "s.toml")
    assert result.exit_code == 0, result.stderr
    assert "could not be" not in result.stderr
    figures = (tmp_path / "s-results/figures").glob("*.svg")
    texts = "\n".join(text for path in figures for text in ElementTree.parse(path).getroot().itertext())
    assert [name for name in ("$x$", "_<b>珊", "$p$", "_q") if name not in texts] == []
    assert "mathdefault" not in texts
    assert "<b>" not in (tmp_path / "s-results/report.html").read_text(encoding="utf-8")
