import csv
import itertools

import nashpy
import numpy as np
import pytest
from scipy.optimize import linprog
from tournament.reference import RPS, model, skew

from skerry.numerics.games import solve_game


def nashpy_shares(matrix):
    return nashpy.Game(matrix).linear_program()[0]


@pytest.mark.parametrize("seed", range(20))
def test_shares_agree_with_nashpy(seed):
    random = np.random.default_rng(seed)
    matrix = skew(random.normal(size=(2 + seed, 2 + seed)))
    analysis = model(matrix).analyze()
    assert analysis.species_shares == pytest.approx(nashpy_shares(matrix), abs=1e-8)
    assert analysis.unique
    assert len(analysis.coexisting) % 2 == 1


def test_shares_agree_with_nashpy_on_the_signy_bryozoans(shared):
    with (shared / "data/bryozoa-signy/Competition_Signy_1.csv").open() as file:
        header, *rows = csv.reader(file)
    blocks = np.array([[float(cell or 0) for cell in row[1:]] for row in rows])
    wins = np.triu(blocks[1::2, 0::2], 1) + np.triu(blocks[0::2, 1::2], 1).T
    analysis = model(wins, entries="counts", species=header[1::2]).analyze()
    margins = (wins - wins.T) / np.maximum(wins + wins.T, 1)
    assert analysis.unobserved_pairs == (("B", "Ai"), ("B", "H"), ("E", "H"))
    # The unobserved pairs leave many optima. Nashpy's is a corner of that set, and ours is its most even point.
    theirs, ours = nashpy_shares(margins), analysis.species_shares
    assert not analysis.unique
    assert (ours[theirs > 1e-9] > 0).all()
    assert nashpy.Game(margins).is_best_response(ours.round(12), theirs.round(12)) == (True, True)
    assert (margins @ ours).max() < 1e-12
    unique = 0
    for kept in (list(kept) for size in (3, 5, 6, 7) for kept in itertools.combinations(range(8), size)):
        part = model(wins[np.ix_(kept, kept)], entries="counts").analyze()
        if part.unique:
            unique += 1
            assert part.species_shares == pytest.approx(nashpy_shares(margins[np.ix_(kept, kept)]), abs=1e-8)
    assert unique == 76


def extreme(matrix, direction):
    """The greatest value of a linear function over all optimal strategies."""
    size = len(matrix)
    return -linprog(-direction, matrix, np.zeros(size), np.ones((1, size)), [1]).fun


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_games_get_the_widest_support_and_the_greatest_entropy(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 9)
    matrix = skew(random.integers(-2, 3, (size, size)) * (random.random((size, size)) < 0.6) / 10)
    found = solve_game(matrix)
    most = np.array([extreme(matrix, row) for row in np.eye(size)])
    assert (matrix @ found.strategy).max() < 1e-12
    assert list(found.used) == list(most > 1e-9)
    assert (found.freedom == 0) == (most.sum() < 1 + 1e-9)
    ascent = -np.log(np.where(found.used, found.strategy, 1))
    assert extreme(matrix, ascent) == pytest.approx(ascent @ found.strategy, abs=1e-9)


def test_an_excluded_species_can_bound_the_most_even_answer():
    matrix = skew(np.array([[0, 0, 1], [0, 0, -3], [0, 0, 0]]))
    analysis = model(matrix).analyze()
    assert analysis.species_shares == pytest.approx([0.75, 0.25, 0], abs=1e-12)
    assert (analysis.unique, analysis.excluded, analysis.stability) == (False, ("3",), "neutral")
    assert list(analysis.invasion_rates) == [0, 0, 0]
    assert "not unique" in analysis.verdict


@pytest.mark.parametrize(("margin", "used"), [(1e-10, [1, 1, 1, 0]), (0.0, [1, 1, 1, 1]), (-1e-10, [1, 0, 1, 1])])
def test_a_slim_margin_decides_but_rounding_does_not(margin, used):
    matrix = skew(np.array([[0, 1, -1, 0.1], [0, 0, 1, 0.2], [0, 0, 0, margin - 0.3], [0, 0, 0, 0]]))
    found = solve_game(matrix)
    assert list(found.used) == used
    assert found.freedom == (margin == 0)


@pytest.mark.parametrize("small", [1e-6, 1e-20, 1e-100])
def test_a_very_slow_contest_leaves_a_very_rare_species(small):
    shares = solve_game(RPS * np.array([[0, 1, 1], [1, 0, small], [1, small, 0]])).strategy
    assert shares == pytest.approx(np.array([small, 1, 1]) / (2 + small), rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(30))
def test_kaplansky_and_the_triads_match_their_definitions(seed):
    random = np.random.default_rng(seed)
    size = 3 + seed % 3
    matrix = skew(random.choice([-1.0, 1.0], (size, size)))
    analysis = model(matrix).analyze()
    minors = [[np.delete(np.delete(matrix, i, 0), j, 1) for j in range(size)] for i in range(size)]
    cofactors = np.linalg.det(minors) * (-1.0) ** np.add.outer(range(size), range(size))
    assert analysis.kaplansky.rank == np.linalg.matrix_rank(matrix)
    assert analysis.kaplansky.passed == (cofactors > 0.5).all()
    scores = (matrix > 0).sum(axis=1)
    kendall = size * (size - 1) * (size - 2) // 6 - (scores * (scores - 1)).sum() // 2
    assert analysis.triad_count == len(set(analysis.intransitive_triads)) == kendall
    for triad in analysis.intransitive_triads:
        places = np.array(triad, dtype=int) - 1
        assert (matrix[places, np.roll(places, -1)] > 0).all()
