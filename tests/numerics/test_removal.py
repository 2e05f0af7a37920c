import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array

from skerry.numerics.spectra import removal


@pytest.fixture
def solved_afresh(monkeypatch):
    calls, solve = [], removal.spectral_radius
    monkeypatch.setattr(removal, "spectral_radius", lambda matrix: calls.append(1) or solve(matrix))
    return calls


@pytest.mark.parametrize(("down", "up"), [(0.3, 0.3), (0.9, 1e-4)])
def test_a_river_is_cut_in_two(down, up, solved_afresh):
    size = 1000
    river = diags_array([down, 0.3, up], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    longer = np.maximum(np.arange(size), np.arange(size)[::-1])
    expected = 0.3 + 2 * np.sqrt(down * up) * np.cos(np.pi / (longer + 1))
    np.testing.assert_allclose(removal.radius_without_each(river), expected, rtol=1e-11)
    assert len(solved_afresh) < 20


@pytest.mark.parametrize("band", [2, 6, 60])
@pytest.mark.parametrize("spread", [0.1, 1.5])
def test_against_a_symmetric_eigensolver(band, spread, solved_afresh):
    size, rng = 120, np.random.default_rng(band)
    near = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= band
    matrix = rng.lognormal(0, spread, (size, size)) * near
    matrix += matrix.T
    expected = [np.linalg.eigvalsh(np.delete(np.delete(matrix, at, 0), at, 1))[-1] for at in range(size)]
    units = rng.lognormal(0, 3, size)
    found = removal.radius_without_each(csr_array(matrix * units[:, None] / units))
    np.testing.assert_allclose(found, expected, rtol=1e-11)
    assert len(solved_afresh) < 30


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [([[2]], [0]), ([[0, 0], [0, 0]], [0, 0]), ([[0, 2], [2, 0]], [0, 0]), ([[3, 0], [9, 1]], [1, 3])],
)
def test_tiny_matrices(matrix, expected):
    assert list(removal.radius_without_each(csr_array(matrix))) == expected
