import numpy as np
import pytest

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
        "-" * 500 + "1",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match=r"^size: "):
        Formula(text, ["age"], "size")
