"""The first run after installing, in a process of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skerry

RING = """
model = "ceiling"
patches = {{ capacity = 10, survival = 1, fecundity = 1 }}
dispersal = {{ graph = "ring", size = {size}, scale = 0.1 }}
simulation = {{ duration = 2 }}
"""


def run(write, size, **variables):
    """Return stderr, which ends with the slow imports that were made."""
    program = (
        "import atexit, sys; from skerry.cli.app import main; slow = ('dask', 'matplotlib', 'numba');"
        "atexit.register(lambda: print('Imported', *filter(sys.modules.get, slow), file=sys.stderr)); main()"
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", program, "run", write("s.toml", RING.format(size=size)), "--json"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["analysis"]["total_abundance"] == pytest.approx(10 * size)
    return done.stderr


def test_a_small_network_loads_nothing_slow(write):
    assert run(write, 3) == "Imported\n"


def test_compiling_is_announced_once_and_not_repeated(write, tmp_path):
    assert run(write, 101, NUMBA_CACHE_DIR=tmp_path / "cache").count("Compiling") == 1
    assert "Compiling" not in run(write, 101, NUMBA_CACHE_DIR=tmp_path / "cache")


def test_an_install_with_nowhere_to_write_works(write, tmp_path):
    """A file stands where each cache folder would go, which stops even root."""
    copy = tmp_path / "site/skerry"
    shutil.copytree(Path(skerry.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(copy.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    home = write("home", "")
    assert "Compiling" in run(write, 101, PYTHONPATH=copy.parent, HOME=home, XDG_CACHE_HOME=home)
    assert not list(tmp_path.rglob("*.nbi"))
