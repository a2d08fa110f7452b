import math
import pickle

import numpy as np
import pandas as pd
import pytest
from branching_cases import computer
from numpy.testing import assert_allclose
from scipy import stats

from qlib import (
    ApproximationWarning,
    BranchingQueue,
    Deterministic,
    Empirical,
    Exponential,
    Moments,
    Offspring,
    UnstableError,
)

UNIT = Exponential(mean=1)
ANSWERS = [
    BranchingQueue.solve,
    BranchingQueue.linear_program,
    BranchingQueue.busy_period,
    lambda model: model.operation_rates,
]


def test_work_and_rates_of_the_computer():
    model = computer()
    assert_allclose(model.total_work, [16, 1.5, 0.5])
    assert_allclose(model.operation_rates, [0.05, 0.5, 0.5])
    assert model.spectral_radius == 0


def test_spectral_radius_of_a_cycle():
    model = BranchingQueue([0.01, 0], UNIT, Offspring.poisson([[0, 4], [0.04, 0]]))
    assert model.spectral_radius == pytest.approx(0.4)


def test_busy_period_with_feedback_is_that_of_a_slower_server():
    busy = BranchingQueue([0.3], UNIT, Offspring.routing([[0.5]])).busy_period()
    assert_allclose([busy.mean(), busy.moment(2)], [2 / 0.4, 8 / 0.4**3])
    with pytest.raises(ValueError, match="two moments"):
        busy.moment(3)


def test_busy_period_started_by_a_type_is_a_delay_cycle():
    model = BranchingQueue([0.5, 0], [UNIT, Deterministic(3)])
    busy = model.busy_period(started_by=1)
    # A Poisson number, of mean 1.5, of M/M/1 busy periods with moments 2 and 16 follows the 3.
    assert_allclose([busy.mean(), busy.var()], [3 + 1.5 * 2, 1.5 * 16])
    with pytest.raises(ValueError, match="types are 0 to 1"):
        model.busy_period(started_by=2)


@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (BranchingQueue([0.1], Exponential(rate=9), Offspring.poisson([[1.1]])), "radius.* 1.1 "),
        (BranchingQueue([0.1], UNIT, Offspring.fixed([[1]])), "radius.* 1 "),
        (BranchingQueue([0.1] * 10, UNIT, Offspring.routing(np.full((10, 10), 0.1))), "radius"),
        (BranchingQueue([0.1] * 10, UNIT), "load is 1 "),
        (computer(load=1.25), "load is 1.25 "),
        (BranchingQueue([0.1, 0.1], [UNIT, stats.pareto(0.9)]), r"service\[1\].*infinite mean"),
        (BranchingQueue([1, 0, 0], UNIT, Offspring.poisson(1e200 * np.eye(3, k=1))), "overflows"),
    ],
)
def test_unstable_models_can_be_made_but_not_solved(model, words, answer):
    assert model.load > 1 - 1e-15
    with pytest.raises(UnstableError, match=words):
        answer(model)


def test_a_load_within_rounding_of_one_warns():
    with pytest.warns(ApproximationWarning, match="close to 1"):
        result = BranchingQueue([1 - 2.0**-40], UNIT).solve()
    assert result.mean_number[0] == pytest.approx(2.0**40 - 1)


@pytest.mark.parametrize("law", [UNIT, stats.pareto(1.5), stats.pareto(0.5)])
@pytest.mark.parametrize("children", [0.2, 1, 7])
def test_a_type_that_never_appears_changes_nothing(law, children):
    model = BranchingQueue([0, 0.5], [law, UNIT], Offspring.poisson([[children, 1], [0, 0]]))
    assert (model.load, model.spectral_radius) == (0.5, 0)
    assert math.isinf(model.total_work[0]) == (children >= 1 or math.isinf(law.mean()))
    assert model.busy_period().moment(2) == pytest.approx(16)
    assert model.busy_period(started_by=0).var() > 0
    for result in (model.solve(), model.solve((0, 1)), model.linear_program()):
        assert_allclose(result.mean_number, [0, 1])
        assert result.cost == pytest.approx(1)
        assert not np.isnan(result.mean_sojourn).any()
        assert "Never appearing" in repr(result)
    assert model.solve().order == model.linear_program().order == (1, 0)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"arrival_rates": [0, 0, 0]}, ValueError, "at least one"),
        ({"arrival_rates": [1, -1, 0]}, ValueError, r"arrival_rates\[1\]"),
        ({"arrival_rates": [1, np.nan, 0]}, ValueError, "NaN"),
        ({"arrival_rates": []}, ValueError, "empty"),
        ({"arrival_rates": 0.5}, ValueError, "flat list"),
        ({"service": [UNIT, UNIT]}, ValueError, "service has length 2"),
        ({"service": [1, 2, 3]}, TypeError, r"service\[0\].*Exponential\(rate="),
        ({"service": 2.0}, TypeError, r"Exponential\(mean="),
        ({"service": {0: UNIT}}, TypeError, "list of laws"),
        ({"offspring": np.zeros((3, 3))}, TypeError, "Offspring.poisson"),
        ({"offspring": Offspring.fixed([[0]])}, ValueError, "3 x 3"),
        ({"costs": [1, 2]}, ValueError, "costs has length 2"),
        ({"costs": [1, -2, 3]}, ValueError, "negative"),
        ({"costs": [1, np.inf, 3]}, ValueError, "finite"),
    ],
)
def test_bad_models_are_refused(changes, error, words):
    with pytest.raises(error, match=words):
        computer().replace(**changes)


@pytest.mark.parametrize(
    "order", [(0, 1), (0, 1, 1), (1, 2, 3), (-1, 0, 1), (0, 1.5, 2), (), [[0, 1, 2]], "fifo"]
)
def test_an_order_must_be_a_permutation(order):
    with pytest.raises(ValueError, match="each of the types 0 to 2 once"):
        computer().solve(order)


@pytest.mark.parametrize("order", [2, {0, 1, 2}, ["a", "b", "c"], np.array(1)])
def test_an_order_must_be_a_list_of_numbers(order):
    with pytest.raises(TypeError, match="order"):
        computer().solve(order)


def test_any_container_and_any_law_will_do():
    laws = [stats.uniform(0, 2), Empirical([0, 1, 1, 2]), Moments(1, 3)]
    rates = np.array([0.1, 0.2, 0.3])
    model = BranchingQueue(rates, pd.Series(laws), costs=pd.Series([3, 2, 1], index=[5, 6, 7]))
    rates[0] = 9
    residual_service = (0.1 * 4 / 3 + 0.2 * 1.5 + 0.3 * 3) / 2
    for order in (None, range(3), np.arange(3.0), pd.Series([0, 1, 2]), iter([0, 1, 2])):
        result = model.solve(order)
        assert result.exact
        assert result.mean_waiting[0] == pytest.approx(residual_service / 0.9)


def test_models_and_results_are_immutable_and_can_be_pickled():
    model = computer()
    results = [model.solve(), model.linear_program(), model.index_algorithm(), model.busy_period()]
    results.append(results[2].steps[0])
    for result in results:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert "<table" in result._repr_html_()
        with pytest.raises(AttributeError):
            result.order = ()
    assert pickle.loads(pickle.dumps(model)) == model
    for values in (model.total_work, model.operation_rates, results[0].mean_number, results[1].x):
        assert not values.flags.writeable
