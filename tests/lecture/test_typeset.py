import numpy as np
import pytest
import sympy as sp

from qlib.lecture import equations, table
from qlib.lecture.printer import latex

a, b, lam, mu, rho = sp.symbols("a b lambda mu rho")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (-rho / (rho - 1), r"\frac{\rho}{1 - \rho}"),
        (rho / (rho - 1), r"\frac{\rho}{\rho - 1}"),
        (-1 / (lam - mu), r"\frac{1}{\mu - \lambda}"),
        (-3 * a / (rho - 1) ** 3, r"\frac{3 a}{\left(1 - \rho\right)^{3}}"),
        (-a / (rho - 1) ** 2, r"- \frac{a}{\left(1 - \rho\right)^{2}}"),
        (sp.factor(2 - 2 * rho), r"2 \left(1 - \rho\right)"),
        (a - b / (rho - 1), r"a - \frac{b}{\rho - 1}"),
        (-a * (1 - rho), r"- a \left(1 - \rho\right)"),
        (-a / (b + 1), r"- \frac{a}{b + 1}"),
        ((rho - 1) / (a * rho - 1), r"\frac{1 - \rho}{1 - a \rho}"),
        ((a - 1) / (b - 1), r"\frac{a - 1}{b - 1}"),
        (-lam - mu, r"- \lambda - \mu"),
    ],
)
def test_signs_move_without_changing_the_value(expression, expected):
    assert latex(expression) == expected


def test_equations_are_aligned_and_rounded(outputs):
    equations([sp.Eq(a, b), ("x", 2 / 3), ("v", np.array([0.5, 0.25]))], digits=3)
    text = outputs[0]["text/latex"]
    assert "a &= b" in text
    assert "x &= 0.667" in text
    assert "0.5 & 0.25" in text


def test_a_long_numerator_is_broken_with_its_signs(outputs):
    equations({"x": (a**3 - a**2 - a + 1) / b}, terms=2)
    expected = r"\frac{1}{b} \Bigl( a^{3} - a^{2} \\ &\qquad {} - a + 1 \Bigr)"
    assert expected in outputs[0]["text/latex"].replace("\n", " ")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (-0.123456, "−0.1235"),
        (np.int64(123456), "123456"),
        (1.5e-12, r"$1.5 \times 10^{-12}$"),
        (1 - 2j, "1 − 2i"),
        (np.True_, "yes"),
        (None, "–"),
        (np.inf, "∞"),
        (sp.Rational(1, 2), r"$\frac{1}{2}$"),
        (sp.Float(0.5), "0.5"),
        ("M|M $|x|$", r"M\|M $\vert{}x\vert{}$"),
    ],
)
def test_table_entries(outputs, value, expected):
    table(["x"], [[value]])
    assert outputs[0]["text/markdown"].splitlines()[2][1:-1].strip() == expected


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="each of the 2 columns"):
        table(["x", "y"], [[1]])
