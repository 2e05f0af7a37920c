"""Stationary distributions of irreducible Markov chains in continuous time.

`rates[j, k]` is the rate from j to k, with no diagonal. Nothing here subtracts one rate from another, and the
answers are logarithms, so even a probability of 1e-1000 has a small relative error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csgraph, csr_array, diags_array

from skerry.support.arrays import BoolArray, FloatArray, IntArray
from skerry.support.errors import ComputationError

SAME = 1e-9  # two flows or probabilities whose logarithms are this near count as equal
_DENSE = 64  # states that are eliminated as a dense matrix, and the width of its panels
_MOST_DENSE = 8_000
_MOST_FILL = 20_000_000
_STUCK = 1e-280  # a smaller rate of leaving may have lost its digits to underflow
_TRUSTED = 400.0  # how far the logarithm of a flow may lie under the greatest


@dataclass(frozen=True, eq=False)
class Stationary:
    logs: FloatArray  # of the probabilities
    cycle: tuple[int, ...]  # states around which the flows do not balance; none if the chain is reversible
    cycle_log_ratio: float  # of the product of its rates to that of the reverse; infinite past a one-way link


def stationary(rates: csr_array) -> Stationary:
    """The distribution, and Kolmogorov's test of reversibility."""
    if rates.shape[0] == 1:
        return Stationary(np.zeros(1), (), 0.0)
    rates = csr_array(rates / rates.data.max())
    logs, cycle, mismatch = _along_a_tree(rates)
    if logs is None or mismatch > 1e-13 * (1 + np.abs(logs).max()):
        logs = _by_iteration(rates) if rates.shape[0] > 1000 else None
    if logs is None:
        logs = _by_elimination(rates)
    if mismatch <= SAME:
        return Stationary(logs - _log_sum(logs), (), 0.0)
    first = cycle.index(min(cycle))
    return Stationary(logs - _log_sum(logs), cycle[first:] + cycle[:first], mismatch)


def _log_sum(logs: FloatArray) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -np.inf


def _log_inflow(logs: FloatArray, rates: csr_array) -> FloatArray:
    """log(exp(logs) @ rates)."""
    links, inflow = rates.tocoo(), np.full(rates.shape[1], -np.inf)
    with np.errstate(divide="ignore"):
        np.logaddexp.at(inflow, links.col, logs[links.row] + np.log(links.data))
    return inflow


def _along_a_tree(rates: csr_array) -> tuple[FloatArray | None, tuple[int, ...], float]:
    """The logarithms that balance a spanning tree's links, the cycle that they balance worst, and by how much."""
    links = rates.tocoo()
    back = rates[links.col, links.row]
    if (back == 0).any():
        at = np.where(back == 0, links.data, -1).argmax()
        parents = csgraph.breadth_first_order(rates, links.col[at])[1]
        return None, tuple(_to_root(parents, links.row[at])[::-1]), np.inf
    order, parents = csgraph.breadth_first_order(rates, 0)
    children, logs = order[1:], np.zeros(rates.shape[0])
    logs[children] = np.log(rates[parents[children], children]) - np.log(rates[children, parents[children]])
    above = np.maximum(parents, 0)
    while above.any():  # sums along the paths to the root, by doubling
        logs, above = logs + logs[above], above[above]
    excess = logs[links.row] - logs[links.col] + (np.log(links.data) - np.log(back))
    at = excess.argmax()
    down, up = _to_root(parents, links.row[at]), _to_root(parents, links.col[at])
    shared = len(set(down) & set(up))
    return logs, tuple(down[: len(down) - shared + 1][::-1] + up[: len(up) - shared]), float(excess[at])


def _to_root(parents: IntArray, node: int) -> list[int]:
    path = [int(node)]
    while parents[path[-1]] >= 0:
        path.append(int(parents[path[-1]]))
    return path


def _by_iteration(rates: csr_array) -> FloatArray | None:
    """For chains that mix fast, where elimination would fill in. Unlike starts must meet in every entry."""
    leaving = rates.sum(axis=1)
    jumps = csr_array((diags_array(1 / leaving) @ rates).T)
    flows = np.random.default_rng(0).uniform(0.01, 1, (len(leaving), 3))
    flows /= flows.sum(axis=0)
    spread = np.inf
    for _ in range(40):
        for _ in range(100):
            flows = 0.25 * flows + 0.75 * (jumps @ flows)
        if flows.min() < _STUCK:
            break
        flows /= flows.sum(axis=0)
        before, spread = spread, (np.ptp(flows, axis=1) / flows[:, 0]).max()
        if spread < 1e-14:
            return np.log(flows[:, 0]) - np.log(leaving)
        if spread > before / 2:
            break
    return None


