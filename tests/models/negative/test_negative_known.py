"""The solver against closed forms, tabulated values and the simulator."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from qlib import (
    MMPP,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    NegativeQueue,
    Poisson,
    Queue,
    published_sojourn_moments,
    simulate,
)
from qlib.models.negative.model import REMOVALS

H2 = HyperExponential([0.8, 0.2], [2, 1 / 3])
TIMES = ("waiting", "sojourn", "sojourn_served", "sojourn_removed", "interdeparture")

# From a truncated chain with one tagged customer, at an arrival rate of 1: P(N = 0), the chance of
# service, E[V], E[V⁴], E[V² | served] and E[V | removed].
TABULATED = [
    (
        (Cox2(1.219, 0.5, 0.24), 1, 0.6, "disaster"),
        [0.509806499, 0.410218489, 0.982969185, 26.8302369, 1.81896899, 1.02093101],
    ),
    (
        (Cox2(0.915, 0.153, 0.43), 3, 0.6, "disaster"),
        [0.450812792, 0.370608177, 1.04898637, 44.6127689, 1.73964003, 1.14615679],
    ),
    (
        (Cox2(6.39, 1.296, 0.51), 1, 0.35, "in_service"),
        [0.557879726, 0.845257904, 0.87959957, 22.841469, 1.72822569, 0.989502909],
    ),
    (
        (Cox2(1.11, 0.668, 0.5), 3, 0.35, "in_service"),
        [0.300172146, 0.755060251, 1.40921622, 73.3015781, 3.9063381, 1.29725757],
    ),
    (
        (Cox2(3.295, 1.42, 0.35), 1, 0.35, "head"),
        [0.542213782, 0.839774824, 0.886374881, 21.2016111, 1.8398008, 0.719376468],
    ),
    (
        (Cox2(1.923, 0.363, 0.41), 3, 0.35, "head"),
        [0.342428118, 0.769849841, 1.30299376, 223.277875, 4.43618613, 1.42784345],
    ),
    (
        (Cox2(5.803, 1.695, 0.64), 1, 0.35, "tail"),
        [0.540478628, 0.83916752, 0.868227361, 21.4342662, 1.89659696, 0.50887191],
    ),
    (
        (Cox2(1.987, 0.689, 0.79), 3, 0.35, "tail"),
        [0.295990025, 0.753596509, 1.41584269, 76.9730809, 4.19549618, 1.09778555],
    ),
]


@pytest.mark.parametrize(("model", "expected"), TABULATED)
def test_tabulated_values(model, expected):
    result = NegativeQueue(Poisson(1), *model).solve()
    found = [result.number.pmf(0), result.served_probability]
    found += [result.sojourn.mean(), result.sojourn.moment(4)]
    found += [result.sojourn_served.moment(2), result.sojourn_removed.mean()]
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("share", [0.5, 0.999, 0.999999])
def test_mm1_with_removal_in_service_is_a_faster_mm1(share):
    mu, gamma = 1.0, 0.5
    lam = share * (mu + gamma)
    result = NegativeQueue(Poisson(lam), Exponential(rate=mu), 1, gamma, "in_service").solve()
    law = Exponential(rate=mu + gamma - lam)
    q = np.array([0.01, 0.5, 0.999])
    for time in (result.sojourn, result.sojourn_served, result.sojourn_removed):
        assert time.moment(6) == pytest.approx(law.moment(6), rel=1e-8)
        assert time.ppf(q) == pytest.approx(law.ppf(q), rel=1e-6)
        t = np.array([0, 0.1, 3]) * law.mean()
        assert time.pdf(t) == pytest.approx(law.pdf(t), rel=1e-6)


@pytest.mark.parametrize("share", [0.3, 0.999])
def test_mm1_with_removal_from_the_tail(share):
    """Those behind form an M/M/1 queue, whose busy period races an exponential time."""
    mu, gamma = 1.0, 2.0
    lam = share * (mu + gamma)
    clear = mu * (1 - share)
    result = NegativeQueue(Poisson(lam), Exponential(rate=mu), 1, gamma, "tail").solve()

    def density(t):
        x = 2 * t * math.sqrt(lam * gamma)
        return math.sqrt(gamma / lam) / t * special.ive(1, x) * math.exp(x - (lam + gamma) * t)

    for t in (0.2, 1.0, 9.0):
        busy = 1 - integrate.quad(density, 0, t, epsabs=1e-13)[0]
        assert result.sojourn.sf(t) == pytest.approx(busy * math.exp(-clear * t), abs=1e-9)
        assert result.waiting.sf(t) == pytest.approx(share * result.sojourn.sf(t), abs=1e-9)
        removed = result.sojourn_removed.pdf(t) * result.removed_probability
        assert removed == pytest.approx(density(t) * math.exp(-clear * t), abs=1e-8)


@pytest.mark.parametrize(("lam", "gamma"), [(0.5, 0.2), (40.0, 0.2), (3.0, 1e-5), (1.0, 1e7)])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_mm1_with_disasters_at_any_load(lam, gamma, unit):
    total = lam + 1 + gamma
    r = 2 * lam / (total + math.sqrt(total**2 - 4 * lam))
    queue = NegativeQueue(Poisson(lam / unit), Exponential(mean=unit), 1, gamma / unit, "disaster")
    result = queue.solve()
    assert result.number.mean() == pytest.approx(r / (1 - r), rel=1e-9)
    assert result.served_probability == pytest.approx(r / lam, rel=1e-9)
    for time in (result.sojourn, result.sojourn_served, result.sojourn_removed):
        assert time.median() == pytest.approx(unit * math.log(2) / (1 - r + gamma), rel=1e-7)


def test_removal_in_service_on_one_server_is_pollaczek_khinchine():
    gamma = 0.8
    shortened = HyperExponential(H2.probs, H2.rates + gamma)
    lam = 0.999 / shortened.mean()
    result = NegativeQueue(Poisson(lam), H2, 1, gamma, "in_service").solve()
    wait = lam * shortened.moment(2) / (2 * 0.001)
    assert result.waiting.mean() == pytest.approx(wait, rel=1e-9)
    completed = H2.probs @ (H2.rates / (H2.rates + gamma) ** 2) / H2.lst(gamma)
    assert result.sojourn_served.mean() == pytest.approx(wait + completed, rel=1e-9)


def test_disasters_with_servers_to_spare_only_cut_services_short():
    service, gamma = Erlang(2, mean=1), 0.7
    result = NegativeQueue(Poisson(5), service, 60, gamma, "disaster").solve()
    assert result.served_probability == pytest.approx(service.lst(gamma), rel=1e-9)
    assert result.sojourn_served.mean() == pytest.approx(2 / (2 + gamma), rel=1e-9)
    assert result.waiting.ppf(0.999) == 0


@pytest.mark.parametrize("removal", REMOVALS)
def test_a_vanishing_negative_rate_gives_the_plain_queue(removal):
    model = Poisson(47), Deterministic(1), 50
    result, plain = NegativeQueue(*model, 1e-11, removal).solve(), Queue(*model).solve()
    assert result.residual < 1e-7
    for name in ("waiting", "sojourn", "interdeparture"):
        found, expected = getattr(result, name), getattr(plain, name)
        assert found.moment(2) == pytest.approx(expected.moment(2), rel=1e-6)
    assert result.sojourn_served.ppf(0.9) == pytest.approx(plain.sojourn.ppf(0.9), rel=1e-6)


def test_no_negatives_at_any_size():
    model = Poisson(2950), H2, 3000
    result, plain = NegativeQueue(*model, 0, "tail").solve(), Queue(*model).solve()
    assert result.sojourn_served.moment(2) == plain.sojourn.moment(2)
    assert result.number.mean() == plain.number.mean()
    assert (result.served_probability, result.utilization) == (1, plain.utilization)
    assert "sojourn_removed" not in repr(result)
    with pytest.raises(ValueError, match="no one is removed"):
        _ = result.sojourn_removed


@pytest.mark.parametrize("removal", REMOVALS)
@pytest.mark.parametrize("n", [3, 50])
def test_against_the_simulator(removal, n):
    arrivals = MMPP([[-1, 1], [2, -2]], [0.7 * n, 1.2 * n])
    queue = NegativeQueue(arrivals, H2, n, 0.1 if removal == "disaster" else 0.15 * n, removal)
    result, run = queue.solve(), simulate(queue, customers=400_000, seed=1)
    pairs = [(result.served_probability, run.served_probability)]
    for name in TIMES:
        exact, simulated = getattr(result, name), getattr(run, name)
        pairs.append((exact.mean(), simulated.mean()))
    t = result.sojourn_removed.mean()
    pairs.append((result.sojourn_removed.sf(t), run.sojourn_removed.sf(t)))
    for exact, estimate in pairs:
        assert abs(estimate.value - exact) < 2 * estimate.half_width


def test_published_disasters_add_a_service_that_some_never_get():
    queue = NegativeQueue(Poisson(1), Exponential(rate=1), 1, 0.5, "disaster")
    # N is geometric with ratio 1/2, and those who wait do so at the rate 1.
    wait, service = [1 / 2, 1], [1 / 1.5, 2 / 1.5**2]
    expected = [wait[0] + service[0], wait[1] + 2 * wait[0] * service[0] + service[1]]
    assert published_sojourn_moments(queue, 2) == pytest.approx(expected, rel=1e-12)


def test_published_removal_in_service_freezes_the_number_busy():
    queue = NegativeQueue(Poisson(1), Exponential(rate=1), 2, 1.0, "in_service")
    # The weights of N = 0, 1, 2, ... are 1, 1/2, 1/6, 1/18, ..., which sum to 7/4.
    wait, service = (1 / 8) / (7 / 4), (2 / 3) / 2 + (1 / 3) / 1.5
    assert published_sojourn_moments(queue, 1) == pytest.approx([wait + service], rel=1e-12)


@pytest.mark.parametrize(("n", "gamma", "removal"), [(1, 0.4, "in_service"), (3, 0, "head")])
def test_where_the_published_formulas_are_exact(n, gamma, removal):
    queue = NegativeQueue(Poisson(0.8), Gamma(mean=1, scv=2), n, gamma, removal)
    exact = [queue.solve().sojourn.moment(k) for k in (1, 2, 3, 4)]
    assert published_sojourn_moments(queue) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("removal", ["head", "tail"])
def test_nothing_was_published_for_removal_from_the_queue(removal):
    with pytest.raises(ValueError, match="only 'disaster' and 'in_service'"):
        published_sojourn_moments(NegativeQueue(Poisson(1), H2, 2, 0.5, removal))
