"""Values from listed Markov chains, closed forms and published tables."""

import numpy as np
import pytest

from qlib import (
    MMPP,
    ClosedQueue,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Lognormal,
    Moments,
    Poisson,
    Queue,
    UnstableError,
    fit_cox2,
    servers_needed,
)


def test_c2_c2_1():
    # truncated Markov chain, every state listed
    r = Queue(Cox2(1.585, 0.65, 0.24), Cox2(5.095, 0.854, 0.43), servers=1).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.300318136351, 0.150028712673, 0.110493885835, 0.0867594141077], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(3.48226938096, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(2.78258751731, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.269300844274, 0.158232452969, 0.115400978786, 0.0903622214643], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.730699155726, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [2.78299265017, 21.8529049508, 257.833047023], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.547908075496, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(27.2017723055, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [1.00014559573, 2.65466654142, 11.2765729245], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(0.999854425466, rel=1e-07, abs=1e-11)


def test_c2_c2_3():
    # truncated Markov chain, every state listed
    r = Queue(Cox2(3.515, 0.713, 0.51), Cox2(0.763, 0.459, 0.5), servers=3).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0707923945366, 0.126482496513, 0.134195207796, 0.106993020757], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(5.86663573734, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(3.46617312177, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.0528392759989, 0.111275854529, 0.131803331147, 0.112382720655], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.704081538325, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [3.46541936384, 33.9121383589, 497.304755452], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.57693477572, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(61.5830532408, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.999782538869, 2.07721009459, 6.83943762779], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(1.00021750843, rel=1e-07, abs=1e-11)


def test_c2_c2_8():
    # truncated Markov chain, every state listed
    r = Queue(Cox2(1.812, 0.781, 0.35), Cox2(0.467, 0.088, 0.41), servers=8).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.00112525217941, 0.00666230417123, 0.0203459985439, 0.0424578786348], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(11.9765272395, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(5.17624325485, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.000942602013584, 0.00583066993229, 0.01846177189, 0.0397011046998], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.601625585903, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [5.17634566983, 93.1523813371, 2531.60241174], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.523171079447, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(298.567293237, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [1.00001978558, 2.13650679757, 7.22574176646], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(0.999980214811, rel=1e-07, abs=1e-11)


def test_burke_m_m_n():
    # truncated Markov chain, every state listed
    r = Queue(Poisson(2), Exponential(rate=1), servers=4).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.130434782609, 0.260869565217, 0.260869565217, 0.173913043478], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(2.17391304348, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(0.173913043478, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.130434782609, 0.260869565217, 0.260869565217, 0.173913043478], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.173913043478, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.0869565217391, 0.0869565217391, 0.130434782609], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.0235365709977, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(2.26086956522, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.5, 0.5, 0.75], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(2.0, rel=1e-07, abs=1e-11)


def test_e2_e2_n():
    # truncated Markov chain, every state listed
    r = Queue(Erlang(2, mean=1), Erlang(2, mean=2.1), servers=3).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0632566385989, 0.215891819197, 0.278446445809, 0.204713668117], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(2.57779891078, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(0.477798910783, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.0946166015639, 0.252737680832, 0.274183648727, 0.179507543575], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.378462068877, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.477798910783, 1.1468511101, 4.05553857778], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.176710806145, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(9.76860653538, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [1.0, 1.7617553698, 4.30271694309], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(1.0, rel=1e-07, abs=1e-11)


def test_m_d_1():
    # Pollaczek-Khinchine
    r = Queue(Poisson(0.7), Deterministic(1)).solve()
    assert r.queue_length.mean() == pytest.approx(0.816666666667, rel=1e-07, abs=1e-11)


def test_m_lognormal_1_no_cox2_exists():
    # Takacs
    r = Queue(Poisson(0.7), Lognormal(mean=1, scv=0.81)).solve()
    assert r.waiting.mean() == pytest.approx(2.11166666667, rel=1e-07, abs=1e-11)
    assert r.waiting.moment(2) == pytest.approx(13.530293, rel=1e-07, abs=1e-11)


def test_heavy_traffic():
    # Pollaczek-Khinchine
    r = Queue(Poisson(0.999), Gamma(mean=1, scv=4)).solve()
    assert r.waiting.mean() == pytest.approx(2497.5, rel=1e-06, abs=1e-11)


def test_time_unit_1e_06():
    # Cox equations in complex arithmetic
    r = Queue(Gamma(mean=1e-06, scv=2), Deterministic(2.1e-06), servers=3).solve()
    assert r.queue_length.mean() == pytest.approx(1.471734232, rel=1e-06, abs=1e-11)


def test_time_unit_1000000_0():
    # Cox equations in complex arithmetic
    r = Queue(Gamma(mean=1000000.0, scv=2), Deterministic(2100000.0), servers=3).solve()
    assert r.queue_length.mean() == pytest.approx(1.471734232, rel=1e-06, abs=1e-11)


def test_overload():
    with pytest.raises(UnstableError, match="(?i)1\\.2"):
        Queue(Poisson(3.6), Exponential(rate=1), servers=3).solve()


def test_load_exactly_one():
    with pytest.raises(UnstableError, match="(?i)load"):
        Queue(Poisson(3), Exponential(rate=1), servers=3).solve()


def test_no_servers():
    with pytest.raises(ValueError, match="(?i)servers"):
        Queue(Poisson(1), Exponential(rate=2), servers=0)


def test_a_bare_number_is_a_rate_or_a_mean():
    with pytest.raises(TypeError, match="(?i)exponential"):
        Queue(Poisson(1), 0.5)


def test_m_m_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Exponential(mean=1)), fit_cox2(Exponential(mean=0.7)), servers=1).solve()
    assert r.queue_length.mean() == pytest.approx(1.633, rel=0, abs=0.0006)


