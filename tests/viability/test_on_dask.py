"""Studies of the model on Dask worker processes, started here on the loopback interface."""

import pytest

distributed = pytest.importorskip("distributed")

SCENARIO = """
model = "viability"
[patches]
capacity = [30, 10]
survival = 0.5
fecundity = 0.55
fecundity_sd = 0.3
[simulation]
duration = 20
replicates = 100
seed = 4
"""


def test_a_cluster_gives_the_local_numbers(write, cli_json, tmp_path):
    scenario = write("voles.toml", SCENARIO)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        for arguments in (
            ("sweep", scenario, "--vary", "patches.fecundity=0.3:0.8:4"),
            ("uncertainty", scenario, "--vary", "patches.fecundity=0.3:0.8", "--samples", 8, "--seed", 2),
        ):
            found = cli_json(*arguments, "--scheduler", cluster.scheduler_address)
            assert "extinction_risk" in str(found)
            assert found == cli_json(*arguments, "--workers", 1)
