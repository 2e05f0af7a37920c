import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import diags_array

import skerry
from skerry.models.ceiling.smooth import smooth_ceiling


def random_network(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([2, 3, 8, 30, 150]))
    links = rng.random((size, size)) * (rng.random((size, size)) < rng.uniform(0.7, 4) / size)
    projection = links * rng.uniform(0.1, 1) + np.diag(rng.uniform(0, 1.05, size) * rng.integers(2))
    return projection, rng.lognormal(3, 1.5, size)


def ceiling(projection, capacity, **more):
    return skerry.Ceiling(projection=projection, rows="to", capacity=capacity, **more)


@pytest.mark.parametrize("seed", range(100))
def test_against_a_linear_programme_and_plain_iteration(seed):
    projection, capacity = random_network(seed)
    analysis = ceiling(projection, capacity).analyze()
    size = len(capacity)
    best = linprog(-np.ones(size), np.eye(size) - projection, np.zeros(size), bounds=np.c_[0 * capacity, capacity])
    np.testing.assert_allclose(analysis.equilibrium, best.x, atol=1e-7 * capacity.max())
    np.testing.assert_allclose(analysis.capacity_worth, -best.upper.marginals, rtol=1e-5, atol=1e-7)
    abundance = capacity
    for _ in range(200_000):
        abundance, before = np.minimum(projection @ abundance, capacity), abundance
        if (before - abundance).max() < 1e-13:
            break
    np.testing.assert_allclose(analysis.equilibrium, abundance, atol=1e-7)
    assert (analysis.outcome == "persists") == (abundance.sum() > 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_elasticity_is_the_response_to_scaling_a_patch(seed):
    rng = np.random.default_rng(seed)
    projection = rng.random((5, 5)) * (rng.random((5, 5)) < 0.5) + np.diag(rng.random(5))

    def log_growth(patch, change):
        return np.log(np.abs(np.linalg.eigvals(projection * np.exp(change * (np.arange(5) == patch)))).max())

    slopes = [(log_growth(patch, 1e-6) - log_growth(patch, -1e-6)) / 2e-6 for patch in range(5)]
    np.testing.assert_allclose(ceiling(projection, 1).analyze().elasticity, slopes, atol=1e-6)


@pytest.mark.parametrize("size", [2, 20, 400])
@pytest.mark.parametrize(
    ("excess", "outcome"),
    [(-1e-7, "dies_out"), (-5e-10, "depends_on_start"), (0, "depends_on_start"), (1e-8, "persists")],
)
def test_nearly_critical(size, excess, outcome):
    rng = np.random.default_rng(size)
    shape, capacity = rng.uniform(1, 5, size), rng.uniform(10, 100, size)
    projection = rng.random((size, size)) + np.eye(size)
    projection *= (shape / (projection @ shape))[:, None] * (1 + excess)
    analysis = ceiling(projection, capacity).analyze()
    assert analysis.outcome == outcome
    expected = shape * (capacity / shape).min() * (outcome != "dies_out")
    np.testing.assert_allclose(analysis.equilibrium, expected, rtol=1e-5)


def test_worth_on_a_line_of_equilibria():
    assert ceiling([[0.5, 0.25], [1, 0.5]], [10, 30]).analyze().capacity_worth == pytest.approx([3, 0])
    assert ceiling([[0.94, 0.06], [0.06, 0.94]], 10).analyze().capacity_worth == pytest.approx([0, 0])


def test_a_long_river():
    size = 20_000
    own = np.r_[1.2, np.full(size - 1, 0.5)]
    analysis = ceiling(diags_array([np.full(size - 1, 0.4999), own], offsets=[-1, 0]), 100).analyze()
    np.testing.assert_allclose(analysis.equilibrium, 100 * 0.9998 ** np.arange(size), rtol=1e-9)
    assert [group.status for group in analysis.groups[:2]] == ["self_sustaining", "fed"]


def test_a_patch_with_no_capacity_sustains_nothing():
    analysis = ceiling([[2, 0], [1, 0.5]], [0, 10]).analyze()
    assert (analysis.outcome, analysis.growth_rate) == ("dies_out", 0.5)
    assert "no capacity" in analysis.warnings[0]


@pytest.mark.parametrize("smoothing", [0.001, 0.1, 0.249])
def test_smooth_ceiling_is_continuous_concave_and_under_the_hard_one(smoothing):
    z = np.linspace(0, 30, 60_001)
    value, slope, _ = smooth_ceiling(z, np.full(len(z), 10.0), np.full(len(z), smoothing))
    assert 0 < np.diff(value).min() <= np.diff(value).max() <= z[1]
    assert (np.diff(slope) <= 0).all()
    assert (value <= np.minimum(z, 10)).all()


@pytest.mark.parametrize("seed", range(25))
def test_smooth_equilibria_rise_to_the_hard_one(seed):
    projection, capacity = random_network(seed)
    hard = ceiling(projection, capacity).analyze().equilibrium
    levels = [ceiling(projection, capacity, smoothing=e).analyze().equilibrium for e in (0.2, 0.01, 1e-8)]
    assert (np.diff([*levels, hard], axis=0) >= -1e-9).all()
    np.testing.assert_allclose(levels[-1], hard, atol=1e-4 * capacity.max())
    model = ceiling(projection, capacity, smoothing=0.2)
    np.testing.assert_allclose(model.simulate(3000)["abundance"][-1], levels[0], atol=1e-5 * capacity.max())
    grown = ceiling(projection, capacity * (1 + 1e-6 * (np.arange(len(hard)) == 0)), smoothing=0.2).analyze()
    gain = (grown.total_abundance - levels[0].sum()) / (1e-6 * capacity[0])
    assert model.analyze().capacity_worth[0] == pytest.approx(gain, rel=1e-3, abs=1e-4)