def test_m_e3_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Exponential(mean=1)), fit_cox2(Erlang(3, mean=0.7)), servers=1).solve()
    assert r.queue_length.mean() == pytest.approx(1.089, rel=0, abs=0.0006)


def test_m_d_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Exponential(mean=1)), fit_cox2(Deterministic(0.7)), servers=1).solve()
    assert r.queue_length.mean() == pytest.approx(0.817, rel=0, abs=0.0006)


def test_m_g1_5_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(
        fit_cox2(Exponential(mean=1)), fit_cox2(Gamma(mean=0.7, scv=2 / 3)), servers=1
    ).solve()
    assert r.queue_length.mean() == pytest.approx(1.361, rel=0, abs=0.0006)


def test_e4_m_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Erlang(4, mean=1)), fit_cox2(Exponential(mean=0.7)), servers=1).solve()
    assert r.queue_length.mean() == pytest.approx(0.861, rel=0, abs=0.0006)


def test_d_m_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Deterministic(1)), fit_cox2(Exponential(mean=0.7)), servers=1).solve()
    assert r.queue_length.mean() == pytest.approx(0.599, rel=0, abs=0.0006)


def test_g1_5_m_1_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(
        fit_cox2(Gamma(mean=1, scv=2 / 3)), fit_cox2(Exponential(mean=0.7)), servers=1
    ).solve()
    assert r.queue_length.mean() == pytest.approx(1.292, rel=0, abs=0.0006)


def test_m_m_2_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Exponential(mean=1)), fit_cox2(Exponential(mean=1.4)), servers=2).solve()
    assert r.queue_length.mean() == pytest.approx(1.345, rel=0, abs=0.0006)


def test_m_d_2_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Exponential(mean=1)), fit_cox2(Deterministic(1.4)), servers=2).solve()
    assert r.queue_length.mean() == pytest.approx(0.692, rel=0, abs=0.0006)


def test_m_e3_2_by_cox_fits():
    # the Cox paper's list at load 0.7; model name inferred
    r = Queue(fit_cox2(Exponential(mean=1)), fit_cox2(Erlang(3, mean=1.4)), servers=2).solve()
    assert r.queue_length.mean() == pytest.approx(0.911, rel=0, abs=0.0006)


def test_m_h2_15():
    # de Smit 1983, Ramaswami and Lucantoni 1985
    r = Queue(
        Poisson(13.5),
        HyperExponential(
            [0.8450612528293322, 0.1549387471706678], [2.535183758487997, 0.2324081207560017]
        ),
        servers=15,
    ).solve()
    assert r.waiting.mean() == pytest.approx(1.1161, rel=0.0005, abs=0)
    assert 1 - r.wait_probability == pytest.approx(0.3751, rel=0.0005, abs=0)
    assert r.waiting.ppf(0.95) == pytest.approx(4.8783, rel=0.0005, abs=0)


