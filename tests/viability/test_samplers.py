"""The samplers against SciPy's distributions."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import stats

from skerry.numerics.draws.samplers import binomial, choice, fill_aliases, poisson
from skerry.numerics.draws.streams import new_streams, normal, uniform, word

DRAWS = 400_000
UNIFORM, NORMAL, BINOMIAL, POISSON, CHOICE = range(5)


@numba.njit
def _draw(stream, kind, values, count):
    found = np.empty(count)
    keep, alias = np.empty(len(values)), np.empty(len(values), dtype=np.int64)
    fill_aliases(values, keep, alias)
    for at in range(count):
        if kind == UNIFORM:
            found[at] = uniform(stream)
        elif kind == NORMAL:
            found[at] = normal(stream)
        elif kind == BINOMIAL:
            found[at] = binomial(stream, values[0], values[1])
        elif kind == POISSON:
            found[at] = poisson(stream, values[0])
        else:
            found[at] = choice(stream, keep, alias)
    return found


def draw(kind, *values, count=DRAWS):
    return _draw(new_streams(7, 1)[0], kind, np.array(values or [1], dtype=float), count)


def fit(draws, law):
    """The p-value of a chi-squared test whose bins reach far into both tails."""
    edges = np.unique(np.floor(law.mean() + law.std() * np.linspace(-5, 6, 67)))
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(draws)
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    common = expected > 5
    assert seen[~common].sum() <= stats.poisson(expected[~common].sum() + 1e-9).ppf(1 - 1e-6)
    return stats.chi2.sf(((seen - expected)[common] ** 2 / expected[common]).sum(), common.sum() - 1)


def test_the_generator_is_xoshiro256_plus_plus():
    def rotated(value, by):
        return (value << by | value >> 64 - by) % 2**64

    stream = new_streams(3, 1)[0]
    a, b, c, d = map(int, stream)
    step = numba.njit(lambda stream: word(stream))
    for _ in range(20):
        assert step(stream) == (rotated((a + d) % 2**64, 23) + a) % 2**64
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17) % 2**64, rotated(d ^ b, 45)


def test_a_stream_does_not_depend_on_how_many_there_are():
    assert (new_streams(5, 3) == new_streams(5, 40)[:3]).all()


def test_uniform():
    assert stats.kstest(draw(UNIFORM), "uniform").pvalue > 1e-3


def test_normal_with_its_tails():
    edges = np.linspace(-4.4, 4.4, 89)
    seen = np.bincount(np.searchsorted(edges, draw(NORMAL, count=3_000_000)), minlength=90)
    assert stats.chisquare(seen, np.diff(stats.norm.cdf(edges), prepend=0, append=1) * seen.sum()).pvalue > 1e-3


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.3), (7, 0.5), (63, 0.9), (64, 0.01), (65, 0.37), (128, 0.5), (129, 0.999), (384, 0.123)],
        *[(385, 0.01), (385, 0.037), (400, 0.5), (2047, 0.8), (2048, 0.3), (5000, 0.9999), (1e6, 1.5e-5)],
        *[(1e9, 3e-9), (5e9, 0.4), (1e13, 0.7), (1e15, 2e-14)],
    ],
)
def test_binomial(trials, chance):
    draws = draw(BINOMIAL, trials, chance)
    assert (draws == np.floor(draws)).all()
    assert 0 <= draws.min() <= draws.max() <= trials
    assert fit(draws, stats.binom(int(trials), chance)) > 1e-4


@pytest.mark.parametrize("mean", [0.001, 0.7, 13.9, 14, 40, 700, 2048, 1e5])
def test_poisson(mean):
    assert fit(draw(POISSON, mean), stats.poisson(mean)) > 1e-4


@pytest.mark.parametrize("mean", [4e9, 1e15, 1e25])
def test_huge_counts_keep_their_mean_and_spread(mean):
    for draws, variance in ((draw(POISSON, mean), mean), (draw(BINOMIAL, 4 * mean, 0.25), 0.75 * mean)):
        assert stats.kstest((draws - mean) / np.sqrt(variance), "norm").pvalue > 1e-4


def test_certain_outcomes():
    cases = {(0, 0.5): 0, (9, 0): 0, (9, 1): 9, (9, 1.5): 9, (9, -1): 0, (1e12, 1): 1e12, (9, np.nan): 0}
    assert {case: draw(BINOMIAL, *case, count=50).max() for case in cases} == cases
    assert not draw(POISSON, 0, count=50).any()


@pytest.mark.parametrize("size", [2, 3, 8, 200])
def test_choice_by_aliases(size):
    shares = np.random.default_rng(size).dirichlet(np.ones(size)) * 0.98 + 0.02 / size
    seen = np.bincount(draw(CHOICE, *shares).astype(int), minlength=size)
    assert stats.chisquare(seen, shares * DRAWS).pvalue > 1e-4


def test_draws_do_not_need_numbas_private_options(tmp_path):
    script = """
import numba.core.cpu
numba.core.cpu.CPUTargetOptions = object
from skerry.numerics.draws import samplers
from skerry.numerics.draws import streams
print(samplers.poisson(streams.new_streams(7, 1)[0], 5000.0))
"""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert float(done.stdout) == draw(POISSON, 5000, count=1)[0]
