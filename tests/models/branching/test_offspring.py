import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qlib import Offspring

Q = [[0.2, 0.5], [0.3, 0.0]]
POISSON = [
    {n: stats.poisson.pmf(n, row).prod() for n in itertools.product(range(16), repeat=2)}
    for row in Q
]
ROUTING = [{(1, 0): a, (0, 1): b, (0, 0): 1 - a - b} for a, b in Q]


@pytest.mark.parametrize(
    ("offspring", "table"),
    [
        (Offspring.fixed([[2, 3], [0, 1]]), [{(2, 3): 1}, {(0, 1): 1}]),
        (Offspring.poisson(Q), POISSON),
        (Offspring.routing(Q), ROUTING),
    ],
)
def test_each_kind_has_the_moments_of_its_listed_outcomes(offspring, table):
    weights = [0.7, 1.9]
    pairs = sum(
        weight * chance * (np.outer(n, n) - np.diag(n))
        for weight, row in zip(weights, table, strict=True)
        for n, chance in row.items()
    )
    for law in (offspring, Offspring.table(table)):
        assert_allclose(law.Q, [sum(p * np.array(n) for n, p in row.items()) for row in table])
        assert_allclose(law.factorial_moments(weights), pairs, rtol=1e-12)


@pytest.mark.parametrize(
    ("make", "values", "error", "words"),
    [
        (Offspring.fixed, [[0.5]], ValueError, "whole number.*poisson"),
        (Offspring.fixed, [[1e30]], ValueError, "must not exceed"),
        (Offspring.poisson, [[0.1, 0.2]], ValueError, "shape"),
        (Offspring.poisson, [[-0.1]], ValueError, "negative"),
        (Offspring.poisson, [[np.nan]], ValueError, "NaN"),
        (Offspring.poisson, [[np.inf]], ValueError, "finite"),
        (Offspring.poisson, [], ValueError, "empty"),
        (Offspring.poisson, "Q", TypeError, "real numbers"),
        (Offspring.poisson, None, TypeError, "real numbers"),
        (Offspring.routing, [[0.6, 0.6], [0, 0]], ValueError, "row 0"),
        (Offspring.table, [], ValueError, "empty"),
        (Offspring.table, [{}], ValueError, r"table\[0\] is empty"),
        (Offspring.table, {(0,): 1}, TypeError, "for each type"),
        (Offspring.table, Q, TypeError, "for each type"),
        (Offspring.table, [{(0,): 0.9}], ValueError, "sums to 0.9"),
        (Offspring.table, [{(0,): 1.5, (1,): -0.5}], ValueError, "negative"),
        (Offspring.table, [{(0, 0): 1}], ValueError, "length 1"),
        (Offspring.table, [{(0.5,): 1}], ValueError, "whole"),
        (Offspring.table, [{(-1,): 1}], ValueError, "negative"),
        (Offspring, Q, TypeError, "Offspring.fixed"),
    ],
)
def test_bad_input_is_named(make, values, error, words):
    with pytest.raises(error, match=words):
        make(values)


def test_rounding_pandas_and_bare_counts_are_accepted():
    assert Offspring.routing(pd.DataFrame(Q)) == Offspring.routing(Q)
    assert Offspring.routing([[0, 1 + 1e-12], [0, 0]]).Q[0, 1] == 1
    assert Offspring.fixed([[0, 0.1 * 30], [0, 0]]).Q[0, 1] == 3
    assert Offspring.table([{0: 0.75, 2.0: 0.25, 9: 0}]) == Offspring.table(
        [{(0,): 0.75, (2,): 0.25}]
    )


def test_a_table_is_immutable_and_survives_pickling_and_printing():
    law = Offspring.table([{(0, 2): 0.25, (0, 0): 0.75}, {(0, 0): 1}])
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law == eval(repr(law))
    assert hash(copy) == hash(law)
    with pytest.raises(ValueError, match="read-only"):
        copy.outcomes[0][0][0, 0] = 5
