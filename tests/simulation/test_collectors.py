import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlib.simulation.collectors import Sketch, Tally

SIZE = 400_000
SAMPLES = {
    "exponential": lambda rng: rng.exponential(size=SIZE),
    "narrow": lambda rng: rng.uniform(1000, 1001, SIZE),
    "mostly tiny": lambda rng: rng.gamma(0.05, size=SIZE),
    "heavy tail": lambda rng: rng.pareto(0.7, SIZE),
    "atoms and a density": lambda rng: rng.integers(300, size=SIZE) + rng.normal(size=SIZE).clip(0),
    "zeros at first": lambda rng: np.append(np.zeros(SIZE // 2), rng.exponential(size=SIZE // 2)),
}


def sketched(times, pieces, detail=256):
    sketch = Sketch(detail)
    for piece in np.array_split(times, pieces):
        sketch.add(piece)
    return sketch


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_sketch_errs_by_less_than_the_sampling_noise(name, unit):
    times = SAMPLES[name](np.random.default_rng(1)) * unit
    sketch, ordered = sketched(times, 20), np.sort(times)
    points = ordered[np.linspace(100, SIZE - 100, 2000).astype(int)]
    counts = ordered.searchsorted(points * (1 + 2e-9), "right")
    errors = abs(sketch.count(points * (1 + 2e-9)) - counts)
    in_standard_errors = errors / np.sqrt(counts * (1 - counts / SIZE))
    assert errors.max() < 1e-3 * SIZE
    assert np.sqrt((in_standard_errors**2).mean()) < 0.25
    np.testing.assert_allclose(sketch.sums, [(times**k).sum() for k in range(7)], rtol=1e-10)
    assert len(sketch.knots) < 2000


def test_the_errors_of_many_sketches_do_not_add_up_for_a_smooth_law():
    batches = np.random.default_rng(2).exponential(size=(32, 100_000))
    points, ordered = np.geomspace(1e-4, 9, 300), np.sort(batches, axis=None)
    counts = ordered.searchsorted(points)
    found = sum(sketched(batch, 10).count(points) for batch in batches)
    noise = np.sqrt(counts * (1 - counts / len(ordered)))
    # The sketch smooths the sample's own noise, so it is judged by its distance from the law.
    truth = -np.expm1(-points) * len(ordered)
    assert (abs(found - truth) / noise).max() < 1.1 * (abs(counts - truth) / noise).max()
    assert abs(((found - counts) / noise).mean()) < 0.1


def test_an_atom_survives_the_rounding_of_the_clock():
    clock = np.random.default_rng(3).uniform(0, 1e4, 1000)
    sketch = sketched((clock + 0.3) - clock, 3)
    assert sketch.count(0.3 * np.array([1 - 1e-8, 1 + 1e-8])).tolist() == [0, 1000]


@given(
    st.lists(st.floats(0, 1e30) | st.sampled_from([0, 1, 1 + 2e-9, 1 + 4e-9]), min_size=3),
    st.integers(1, 3),
)
def test_any_sketch_rises_from_none_to_all(times, pieces):
    sketch = sketched(np.array(times, dtype=float), pieces, detail=32)
    assert (np.diff(sketch.knots) > 0).all()
    assert (np.diff(sketch.counts.ravel()) >= 0).all()
    assert sketch.count(np.array([-1, 2e30])).tolist() == [0, len(times)]


@given(st.lists(st.lists(st.integers(0, 50), min_size=1), min_size=1))
def test_a_tally_is_the_histogram_of_all_it_was_given(pieces):
    tally, points = Tally(), np.arange(-1, 52, 0.5)
    for piece in pieces:
        tally.add(np.array(piece, dtype=float), np.array(piece) + 1.0)
    seen = np.concatenate(pieces)
    assert (tally.at(points) == (points[:, None] == seen) @ (seen + 1)).all()
    assert (tally.split(points)[0] == (points[:, None] >= seen) @ (seen + 1)).all()
    assert (tally.split(points)[1] == (points[:, None] < seen) @ (seen + 1)).all()
