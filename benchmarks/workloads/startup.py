"""How long the command takes to start, beside the imports that any such tool must pay for."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Comparison, timed

_SKERRY = str(Path(sys.executable).with_name("skerry"))
_SCENARIO = """
model = "ceiling"
[patches]
capacity = [10, 20]
[projection]
rows = "to"
values = [[0.25, 0.85], [0.85, 0.25]]
[simulation]
duration = 12
"""


def _command(*arguments: str) -> tuple[float, str]:
    return timed(lambda: subprocess.run(arguments, check=True, capture_output=True, text=True).stdout, repeats=7)


def _two_patch_run() -> tuple[float, float]:
    """The time, and how far the growth rate is from its closed form."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "two.toml")
        path.write_text(_SCENARIO)
        seconds, printed = _command(_SKERRY, "run", str(path), "--json")
    return seconds, abs(json.loads(printed)["analysis"]["growth_rate"] - 1.1)


def compare() -> list[Comparison]:
    # An installed package has its bytecode; a checkout may not.
    source = Path(__file__).parents[2] / "src"
    subprocess.run([sys.executable, "-m", "compileall", "-q", str(source)], check=True)
    helping, text = _command(_SKERRY, "--help")
    running, error = _two_patch_run()
    numpy = _command(sys.executable, "-c", "import numpy")[0]
    stack = _command(sys.executable, "-c", "import scipy, pandas, xarray")[0]
    return [
        Comparison("skerry --help", "importing NumPy", helping, numpy, 0.5, float("Usage" not in text), 0),
        Comparison("a two-patch run --json", "importing SciPy, pandas and xarray", running, stack, 0.5, error, 1e-12),
    ]


def alone(scale: int) -> float:
    """Starting has no size, so every scale is the same job."""
    return _two_patch_run()[0]