def test_e2_h2_15():
    # de Smit 1983, Ramaswami and Lucantoni 1985
    r = Queue(
        Erlang(2, mean=1 / 13.5),
        HyperExponential(
            [0.8450612528293322, 0.1549387471706678], [2.535183758487997, 0.2324081207560017]
        ),
        servers=15,
    ).solve()
    assert r.waiting.mean() == pytest.approx(0.9777, rel=0.0005, abs=0)
    assert 1 - r.wait_probability == pytest.approx(0.4099, rel=0.0005, abs=0)
    assert r.waiting.ppf(0.95) == pytest.approx(4.4048, rel=0.0005, abs=0)


def test_finite_room_overloaded():
    # truncated Markov chain, every state listed
    r = Queue(Cox2(1.585, 0.65, 0.24), Cox2(0.991, 0.166, 0.43), servers=3, capacity=8).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0241265308656, 0.0683371752881, 0.099800787817, 0.0930562334285], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(5.14917133108, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(2.45802606207, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.0191963524787, 0.0604282547572, 0.0947764825094, 0.0924846794645], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.766770141846, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [3.28764309036, 23.682998911, 231.445196818], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.646273421577, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(85.8238067111, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [1.33751351993, 4.30566850178, 23.2153469649], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(0.747655993825, rel=1e-07, abs=1e-11)
    assert r.loss_probability == pytest.approx(0.252235150655, rel=1e-07, abs=1e-11)


def test_no_waiting_room():
    # truncated Markov chain, every state listed
    r = Queue(Poisson(2), Cox2(1.757, 0.356, 0.51), servers=4, capacity=4).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0290565961443, 0.116327282633, 0.232856536561, 0.31074491092], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(2.75833378348, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(0.0, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.0290565961443, 0.116327282633, 0.232856536561, 0.31074491092], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0, 0, 0], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(10.3268104495, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.725704860385, 0.98450535586, 1.96443479364], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(1.37797065252, rel=1e-07, abs=1e-11)
    assert r.loss_probability == pytest.approx(0.311014673741, rel=1e-07, abs=1e-11)


def test_closed():
    # truncated Markov chain, every state listed
    r = ClosedQueue(10, 0.3, Cox2(1.22, 0.735, 0.5), servers=3).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0156031708587, 0.0707153440819, 0.144706095915, 0.176631666013], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(4.07299366595, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(1.40593996261, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.0263255511793, 0.107379351542, 0.195317619398, 0.208608122281], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.67097747788, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.790697069969, 1.5750793646, 4.22332566097], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.31784443885, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(8.25708794783, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.562397464329, 0.599975006794, 0.92557522095], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(1.77810190021, rel=1e-07, abs=1e-11)


