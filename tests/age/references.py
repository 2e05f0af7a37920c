"""Plain, slow versions of the age model's numerics, which share no code with it."""

import numpy as np

OPEN = {
    "supply": "open",
    "area": 100,
    "max_age": 40,
    "size": "0.02 + 0.01 * age**2",
    "mortality": 0.1,
    "settlement": 0.1,
}
POOL = {**OPEN, "supply": "pool", "fecundity": "0.05 * age**2", "larval_mortality": 2, "settlement": 0.01}


def linearised_spectrum(analysis, *, area, settlement, deaths, links, max_age, size, mortality, crowding, fecundity):
    """Eigenvalues of the network model, by Chebyshev collocation in age and a numerical Jacobian. None is a pool."""
    count, degree = len(area), 40
    x = np.cos(np.pi * np.arange(degree + 1) / degree)
    ages = max_age * (1 - x) / 2
    basis = np.polynomial.chebyshev.chebvander(x, degree)
    derivative = np.polynomial.chebyshev.chebval(x, np.polynomial.chebyshev.chebder(np.eye(degree + 1))).T
    slope = -2 / max_age * derivative @ np.linalg.inv(basis)
    moments = np.array([0 if n % 2 else 2 / (1 - n**2) for n in range(degree + 1)])
    weights = max_age / 2 * np.linalg.solve(basis.T, moments)
    cover = weights * size(ages)

    def rates(state):
        older, larvae = state[: count * degree].reshape(count, degree), state[count * degree :]
        pressure = settlement * larvae
        born = pressure * (area - older @ cover[1:]) / (1 + pressure * cover[0])
        adults = np.column_stack([born, older])
        hazard = mortality(ages) + crowding(ages, (adults @ cover / area)[:, None])
        released = adults @ (weights * fecundity(ages))
        gain = (released - born).sum() if links is None else released @ links - born
        return np.concatenate([(-adults @ slope.T - hazard * adults)[:, 1:].ravel(), gain - deaths * larvae])

    state = []
    for born, free in zip(analysis.recruitment[0], analysis.free_fraction, strict=True):
        operator = slope + np.diag(mortality(ages) + crowding(ages, 1 - free))
        state.append(np.linalg.solve(operator[1:, 1:], -operator[1:, 0] * born))
    state = np.concatenate([*state, analysis.larvae.ravel()])
    assert np.abs(rates(state)).max() < 1e-7 * np.abs(state).max()
    jacobian = np.array([rates(state + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(state))]).T
    values = np.linalg.eigvals(jacobian)
    values = values[(values.imag >= 0) & (np.abs(values) < degree / max_age)]
    return values[np.argsort(-values.real)]
