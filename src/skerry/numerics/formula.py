"""Formulas from scenario files: parsed, checked against a short list, and never executed."""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skerry.support import limits
from skerry.support.arrays import FloatArray
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted, suggestion

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tanh": (np.tanh, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_SPELLINGS = str.maketrans({"^": "**", "\u2212": "-", "\u00d7": "*", "\u2264": "<=", "\u2265": ">="})


class Formula:
    """Arithmetic in named variables. A comparison is 1 or 0, and `^` is a power, as in R."""

    def __init__(self, text: str, variables: Sequence[str], place: str) -> None:
        limits.check(len(text), limits.FORMULA_LENGTH, "characters in a formula", place)
        self.text = text
        self.uses: set[str] = set()
        self._variables, self._place = tuple(variables), place
        if "#" in text:
            raise self._refusal("holds a #. Put comments outside its quotation marks.")
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(" ".join(text.translate(_SPELLINGS).split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self._refusal(f"cannot be read ({getattr(error, 'msg', 'it is malformed')}).") from None
        self._check(self.tree, 1)

    def __call__(self, **values: ArrayLike) -> FloatArray:
        """The value at each point of the broadcast arguments. It may hold NaN or infinity."""
        arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
        with np.errstate(all="ignore"):
            result = evaluate(self.tree, arrays)
        return np.array(np.broadcast_to(result, np.broadcast_shapes(*(a.shape for a in arrays.values()))))

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._place}: the formula {quoted(self.text)} {cause}")

    def _check(self, node: ast.expr, depth: int) -> None:
        limits.check(depth, limits.FORMULA_DEPTH, "levels in a formula", self._place)
        for child in self._operands(node):
            self._check(child, depth + 1)

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e308:
                    raise self._refusal("holds a number that is too large.")
                return []
            case ast.Name(id=name) if name in self._variables:
                self.uses.add(name)
                return []
            case ast.Name(id=name) if name in _CONSTANTS:
                return []
            case ast.Name(id=name):
                hint = suggestion(name, self._variables)
                raise self._refusal(f"uses {quoted(name)}, but only {listed(self._variables)} may vary.{hint}")
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return [node.left, node.right]
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return [node.operand]
            case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
                return [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
                if len(node.args) != _FUNCTIONS[name][1]:
                    raise self._refusal(f"gives {name} {len(node.args)} arguments, not {_FUNCTIONS[name][1]}.")
                return node.args
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                hint = suggestion({"ln": "log", "ifelse": "where"}.get(name.lower(), name), _FUNCTIONS)
                raise self._refusal(f"calls {quoted(name)}.{hint} The functions are {listed(_FUNCTIONS, most=20)}.")
            case ast.Tuple():
                raise self._refusal("has a comma outside a function. Write decimals with a point.")
        raise self._refusal(
            "is not plain arithmetic. Use numbers, + - * / **, comparisons "
            f"and the functions {listed(_FUNCTIONS, most=20)}."
        )


def evaluate(node: ast.expr, values: dict[str, FloatArray]) -> FloatArray:
    """The value of any part of a checked formula's tree."""
    result: Any
    match node:
        case ast.Constant(value=int() | float() as value):
            result = float(value)
        case ast.Name(id=name):
            result = _CONSTANTS[name] if name in _CONSTANTS else values[name]
        case ast.BinOp():
            result = _OPERATORS[type(node.op)](evaluate(node.left, values), evaluate(node.right, values))
        case ast.UnaryOp():
            result = _OPERATORS[type(node.op)](evaluate(node.operand, values))
        case ast.Compare():
            sides = [evaluate(side, values) for side in (node.left, *node.comparators)]
            tests = [_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(node.ops)]
            result = functools.reduce(np.logical_and, tests)
        case ast.Call(func=ast.Name(id=name)):
            result = _FUNCTIONS[name][0](*(evaluate(argument, values) for argument in node.args))
    return np.asarray(result, dtype=float)
