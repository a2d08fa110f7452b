"""The checks on arguments, immutable objects and tables."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlib import MMPP, Empirical, Exponential, Poisson, Queue, checks
from qlib.tables import Table, cell

approx = pytest.approx


@pytest.mark.parametrize(
    "value", [3, 3.0, np.float32(3), np.int8(3), np.array(3.0), Fraction(3), Decimal(3)], ids=repr
)
def test_every_kind_of_number_is_taken(value):
    assert (type(checks.real("x", value)), checks.real("x", value)) == (float, 3)
    assert (type(checks.whole("x", value)), checks.whole("x", value)) == (int, 3)


@pytest.mark.parametrize("value", ["3", None, True, np.True_, 3j, [3], np.timedelta64(3, "s")])
def test_what_is_no_real_number_is_refused(value):
    with pytest.raises(TypeError, match="speed must be a real number"):
        checks.real("speed", value)


@pytest.mark.parametrize("value", [np.nan, -np.inf, np.float32("inf"), 10**400, Decimal("nan")])
def test_a_number_must_be_finite(value):
    with pytest.raises(ValueError, match=r"speed is .* must be finite"):
        checks.real("speed", value)


@pytest.mark.parametrize(
    ("check", "arguments", "message"),
    [
        (checks.positive, [0], "x is 0, and must be positive"),
        (checks.nonnegative, [-1], "x is -1, and must not be negative"),
        (checks.whole, [2.5], "x is 2.5, and must be a whole number"),
        (checks.whole, [0], "at least 1"),
        (checks.choice, ["c", ("a", "b")], "x is 'c', and must be one of 'a', 'b'"),
        (checks.numbers_in, [[[1, 2], [3, np.nan]]], r"x\[1, 1\] is nan"),
        (checks.numbers_in, [10**400], "past the range"),
        (checks.vector, [[]], "x is empty"),
        (checks.vector, [[1, -2]], r"x\[1\] is -2"),
        (checks.vector, [[1, np.inf]], r"x\[1\] is inf"),
        (checks.vector, [[1, 2], 3], "length 2, and must have length 3"),
        (checks.vector, [3], "a flat list"),
        (checks.vector, [np.ma.array([1, 2], mask=[0, 1])], "masked"),
        (checks.square, [[[1, 2], [3]]], "different lengths"),
        (checks.square, [[[1, 2]]], "must be 1 x 1"),
        (checks.probabilities, [[0.3333] * 3], "x sums to 0.9999,"),
        (checks.substochastic, [[[0, 0], [0.5, 0.5001]]], "row 1 of x sums to 1.0001"),
        (checks.rate_matrix, [[[-1, -1], [0, 0]]], r"x\[0, 1\] is -1"),
        (checks.generator, [[[-1e-9, 1e-9], [1e-9, -1.001e-9]]], "row 1 of x sums to -1e-12"),
    ],
)
def test_an_error_names_the_argument_its_value_and_the_rule(check, arguments, message):
    with pytest.raises(ValueError, match=message):
        check("x", *arguments)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, None], r"x\[1\] is None"),
        (None, "real numbers only"),
        (["1"], "real numbers only"),
        ([1j], "real numbers only"),
        ({1, 2}, "real numbers only"),
        (np.array([1], dtype="timedelta64[s]"), "durations"),
        ([np.timedelta64(1, "s"), 2.0], "durations"),
    ],
)
def test_arrays_of_other_things_are_refused(values, message):
    with pytest.raises(TypeError, match=message):
        checks.vector("x", values)


def test_iterables_and_exact_numbers_become_arrays():
    for values in (range(1, 3), iter([1, 2]), {"a": 1, "b": 2}.values(), [Fraction(1), Decimal(2)]):
        assert checks.vector("x", values).tolist() == [1.0, 2.0]


@given(st.lists(st.floats(1e-3, 1), min_size=2, max_size=12), st.integers(-9, 9))
def test_figures_typed_to_six_digits_are_scaled_to_their_sum(weights, power):
    exact = np.array(weights) / sum(weights)
    typed = [float(f"{chance:.6g}") for chance in exact]
    chances = checks.probabilities("x", typed)
    assert chances.sum() == approx(1, abs=1e-15)
    assert chances == approx(exact, rel=1e-5)
    size = len(typed)
    assert checks.substochastic("x", [typed] * size).sum(axis=1).max() <= 1 + 1e-15
    rates = (np.array([exact] * size) - np.eye(size)) * 10.0**power
    Q = checks.generator("x", [[float(f"{rate:.6g}") for rate in row] for row in rates])
    assert Q.sum(axis=1) == approx(0, abs=1e-15 * 10.0**power)


def test_a_small_chance_of_leaving_is_kept():
    assert checks.substochastic("x", [[0.999999]]).item() == 0.999999


def test_objects_copy_their_arguments_and_stay_frozen_when_pickled():
    values = np.array([1.0, 2.0])
    law = Empirical(values)
    values[0] = 9
    for one in (law, pickle.loads(pickle.dumps(law))):
        assert one.sample.tolist() == [1, 2]
        with pytest.raises(ValueError, match="read-only"):
            one.sample[0] = 9
        with pytest.raises(AttributeError, match="immutable"):
            one.sample = values
        with pytest.raises(AttributeError, match="immutable"):
            del one.sample


def test_descriptions_compare_and_print_by_their_arguments():
    desk = Queue(Poisson(1), Exponential(rate=2))
    assert len({desk, desk.replace(servers=1.0), desk.replace(servers=2)}) == 2
    assert desk != "a queue"
    assert MMPP([[-1, 1], [1, -1]], [-0.0, 1]) == MMPP([[-1, 1], [1, -1]], [0, 1])
    assert repr(Empirical(range(100))) == "Empirical(sample=<100 values>)"


def test_a_table_prints_in_columns_and_escapes_its_html():
    table = Table(["name", "x"], [["a<b", 1 / 3], ["c", None]], "Title", ["note"])
    assert repr(table) == "Title\nname         x\na<b   0.333333\nc\nnote"
    assert "a&lt;b" in table._repr_html_()
    assert (len(table), table["name"], list(table)[1]) == (2, ["a<b", "c"], ("c", None))
    with pytest.raises(KeyError, match="the columns are"):
        table["y"]
    with pytest.raises(ValueError, match="row 0 has 1 cells"):
        Table(["a", "b"], [[1]])


def test_cells():
    assert [*map(cell, [np.True_, -0.0, np.array(0.5), 7])] == ["yes", "0", "0.5", "7"]
    assert cell(np.arange(20)) == "0, 1, 2, 3, 4, 5, 6, 7, ..."
