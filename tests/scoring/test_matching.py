import numpy as np
from scipy.optimize import linear_sum_assignment

from ecgx.scoring import match


def best_by_assignment(reference, detected, tolerance):
    distance = abs(reference[:, None] - detected[None, :])
    pairs = distance[linear_sum_assignment(np.where(distance <= tolerance, distance, 10**6))]
    return np.sum(pairs <= tolerance), pairs[pairs <= tolerance].sum()


def test_pairs_are_as_many_and_as_close_as_a_general_solver_finds():
    rng = np.random.default_rng(0)
    for _ in range(1500):
        reference, detected = (rng.integers(0, 120, rng.integers(0, 16)) for _ in range(2))
        tolerance = rng.integers(0, 20)
        i, j = match(reference, detected, tolerance)
        distance = abs(reference[i] - detected[j])
        assert len(set(i)) == len(set(j)) == len(i)
        assert np.all(distance <= tolerance)
        assert (len(i), distance.sum()) == best_by_assignment(reference, detected, tolerance)


def test_the_nearest_is_given_up_where_that_makes_one_more_pair():
    i, j = match(np.array([100, 160]), np.array([55, 110]), 54)
    assert (i.tolist(), j.tolist()) == ([0, 1], [0, 1])


def test_a_day_in_which_every_beat_is_contested():
    reference = np.arange(100_000) * 90
    i, j = match(reference, reference + 46, 54)
    np.testing.assert_array_equal(i, np.arange(100_000))
    np.testing.assert_array_equal(j, i)
