"""100 patches, 4 stages, 100 steps and 1,000 replicates, beside NumPy vectorised over replicates and patches.

Both sides draw correlated lognormal rates, binomial survival, Poisson births and multinomial dispersal,
apply a ceiling, and keep the mean, SD and five quantiles of every patch at every step.
"""

import numpy as np
from harness import Comparison, timed
from scipy.sparse import csr_array

import skerry
from skerry.support.arrays import FloatArray

SIDE, STEPS, REPLICATES, CAPACITY = 10, 100, 1000, 500
SURVIVAL, SURVIVAL_SD = np.array([0.35, 0.6, 0.75, 0.8]), np.array([0.07, 0.06, 0.05, 0.05])
FECUNDITY, FECUNDITY_SD = np.array([0, 0, 0.9, 1.3]), np.array([0, 0, 0.3, 0.4])
START = np.array([120, 40, 25, 65])
DISPERSING = 1  # the stage
X, Y = np.divmod(np.arange(SIDE * SIDE), SIDE)
DISTANCE = np.hypot(X[:, None] - X, Y[:, None] - Y)


def _model() -> skerry.Viability:
    def ageing(rates: FloatArray) -> FloatArray:
        return np.diag(rates[:-1], -1) + np.diag([0, 0, 0, rates[-1]])

    return skerry.Viability(
        x=X,
        y=Y,
        capacity=CAPACITY,
        stages=[{"name": f"age {at}", "initial": START[at], "dispersal": float(at == DISPERSING)} for at in range(4)],
        rates={
            "rows": "to",
            "survival": ageing(SURVIVAL),
            "survival_sd": ageing(SURVIVAL_SD),
            "fecundity": FECUNDITY,
            "fecundity_sd": FECUNDITY_SD,
        },
        dispersal={"kernel": "0.05 * exp(-distance)", "max_distance": 1.5},
        noise={"linked": "rates", "correlation": {"kernel": "exp(-distance / 3)"}},
    )


def _lognormal(mean: float, sd: float, deviates: FloatArray) -> FloatArray:
    spread = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(spread * deviates - spread**2 / 2)


def _with_numpy() -> tuple[FloatArray, FloatArray]:
    """The mean and SD of the total at each step."""
    random, patches = np.random.default_rng(2), len(X)
    rates = 0.05 * np.exp(-DISTANCE) * ((DISTANCE > 0) & (DISTANCE <= 1.5))
    leaving, neighbours = rates.sum(axis=1), np.argsort(-rates, axis=1)[:, :8]
    shares = np.take_along_axis(rates, neighbours, axis=1) / leaving[:, None]
    gather = csr_array((np.ones(neighbours.size, dtype=int), (neighbours.ravel(), np.arange(neighbours.size))))
    factor = np.linalg.cholesky(np.exp(-DISTANCE / 3)).T
    counts = np.tile(START[:, None, None], (1, REPLICATES, patches))
    summaries = []
    for _ in range(STEPS):
        deviates = random.standard_normal((REPLICATES, patches)) @ factor
        grown = np.zeros_like(counts)
        grown[0] = random.poisson(
            sum(counts[at] * _lognormal(FECUNDITY[at], FECUNDITY_SD[at], deviates) for at in (2, 3))
        )
        for stage, (mean, sd) in enumerate(zip(SURVIVAL, SURVIVAL_SD, strict=True)):
            chance = 1 - _lognormal(1 - mean, sd, -deviates) if mean > 0.5 else _lognormal(mean, sd, deviates)
            grown[min(stage + 1, 3)] += random.binomial(counts[stage], chance.clip(0, 1))
        totals = grown.sum(axis=0)
        over = totals > CAPACITY
        running = np.floor(grown[:, over].cumsum(axis=0) / totals[over] * CAPACITY + random.random(over.sum()))
        grown[:, over] = np.diff(running, axis=0, prepend=0)
        emigrants = random.binomial(grown[DISPERSING], leaving)
        moves = random.multinomial(emigrants, shares).reshape(REPLICATES, -1)
        grown[DISPERSING] += (gather @ moves.T).T - emigrants
        counts, held = grown, grown.sum(axis=0)
        held = np.column_stack([held, held.sum(axis=1)])
        quantiles = np.quantile(held, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        summaries.append([held.mean(axis=0), held.std(axis=0, ddof=1), (held > 0).mean(axis=0), *quantiles])
    return np.array(summaries)[:, 0, -1], np.array(summaries)[:, 1, -1]


def compare() -> list[Comparison]:
    model = _model()
    model.simulate(1, replicates=2, seed=1)
    seconds, run = timed(lambda: model.simulate(STEPS, replicates=REPLICATES, seed=1), warm_up=False)
    baseline, (mean, sd) = timed(_with_numpy, repeats=2, warm_up=False)
    errors = np.abs(run["mean_total"].values[1:] - mean) / np.sqrt(
        (run["sd_total"].values[1:] ** 2 + sd**2) / REPLICATES
    )
    workload = "Viability, 100 patches, 4 stages, 100 steps, 1,000 replicates (gap in standard errors)"
    return [Comparison(workload, "NumPy over replicates", seconds, baseline, 5, float(errors.max()), 4)]


def alone(scale: int) -> float:
    model = _model()
    model.simulate(1, replicates=2, seed=1)
    return timed(lambda: model.simulate(STEPS, replicates=REPLICATES * scale, seed=1), repeats=1, warm_up=False)[0]
