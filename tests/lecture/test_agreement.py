import warnings

import numpy as np
import pytest
import sympy as sp

from qlib.lecture import check_close, check_formula, expect

x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    ("actual", "expected"),
    [
        (1 + 1e-8, 1),
        (1e-20, 2e-20),
        (1 + 1e-6j, 1),
        (np.nan, np.nan),
        (1, np.nan),
        (1, np.inf),
        (None, 1),
        ([1, 1], 1),
        ([[1, 2]], [1, 2]),
        (sp.Matrix([1, 2]), sp.Matrix([[1, 2]])),
        ([], []),
    ],
)
def test_check_close_fails(actual, expected):
    with pytest.raises(AssertionError):
        check_close(actual, expected)


@pytest.mark.parametrize(
    ("actual", "expected"),
    [
        (0, 0),
        (1 / 3, sp.Rational(1, 3)),
        (sp.Matrix([1, sp.I]), np.array([1, 1j])),
        (np.eye(2), sp.eye(2)),
    ],
)
def test_check_close_passes(actual, expected):
    assert check_close(actual, expected) is None


def test_a_formula_is_evaluated_without_cancellation(outputs):
    check_formula((sp.exp(x) - 1) / x, x, lambda x: np.expm1(x) / x, [1e-12, 1])
    assert "2 inputs" in outputs[0]["text/plain"]


def test_a_formula_may_be_a_list_with_sums_and_complex_values(outputs):
    k = sp.Symbol("k")
    formula = [sp.Sum(x**k, (k, 0, y)), sp.sqrt(-x)]

    def compute(x, y):
        return [(1 - x ** (y + 1)) / (1 - x), 1j * x**0.5]

    check_formula(formula, (x, y), compute, np.array([(2, 3), (4, 2)]))
    assert len(outputs) == 1


@pytest.mark.parametrize(
    "compute", [lambda x: 1.001 / x, lambda x: -1 / x, lambda x: np.nan, lambda x: [1 / x]]
)
def test_a_wrong_computation_fails(compute):
    with pytest.raises(AssertionError, match="differ at {x: 1}"):
        check_formula(1 / x, x, compute, [1, 2])


def test_every_case_is_checked():
    with pytest.raises(AssertionError, match="differ at {x: 0}"):
        check_formula(sp.sin(x) / x, x, lambda x: np.sinc(x / np.pi), [1, 2, 0])


@pytest.mark.parametrize(
    ("formula", "cases", "message"),
    [(x, [1], "at least two"), (x + y, [1, 2], "depends on"), (x, [(1, 2), (3, 4)], "one value")],
)
def test_a_malformed_check_is_refused(formula, cases, message):
    with pytest.raises(ValueError, match=message):
        check_formula(formula, x, float, cases)


def test_an_expected_warning_is_shown_once_and_the_block_goes_on(outputs):
    with expect(UserWarning):
        done = [warnings.warn("careful", stacklevel=1) for _ in range(2)]
    assert len(done) == 2
    assert outputs == [{"text/plain": "UserWarning: careful"}]


@pytest.mark.parametrize("kind", [ValueError, UserWarning])
def test_what_is_expected_must_happen(kind):
    with pytest.raises(AssertionError, match="there was no"), expect(kind):
        pass


def test_what_is_not_expected_gets_through():
    with pytest.raises(KeyError), expect(ValueError):
        raise KeyError
    with pytest.raises(RuntimeWarning), expect(UserWarning):
        np.log(np.zeros(1))
