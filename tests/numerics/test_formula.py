import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry import InputError
from skerry.numerics.formula import Formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * age^2", [2, 8, 18]),
        ("-age ** 2", [-1, -4, -9]),
        ("1 < age <= 2", [0, 1, 0]),
        ("(age > 1) - (age > 2)", [0, 1, 0]),
        ("where(age < 2, 5, min(age, 2.5))", [5, 2, 2.5]),
        ("2 \u00d7 age \u2212 1", [1, 3, 5]),
        ("log(e)", [1, 1, 1]),
        ("9 ** 9 ** 9 ** 9", [np.inf] * 3),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Formula(text, ["age"], "size")(age=[1, 2, 3]), expected)


@pytest.mark.parametrize(
    "text",
    [
        "age.real",
        "print(1)",
        "[age]",
        "'a'",
        "lambda: 1",
        "agee",
        "exp(1, 2)",
        "1 +",
        "",
        "1j",
        "0,5 * age",
        "ln(age)",
        "1 # first\n + age",
        "(" * 300 + "1" + ")" * 300,
        "9" * 400,
        "1+" * 2000 + "1",
        "-" * 500 + "1",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match=r"^size: "):
        Formula(text, ["age"], "size")


TOKENS = [
    *"+-*/^()<>,.=!#[]:_ \n\0e01",
    "**",
    "age",
    "exp(",
    "where(",
    "min(",
    "1e308",
    "0.5",
    " if ",
    "not ",
    "\ud800",
]


@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_values_or_a_message(text):
    try:
        outcome = Formula(text, ["age"], "size")(age=[0.0, 1.5]).shape
    except InputError as error:
        outcome = str(error)[:6]
    assert outcome in ((2,), "size: ")


def _joined(parts):
    (left, x), sign, (right, y) = parts
    return f"({left} {sign} {right})", {"+": x + y, "-": x - y, "*": x * y, "<": float(x < y)}[sign]


LEAVES = st.just(("age", 1.5)) | st.floats(0, 9).map(lambda value: (repr(value), value))


@given(st.recursive(LEAVES, lambda part: st.tuples(part, st.sampled_from("+-*<"), part).map(_joined), max_leaves=12))
def test_arithmetic_agrees_with_python(case):
    assert Formula(case[0], ["age"], "size")(age=1.5) == case[1]
