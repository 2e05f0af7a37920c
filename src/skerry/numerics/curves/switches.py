"""Where a formula changes from one smooth piece to another."""

import ast
import itertools
from collections.abc import Iterator

import numpy as np

from skerry.numerics.formula import Formula, evaluate
from skerry.support.arrays import FloatArray

_GRID = 4096
_SECTIONS = np.linspace(0, 1, 65)


def switch_points(formula: Formula, variable: str, end: float) -> FloatArray:
    """The points in (0, end) where a comparison, min, max or abs of this variable alone changes its branch."""
    found = np.empty(0)
    for gap in _gaps(formula.tree):
        names = {node.id for node in ast.walk(gap) if isinstance(node, ast.Name)}
        if names & formula.uses == {variable}:
            grid = np.union1d(np.linspace(0, end, _GRID + 1), found)
            with np.errstate(all="ignore"):
                found = np.union1d(found, _sign_changes(gap, variable, grid))
    return found[(found > 1e-14 * end) & (found < end)]


def _gaps(node: ast.AST) -> Iterator[ast.expr]:
    """Expressions whose sign picks a branch, the innermost first."""
    for child in ast.iter_child_nodes(node):
        yield from _gaps(child)
    match node:
        case ast.Compare():
            for left, right in itertools.pairwise([node.left, *node.comparators]):
                yield ast.BinOp(left, ast.Sub(), right)
        case ast.Call(func=ast.Name(id="min" | "max"), args=[left, right]):
            yield ast.BinOp(left, ast.Sub(), right)
        case ast.Call(func=ast.Name(id="abs"), args=[inner]):
            yield inner


def _sign_changes(gap: ast.expr, variable: str, grid: FloatArray) -> FloatArray:
    def sign(points: FloatArray) -> FloatArray:
        return np.nan_to_num(np.sign(evaluate(gap, {variable: points})))

    changes = np.flatnonzero(np.diff(sign(grid)))
    low, high, rows = grid[changes], grid[changes + 1], np.arange(len(changes))
    for _ in range(9 if len(changes) else 0):
        points = low[:, None] + (high - low)[:, None] * _SECTIONS
        points[:, -1] = high
        first = (np.diff(sign(points)) != 0).argmax(axis=1)
        low, high = points[rows, first], points[rows, first + 1]
    return high
