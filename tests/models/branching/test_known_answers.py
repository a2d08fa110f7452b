"""Models with known answers: the cheapest of all orders, and the means under one other."""

import pytest
from numpy.testing import assert_allclose

from qlib import BranchingQueue, Gamma, Offspring

CASES = {
    "table": (
        BranchingQueue(
            [0.1958, 0.1589, 0.1058],
            [Gamma(mean=0.67, scv=1.6), Gamma(mean=1.55, scv=2.9), Gamma(mean=0.7, scv=2.9)],
            Offspring.table(
                [
                    {(0, 2, 0): 0.26, (0, 0, 1): 0.3, (0, 0, 0): 0.44},
                    {(0, 0, 1): 0.5, (0, 0, 0): 0.5},
                    {(1, 0, 0): 0.1, (0, 0, 0): 0.9},
                ]
            ),
            costs=[2.3, 8.8, 5.1],
        ),
        (0.800079216102, 22.4396629546),
        ((2, 1, 0), [4.26447776884, 1.18212339759, 0.436995723048]),
        ((1, 2, 0), [4.21107423202, 0.940946134529, 1.09161972277]),
    ),
    "poisson": (
        BranchingQueue(
            [0.196, 0.1152, 0.1437, 0.047],
            [
                Gamma(mean=1.7, scv=2.5),
                Gamma(mean=0.71, scv=2.9),
                Gamma(mean=0.59, scv=0.6),
                Gamma(mean=1.35, scv=1.6),
            ],
            Offspring.poisson(
                [
                    [0.22, 0.0, 0.21, 0.0],
                    [0.01, 0.0, 0.16, 0.02],
                    [0.0, 0.0, 0.0, 0.09],
                    [0.29, 0.18, 0.18, 0.0],
                ]
            ),
            costs=[6.4, 8.4, 7.6, 8.1],
        ),
        (0.800019341136, 34.777893294),
        ((2, 1, 3, 0), [4.06846146426, 0.380690891819, 0.435008522438, 0.276033538377]),
        ((0, 1, 3, 2), [1.21700768415, 0.994606155132, 7.11346534664, 0.666069479949]),
    ),
    "routing": (
        BranchingQueue(
            [0.0313, 0.0259, 0.0511, 0.07, 0.0368],
            [
                Gamma(mean=1.95, scv=2.8),
                Gamma(mean=1.59, scv=2.1),
                Gamma(mean=1.62, scv=1.6),
                Gamma(mean=1.57, scv=0.4),
                Gamma(mean=1.27, scv=1.6),
            ],
            Offspring.routing(
                [
                    [0.22, 0.0, 0.23, 0.02, 0.23],
                    [0.05, 0.0, 0.09, 0.19, 0.05],
                    [0.11, 0.0, 0.07, 0.12, 0.0],
                    [0.0, 0.11, 0.2, 0.18, 0.12],
                    [0.24, 0.18, 0.23, 0.1, 0.15],
                ]
            ),
            costs=[7.2, 5.2, 2.2, 8.7, 4.2],
        ),
        (0.799952892358, 17.2270135962),
        (
            (3, 1, 0, 4, 2),
            [0.32831526461, 0.181647527658, 3.8727576611, 0.360893206135, 0.537794952244],
        ),
        (
            (3, 4, 1, 2, 0),
            [2.2833112342, 0.249273056906, 0.913753954181, 0.360893206135, 0.251749593086],
        ),
    ),
    "fixed": (
        BranchingQueue(
            [0.0383, 0.0, 0.0],
            [Gamma(mean=0.89, scv=0.2), Gamma(mean=0.89, scv=1.6), Gamma(mean=1.11, scv=2.9)],
            Offspring.fixed([[0, 10, 0], [0, 0, 1], [0, 0, 0]]),
            costs=[1.0, 10.0, 10.0],
        ),
        (0.800087, 43.9433001309),
        ((2, 1, 0), [1.81330013093, 3.78787, 0.42513]),
        ((0, 2, 1), [0.0869339813885, 21.8130881829, 0.437159277678]),
    ),
}


@pytest.mark.parametrize(("model", "totals", "best", "other"), CASES.values(), ids=CASES)
def test_known_answers(model, totals, best, other):
    for result in (model.solve(), model.linear_program()):
        assert_allclose([model.load, result.cost], totals, rtol=1e-9)
        assert result.order == best[0]
        assert_allclose(result.mean_number, best[1], rtol=1e-9)
    assert_allclose(model.solve(order=other[0]).mean_number, other[1], rtol=1e-9)
