"""The compiled parts of a step that move individuals: dispersal and management."""

import numpy as np

from skerry.models.viability import plan as codes
from skerry.models.viability.plan import Actions, Chance, Links
from skerry.numerics.samplers import binomial
from skerry.numerics.streams import Stream, lean, normal, uniform
from skerry.support.arrays import FloatArray

_ONE_BY_ONE = 6  # emigrants per link, under which it is quicker to draw each one's way than each link's count


@lean
def weighted(counts: FloatArray, weights: FloatArray) -> float:
    total = 0.0
    for stage in range(len(counts)):
        total += counts[stage] * weights[stage]
    return total


@lean
def scaled(chance: Chance, stream: Stream, count: float, factor: float) -> float:
    """A count times a factor, in whole individuals if there is demographic noise."""
    if not chance.demographic:
        return count * factor
    if chance.nearest:
        return np.rint(count * factor)
    return count * np.floor(factor) + binomial(stream, count, factor - np.floor(factor))


@lean
def share_out(
    chance: Chance, stream: Stream, amount: float, counts: FloatArray, chosen: FloatArray, parts: FloatArray
) -> None:
    """Divide an amount among the chosen stages in proportion to their counts.

    Random rounding uses one offset for the running sum, so that each part is right on average
    and a whole amount is met exactly.
    """
    total, running, given = weighted(counts, chosen), 0.0, 0.0
    offset = uniform(stream) if chance.demographic and not chance.nearest else 0.0
    for stage in range(len(counts)):
        part = counts[stage] * chosen[stage] / total * amount
        if chance.demographic and chance.nearest:
            part = np.rint(part)
        elif chance.demographic:
            running += counts[stage] * chosen[stage]
            part = np.floor(running / total * amount + offset) - given
            given += part
        parts[stage] = part


@lean
def disperse(
    links: Links,
    chance: Chance,
    stream: Stream,
    counts: FloatArray,
    crowds: FloatArray,
    capacity: FloatArray,
    factors: FloatArray,
    arrivals: FloatArray,
) -> None:
    """All moves happen at once. Those that a small capacity turns away stay at home."""
    for patch in range(len(counts)):
        first, end = links.starts[patch], links.starts[patch + 1]
        if first == end or factors[patch] == 0:
            continue
        leaving = links.leaving[patch] * factors[patch]
        if chance.dispersal_cv > 0:
            leaving *= 1 + chance.dispersal_cv * normal(stream)
        if links.slope[patch] != 0:
            leaving += links.slope[patch] * (weighted(counts[patch], crowds) - capacity[patch])
        for stage in range(counts.shape[1]):
            share = min(leaving * links.by_stage[stage], 1.0)
            if share <= 0 or counts[patch, stage] == 0:
                continue
            left = binomial(stream, counts[patch, stage], share) if chance.demographic else counts[patch, stage] * share
            singly, link = chance.demographic and left < _ONE_BY_ONE * (end - first), first - 1
            while left > 0:
                if singly:
                    draw, link, span, movers = uniform(stream), first, end - first, 1.0
                    while span > 1:
                        half = span >> 1
                        link += half * (links.cumulative[link + half - 1] <= draw)
                        span -= half
                else:
                    link += 1
                    movers = (
                        binomial(stream, left, links.share[link]) if chance.demographic else left * links.share[link]
                    )
                left = 0.0 if not singly and link == end - 1 else left - movers
                target = links.target[link]
                if capacity[target] < links.threshold[target]:
                    welcome = capacity[target] / links.threshold[target]
                    movers = binomial(stream, movers, welcome) if chance.demographic else movers * welcome
                counts[patch, stage] = max(counts[patch, stage] - movers, 0.0)
                success = links.success[patch]
                if success < 1:
                    movers = binomial(stream, movers, success) if chance.demographic else movers * success
                arrivals[target, stage] += movers
    for patch in range(len(counts)):
        for stage in range(counts.shape[1]):
            counts[patch, stage] += arrivals[patch, stage]
            arrivals[patch, stage] = 0.0


@lean
def _amount_due(actions: Actions, row: int, counts: FloatArray) -> float:
    """An action's number or share, given the abundance that it watches."""
    patch, seen = actions.what[row, 1], 0.0
    first, end = (0, len(counts)) if actions.watches_all[row] else (patch, patch + 1)
    for each in range(first, end):
        seen += weighted(counts[each], actions.watched[row])
    if not actions.between[row, 0] < seen < actions.between[row, 1]:
        return 0.0
    ramp = actions.ramp[row]
    along = 1.0 if seen >= ramp[1] else max((seen - ramp[0]) / (ramp[1] - ramp[0]), 0.0)
    return actions.amount[row] * (ramp[2] + along * (ramp[3] - ramp[2]))


@lean
def manage(
    actions: Actions, chance: Chance, stream: Stream, step: int, after: int, counts: FloatArray, room: FloatArray
) -> float:
    """Take the actions that are due before or after dispersal, and return the number harvested."""
    harvested, parts = 0.0, room[0]
    for row in range(len(actions.amount)):
        when = actions.when[row]
        if when[3] != after or not when[0] <= step <= when[1] or (step - when[0]) % when[2]:
            continue
        action, here, chosen = actions.what[row, 0], counts[actions.what[row, 1]], actions.stages[row]
        amount, adds = _amount_due(actions, row, counts), action == codes.INTRODUCTION
        if amount == 0 or not (adds or weighted(here, chosen) > 0):
            continue
        if actions.is_share[row]:
            for stage in range(len(here)):
                parts[stage] = scaled(chance, stream, here[stage] * chosen[stage], amount)
        else:
            share_out(chance, stream, amount, chosen if adds else here, chosen, parts)
        for stage in range(len(here)):
            moved = parts[stage] if adds else min(parts[stage], here[stage])
            here[stage] += moved if adds else -moved
            if action == codes.TRANSLOCATION:
                counts[actions.what[row, 2], stage] += moved
            elif action == codes.HARVEST:
                harvested += moved
    return harvested
