"""The tournament's equations in their plainest form, and random cases to try."""

import numpy as np
from scipy.integrate import solve_ivp

import skerry

RPS = np.array([[0.0, 1, -1], [-1, 0, 1], [1, -1, 0]])
STAR = np.array([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]])


def model(competition, migration=None, start=None, **options):
    if start is not None:
        options["species"] = [{"name": f"s{at}", "initial": row} for at, row in enumerate(start)]
    if migration is not None and not isinstance(migration, dict):
        options["rows"] = "from"
    return skerry.Tournament(competition=competition, competition_rows="winner", dispersal=migration, **options)


def slope(x, competition, migration):
    return x * (competition @ x) + x @ migration - x * migration.sum(axis=1)


def trajectory(competition, migration, start, times, method="DOP853"):
    def flat(_, x):
        return slope(x.reshape(start.shape), competition, migration).ravel()

    found = solve_ivp(flat, (0, times[-1]), (start / start.sum()).ravel(), method, times, rtol=1e-12, atol=1e-22)
    return found.y.T.reshape(len(times), *start.shape)


def leading_eigenvalue(x, competition, migration):
    """Of the whole Jacobian, by complex steps, with the zero of the conserved total moved far to the left."""
    steps = np.eye(x.size).reshape(-1, *x.shape)
    jacobian = np.array([slope(x + 1e-30j * step, competition, migration).imag.ravel() for step in steps]).T * 1e30
    values = np.linalg.eigvals(jacobian - 1e3 * np.outer(x.ravel(), np.ones(x.size)))
    best = values[values.real.argmax()]
    return complex(best.real, abs(best.imag))


def skew(matrix):
    upper = np.triu(matrix, 1).astype(float)
    return upper - upper.T


def coexisting(random, size):
    """A random tournament of odd size in which all coexist, and its shares."""
    shares = random.dirichlet(np.full(size, 4.0))
    away = np.eye(size) - np.outer(shares, shares) / (shares @ shares)
    return skew(away @ skew(random.normal(size=(size, size))) @ away), shares


def balanced(random, shares):
    """A random connected network in detailed balance, with these patch shares."""
    size = len(shares)
    flows = np.triu(
        random.uniform(0.2, 1, (size, size)) * ((random.random((size, size)) < 0.4) | np.eye(size, k=1, dtype=bool)), 1
    )
    return (flows + flows.T) / shares[:, None] / size


def directed(random, size, density=0.3):
    links = (random.random((size, size)) < density) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    return random.lognormal(size=(size, size)) * links * (1 - np.eye(size))
