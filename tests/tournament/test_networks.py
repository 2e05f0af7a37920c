import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array
from tournament.reference import RPS, balanced, directed, model

from skerry import InputError
from skerry.numerics.systems.stationary import stationary


@pytest.mark.parametrize(("size", "density"), [(2, 1), (7, 0.3), (150, 0.2), (300, 0.004), (1100, 0.005)])
def test_every_patch_gains_what_it_loses(size, density):
    random = np.random.default_rng(size)
    rates = directed(random, size, density) * 10.0 ** random.uniform(-20, 20, (size, 1))
    shares = np.exp(stationary(csr_array(rates)).logs)
    assert shares @ rates == pytest.approx(shares * rates.sum(axis=1), rel=1e-11, abs=0)
    assert shares.sum() == pytest.approx(1)


def test_a_weak_one_way_bridge_sets_the_shares_of_two_clusters():
    rates = np.kron(np.eye(2), np.roll(np.eye(3), 1, axis=1))
    rates[0, 3], rates[4, 1] = 1e-30, 3e-30
    assert np.exp(stationary(csr_array(rates)).logs) == pytest.approx([1 / 4] * 3 + [1 / 12] * 3, rel=1e-12)


@pytest.mark.parametrize("size", [50, 900])
def test_shares_beyond_the_range_of_floating_point(size):
    rates = diags_array([1.0, 1e9, 1.0], offsets=[-1, 1, 2], shape=(size, size), format="csr")
    logs = stationary(rates).logs
    up = np.logaddexp(logs[1:-2] + np.log(1e9 + 1), logs[:-3])  # the flow across each cut
    assert logs[2:-1] == pytest.approx(up, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_named_cycle_breaks_wegscheiders_condition(seed):
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(9))
    rates = balanced(random, shares)
    analysis = model(RPS, rates).analyze()
    assert (analysis.detailed_balance, analysis.unbalanced_cycle) == (True, None)
    assert analysis.patch_shares == pytest.approx(shares, rel=1e-12)
    rates[0, 8], rates[8, 0] = 1.0, (seed % 2) * 1.0001 * shares[0] / shares[8]
    analysis = model(RPS, rates).analyze()
    cycle = np.array(analysis.unbalanced_cycle, dtype=int) - 1
    assert not analysis.detailed_balance
    assert len(set(cycle)) == len(cycle) > 2
    assert rates[cycle, np.roll(cycle, -1)].prod() > 1.00001 * rates[np.roll(cycle, -1), cycle].prod()


@pytest.mark.parametrize(
    ("name", "size", "graph"),
    [
        ("ring", 5, nx.cycle_graph(5)),
        ("ring", 2, nx.path_graph(2)),
        ("star", 5, nx.star_graph(4)),
        ("path", 4, nx.path_graph(4)),
        ("grid", [2, 3], nx.grid_2d_graph(2, 3)),
        ("grid", 9, nx.grid_2d_graph(3, 3)),
        ("complete", 4, nx.complete_graph(4)),
    ],
)
def test_named_graphs_match_networkx(name, size, graph):
    named = model(RPS, {"graph": name, "size": size, "random_walk": True}).analyze()
    drawn = model(RPS, {"values": graph, "random_walk": True}).analyze()
    degrees = np.array([degree for _, degree in graph.degree])
    assert named.patch_shares == pytest.approx(degrees / degrees.sum())
    assert drawn.patch_shares == pytest.approx(named.patch_shares)
    assert drawn.leading_eigenvalue == pytest.approx(named.leading_eigenvalue)
    assert named.stability == ("neutral" if nx.is_regular(graph) else "stable")
    assert model(RPS, {"graph": name, "size": size}).analyze().homogeneous


@pytest.mark.parametrize("name", ["ring", "star", "path", "grid", "complete"])
def test_a_graph_of_one_patch(name):
    assert model(RPS, {"graph": name, "size": 1, "random_walk": True}).analyze().stability == "neutral"


def test_a_directed_graph_keeps_its_names_weights_and_direction():
    graph = nx.DiGraph([("a", "b", {"weight": 2}), ("b", "c"), ("c", "a", {"weight": 3})])
    analysis = model(RPS, {"values": graph}).analyze()
    assert analysis.patches == analysis.unbalanced_cycle == ("a", "b", "c")
    assert analysis.patch_shares == pytest.approx(np.array([3, 6, 2]) / 11)


def test_a_broken_network_names_its_pieces():
    rates = [[0, 1, 0, 0], [1, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 5]]
    with pytest.raises(
        InputError, match=r'(?s)3 pieces.*never return\): "a" and "b".*never leave\): "c".*isolated\): "d"'
    ):
        model(RPS, rates, name=list("abcd"))
    with pytest.raises(InputError, match="dispersal: is missing"):
        model(RPS, name=["a", "b"])


def test_a_kernel_whose_tail_underflows_is_still_in_detailed_balance():
    x = np.arange(120) / 3
    table = {"kernel": "exp(-distance * distance)", "random_walk": True}
    analysis = model(RPS, table, x=x, y=0).analyze()
    weights = np.exp(-(np.subtract.outer(x, x) ** 2)).sum(axis=1) - 1
    assert analysis.detailed_balance
    assert analysis.patch_shares == pytest.approx(weights / weights.sum(), rel=1e-11)
