import math

import pytest

from qlib import (
    BranchingQueue,
    ClosedQueue,
    Exponential,
    InfiniteServerQueue,
    Lognormal,
    NegativeQueue,
    Network,
    Node,
    Offspring,
    Poisson,
    Queue,
    RetrialQueue,
    compare,
    simulate,
)

UNIT = Exponential(rate=1)
DESK = Queue(Poisson(0.5), UNIT)
LINE = Network(Poisson(0.5), [Node(UNIT)] * 3, routing=[[0, 1, 0], [0] * 3, [0] * 3])
TYPES = BranchingQueue([0.2, 0, 0.1], UNIT, Offspring.routing([[0, 0, 0.5], [0] * 3, [0] * 3]))


@pytest.mark.parametrize(
    ("model", "shown", "left_out"),
    [
        (DESK, "interdeparture.std()", None),
        (ClosedQueue(4, 0.3, UNIT), "number_at_arrival.mean()", None),
        (TYPES, "mean_sojourn[2]", "mean_sojourn[1]"),
        (InfiniteServerQueue(Poisson(3), UNIT), "number.std()", None),
        (RetrialQueue(Poisson(0.7), UNIT, 1, 0.4), "served_probability", None),
        (NegativeQueue(Poisson(0.7), UNIT, 1, 0.4, "tail"), "sojourn_removed.mean()", None),
        (NegativeQueue(Poisson(0.5), UNIT), "sojourn_served.mean()", "sojourn_removed.mean()"),
        (LINE, "nodes[1].number.mean()", "nodes[2].sojourn.mean()"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_solver_agrees_with_its_simulation(model, shown, left_out):
    table = compare(model.solve(), simulate(model, 100_000, seed=1))
    assert shown in table["quantity"]
    assert left_out not in table["quantity"]
    for quantity, exact, estimate, low, high, _ in table:
        assert abs(exact - estimate) <= high - low + 1e-12, quantity


def test_a_wrong_model_is_not_covered():
    table = compare(DESK.replace(arrivals=Poisson(0.55)).solve(), simulate(DESK, 100_000, seed=1))
    assert table.header == ("quantity", "exact", "estimate", "low", "high", "covered")
    assert [row[0] for row in table if row[-1]] == ["loss_probability"]
    assert "cover 1 of 16" in repr(table)


def test_notes_say_why_the_two_may_differ():
    fitted = DESK.replace(service=Lognormal(mean=1, scv=2))
    assert "fit_cox2" in repr(compare(fitted.solve(), simulate(fitted, 100_000, seed=1)))
    assert "another order" in repr(compare(TYPES.solve(), simulate(TYPES, 20_000, 1, order="fifo")))


@pytest.mark.parametrize("solved", [None, 1, 2, math.inf])
@pytest.mark.parametrize("simulated", [None, 1, math.inf])
def test_a_note_says_if_the_times_differ(solved, simulated):
    model = InfiniteServerQueue(Poisson(3), UNIT)
    table = compare(model.solve(solved), simulate(model, 10_000, seed=1, time=simulated))
    assert ("another time" in repr(table)) == ((solved or math.inf) != (simulated or math.inf))


def test_fields_can_be_chosen():
    result, run = DESK.solve(), simulate(DESK, 10_000, seed=1)
    assert compare(result, run, ["utilization", "throughput"])["exact"] == pytest.approx([0.5, 0.5])
    with pytest.raises(ValueError, match="fields holds 'orbit'"):
        compare(result, run, "orbit")
    with pytest.raises(ValueError, match="fields is empty"):
        compare(result, run, [])
    with pytest.raises(TypeError, match="fields must be"):
        compare(result, run, 5)


def test_things_that_do_not_belong_together():
    run = simulate(LINE, 10_000, seed=1)
    with pytest.raises(TypeError, match="model.solve()"):
        compare(run, LINE.solve())
    with pytest.raises(ValueError, match="no observed field"):
        compare(InfiniteServerQueue(Poisson(0.5), UNIT).solve(), run)
    with pytest.raises(ValueError, match="same model"):
        compare(Network(Poisson(0.5), [Node(UNIT)]).solve(), run)