def _by_elimination(rates: csr_array) -> FloatArray:
    """Where flows underflow, those states are solved again, with the known ones lumped into one source."""
    log_leaving = np.log(rates.sum(axis=1))
    jumps = csr_array(diags_array(np.exp(-log_leaving)) @ rates)
    flows = _eliminate(jumps)
    faint = flows < flows.max() - _TRUSTED
    while faint.any():
        inflow, rows = _log_inflow(flows[~faint], jumps[~faint][:, faint]), jumps[faint]
        source, sink = np.exp(inflow - inflow.max())[None, :], rows[:, ~faint].sum(axis=1)[:, None]
        lumped = _eliminate(block_array([[None, csr_array(source)], [csr_array(sink), rows[:, faint]]], format="csr"))
        if lumped[0] < lumped.max() - _TRUSTED:
            raise _too_wide()
        flows[faint] = lumped[1:] - lumped[0] + inflow.max()
        faint[faint] = lumped[1:] < lumped[1:].max() - _TRUSTED
    return flows - log_leaving


def _too_wide() -> ComputationError:
    return ComputationError(
        "The long-run distribution over the network cannot be found: parts of it exchange at rates under 1e-280 "
        "of the others, and so are in effect separate. Study each part alone."
    )


def _eliminate(rates: csr_array) -> FloatArray:
    """Grassmann, Taksar and Heyman's elimination, of many unlinked states at a time while the matrix is sparse."""
    rounds = []
    while (size := rates.shape[0]) > _DENSE and (rates.nnz < size * size / 20 or size > _MOST_DENSE):
        if rates.nnz > _MOST_FILL and size <= _MOST_DENSE:
            break
        if rates.nnz > _MOST_FILL:
            raise ComputationError("The network mixes too slowly, and is too large, to find its long-run distribution.")
        leaving = rates.sum(axis=1)
        gone = _unlinked_states(rates, leaving > _STUCK)
        if not gone.any():
            raise _too_wide()
        kept = rates[~gone]
        inward = kept[:, gone]
        rounds.append((gone, inward, leaving[gone]))
        rates = csr_array(kept[:, ~gone] + inward @ (diags_array(1 / leaving[gone]) @ rates[gone][:, ~gone]))
        rates = csr_array(rates - diags_array(rates.diagonal()))
    logs = _eliminate_dense(rates)
    for gone, inward, leaving in reversed(rounds):
        whole = np.empty(len(gone))
        whole[~gone], whole[gone] = logs, _log_inflow(logs, inward) - np.log(leaving)
        logs = whole
    return logs


def _unlinked_states(rates: csr_array, allowed: BoolArray) -> BoolArray:
    """States with few links, no two of them neighbours."""
    pattern = csr_array(rates + rates.T + diags_array(np.ones(len(allowed))))
    degree = np.diff(pattern.indptr) + np.random.default_rng(0).random(len(allowed))
    chosen, free = np.zeros(len(allowed), dtype=bool), allowed & (degree <= np.median(degree) + 1)
    for _ in range(3):
        rank = np.where(free, degree, np.inf)
        chosen |= free & (rank == np.minimum.reduceat(rank[pattern.indices], pattern.indptr[:-1]))
        free &= ~np.logical_or.reduceat(chosen[pattern.indices], pattern.indptr[:-1])
    return chosen


def _eliminate_dense(rates: csr_array, last: int | None = None) -> FloatArray:
    """Eliminate in order. A state that turns out to hold nearly everything is put `last`, for a second try."""
    size = rates.shape[0]
    order = np.roll(np.arange(size), 0 if last is None else -last - 1)
    table, leaving = rates.toarray()[np.ix_(order, order)], np.ones(size)
    for start in range(0, size - 1, _DENSE):
        stop = min(start + _DENSE, size - 1)
        for k in range(start, stop):
            table[k, k + 1 :] += table[k, start:k] @ table[start:k, k + 1 :]
            table[k + 1 :, k] += table[k + 1 :, start:k] @ table[start:k, k]
            leaving[k] = table[k, k + 1 :].sum()
            if leaving[k] < _STUCK:
                if last is not None:
                    raise _too_wide()
                return _eliminate_dense(rates, k)
            table[k, k + 1 :] /= leaving[k]
        table[stop:, stop:] += table[stop:, start:stop] @ table[start:stop, stop:]
    logs = np.zeros(size)
    with np.errstate(divide="ignore"):
        for k in range(size - 2, -1, -1):
            logs[k] = _log_sum(logs[k + 1 :] + np.log(table[k + 1 :, k])) - np.log(leaving[k])
    return logs[np.argsort(order)]