def test_mmpp_e3_n():
    # truncated Markov chain, every state listed
    r = Queue(
        MMPP(
            [[-1.07, 0.73, 0.34], [0.46, -0.88, 0.42], [0.26, 0.31, -0.57]], [0.563, 0.816, 1.427]
        ),
        Erlang(3, mean=2.2),
        servers=3,
    ).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0867953973958, 0.174328722741, 0.190341589527, 0.156834752581], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(3.49083328741, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(1.29021851461, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.0781338510122, 0.164098581091, 0.186894213902, 0.159338602156], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.570873353995, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [1.28985807385, 5.51852799686, 35.0859366734], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.382896651067, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(17.6472368551, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.999720635883, 1.88417903786, 5.50338053047], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(1.00027944218, rel=1e-07, abs=1e-11)


def test_e4_h3_n():
    # truncated Markov chain, every state listed
    r = Queue(
        Erlang(4, mean=1), HyperExponential([0.5, 0.3, 0.2], [1, 0.4, 0.2]), servers=4
    ).solve()
    assert r.number.pmf(np.arange(4)) == pytest.approx(
        [0.0642737524569, 0.222922829115, 0.301331887369, 0.221472728088], rel=1e-07, abs=1e-11
    )
    assert r.number.mean() == pytest.approx(2.44394470598, rel=1e-07, abs=1e-11)
    assert r.queue_length.mean() == pytest.approx(0.193944705984, rel=1e-07, abs=1e-11)
    assert r.number_at_arrival.pmf(np.arange(4)) == pytest.approx(
        [0.107958518778, 0.278373055395, 0.29741906688, 0.179073908356], rel=1e-07, abs=1e-11
    )
    assert r.wait_probability == pytest.approx(0.137175450591, rel=1e-07, abs=1e-11)
    assert [r.waiting.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [0.193944705984, 0.612722055105, 3.08333966322], rel=1e-07, abs=1e-11
    )
    assert r.waiting.sf(1.0) == pytest.approx(0.0634363781568, rel=1e-07, abs=1e-11)
    assert r.sojourn.moment(2) == pytest.approx(16.235473232, rel=1e-07, abs=1e-11)
    assert [r.interdeparture.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [1.0, 1.78877001685, 4.45923795442], rel=1e-07, abs=1e-11
    )
    assert r.throughput == pytest.approx(1.0, rel=1e-07, abs=1e-11)


def test_scv_1_0_100_servers():
    # equilibrium basis, degrees 24 and 32 agree
    r = Queue(
        fit_cox2(Moments(1.0, 2.0, 6.0)), fit_cox2(Moments(90.0, 8100.0, 729000.0)), servers=100
    ).solve()
    assert r.queue_length.mean() == pytest.approx(1.1126310723, rel=1e-06, abs=1e-11)
    assert r.utilization == pytest.approx(0.9, rel=1e-06, abs=1e-11)
    assert r.number.pmf(np.arange(2 * 100)).min() >= 0


def test_scv_2_0_25_100_servers():
    # equilibrium basis, degrees 24 and 32 agree
    r = Queue(
        fit_cox2(Moments(1.0, 3.0, 15.0)),
        fit_cox2(Moments(95.0, 11281.25, 1607578.125)),
        servers=100,
    ).solve()
    assert r.queue_length.mean() == pytest.approx(13.2783503902, rel=1e-06, abs=1e-11)
    assert r.utilization == pytest.approx(0.95, rel=1e-06, abs=1e-11)
    assert r.number.pmf(np.arange(2 * 100)).min() >= 0


def test_scv_2_10_1000_servers():
    # equilibrium basis, degrees 24 and 32 agree
    r = Queue(
        fit_cox2(Moments(1.0, 3.0, 15.0)),
        fit_cox2(Moments(980.0, 10564400.0, 217415352000.0)),
        servers=1000,
    ).solve()
    assert r.queue_length.mean() == pytest.approx(114.2037698, rel=1e-06, abs=1e-11)
    assert r.utilization == pytest.approx(0.98, rel=1e-06, abs=1e-11)
    assert r.number.pmf(np.arange(2 * 1000)).min() >= 0


def test_scv_1_0_1000_servers():
    # equilibrium basis, degrees 24 and 32 agree
    r = Queue(
        fit_cox2(Moments(1.0, 2.0, 6.0)),
        fit_cox2(Moments(980.0, 960400.0, 941192000.0)),
        servers=1000,
    ).solve()
    assert r.queue_length.mean() == pytest.approx(10.9363149448, rel=1e-06, abs=1e-11)
    assert r.utilization == pytest.approx(0.98, rel=1e-06, abs=1e-11)
    assert r.number.pmf(np.arange(2 * 1000)).min() >= 0


def test_staffing():
    # truncated Markov chain, every state listed
    r = servers_needed(Poisson(20), Cox2(2, 0.4, 0.2), wait=0.1, share=0.8)
    assert r == pytest.approx(25, rel=0, abs=0)


def test_m_m_2_5():
    # Octave queueing's tests
    r = Queue(Poisson(3), Exponential(rate=2), servers=2, capacity=5).solve()
    assert r.loss_probability == pytest.approx(0.085113, rel=1e-05, abs=1e-11)
    assert r.number.mean() == pytest.approx(2.00595, rel=1e-05, abs=1e-11)
    assert r.waiting.mean() == pytest.approx(0.230857, rel=1e-05, abs=1e-11)


def test_capacity_below_servers():
    with pytest.raises(ValueError, match="(?i)capacity"):
        Queue(Poisson(1), Exponential(rate=2), servers=3, capacity=2)
