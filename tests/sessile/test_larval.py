import numpy as np
import pytest
from scipy.sparse import csr_array

from skerry.models.larval.network import network_larvae
from skerry.models.larval.outcome import outcome
from skerry.models.larval.pool import pool_larvae
from skerry.numerics.roots.fractions import positive_roots


def weights_with_roots(roots, rates):
    """Partial fractions of prod(x - root) / prod(1 + rate x)."""
    return np.array([np.prod(-1 / a - roots) / np.prod(1 - rates[rates != a] / a) for a in rates])


@pytest.mark.parametrize("seed", range(40))
def test_planted_roots_are_all_found(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 6)
    unit = 10 ** random.uniform(-12, 12)
    roots = np.cumprod(random.uniform(1.5, 20, count)) / 100
    rates = np.cumprod(random.uniform(2, 20, count + 1)) / 1000
    found = positive_roots(weights_with_roots(roots, rates), rates * unit)
    np.testing.assert_allclose(found * unit, roots, rtol=1e-6)


@pytest.mark.parametrize(("gap", "count"), [(1e-3, 2), (1e-6, 2), (0.0, 1)])
def test_roots_that_nearly_meet_are_not_missed(gap, count):
    rates = np.array([0.1, 1.0, 10.0])
    found = positive_roots(weights_with_roots(np.array([2, 2 + gap]), rates), rates)
    np.testing.assert_allclose(found, [2, 2 + gap][:count], rtol=1e-7)


def test_an_r0_that_counts_as_one_gives_no_state_next_to_zero():
    one = np.ones(1)
    assert len(pool_larvae(one, 2 * one * (1 + 1e-10), one, 1.0)) == 0
    assert pool_larvae(one, 2 * one * (1 + 1e-6), one, 1.0) == pytest.approx([2e-6])


@pytest.mark.parametrize("seed", range(20))
def test_the_network_state_is_the_limit_of_plain_iteration(seed):
    random = np.random.default_rng(seed)
    links = random.random((8, 8)) * (random.random((8, 8)) < 0.2)
    uptake, output, footprint = random.uniform(0.5, 6, (3, 8))
    larvae = np.full(8, 1e6)
    before = np.zeros(8)
    while np.abs(larvae - before).max() > 5e-16 * max(larvae.max(), 0.01):
        free = 1 / (1 + footprint * larvae)
        before, larvae = larvae, links.T @ (output * uptake * free * larvae) / (2 + uptake * free)
    found = network_larvae(csr_array(links), uptake, output, footprint, 2.0)
    np.testing.assert_allclose(found, larvae, rtol=1e-9, atol=1e-12)


def test_the_outcome_rule():
    assert outcome([0.5, 1 + 1e-10], 0, 1) == "dies_out"
    assert outcome([0.5], 2, 1) == "depends_on_start"
    assert outcome([2, 3], 3, 2) == "depends_on_start"
    assert outcome([2], 1, 0) == "persists"
