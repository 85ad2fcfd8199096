import math
import subprocess
import sys

import numpy as np
import pytest

from ecgx import EcgxError
from ecgx.metrics import BeatScore, score_beats


@pytest.mark.parametrize(
    ("fs", "window"), [(360, 54), (250, 37), (128, 19), (60, 9), (820, 123), (257.3, 38)]
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_window_is_150_ms_inclusive(fs, window, sign):
    assert score_beats([1000], [1000 + sign * window], fs) == BeatScore(1, 0, 0)
    assert score_beats([1000], [1000 + sign * (window + 1)], fs) == BeatScore(0, 1, 1)


def test_a_window_that_rounds_down_in_floating_point_is_still_inclusive():
    assert score_beats([0], [29], 100, tolerance_s=0.29).tp == 1


def test_a_beat_found_twice_is_one_false_beat():
    assert score_beats([500], [500, 500], 360) == BeatScore(1, 1, 0)


def test_unsigned_and_unsorted_samples():
    assert score_beats(np.uint16([900, 10]), np.uint16([5, 905]), 360) == BeatScore(2, 0, 0)


def test_rates_and_sums():
    total = sum([BeatScore(50, 20, 0), BeatScore(40, 10, 10)])
    assert total == BeatScore(90, 30, 10)
    assert (total.sensitivity, total.ppv, total.f1, total.der) == (0.9, 0.75, 180 / 220, 0.4)
    with pytest.raises(TypeError):
        1 + total


def test_empty_lists():
    missed, nothing = score_beats([10], [], 360), score_beats([], [], 360)
    assert (missed.fn, missed.f1, missed.sensitivity) == (1, 0, 0)
    assert all(map(math.isnan, (missed.ppv, nothing.f1, nothing.der, nothing.sensitivity)))


def test_excluded_spans_hold_their_ends_and_may_overlap():
    spans = [(2000, 3000), (1000, 2500), (9000, np.inf)]
    assert score_beats([500, 1000], [500, 2700, 3000, 3001, 9500], 360, exclude=spans) == BeatScore(1, 1, 0)


def test_a_pair_across_the_start_goes_with_its_reference_beat():
    assert score_beats([100, 1000], [500, 995], 100, start_s=10) == BeatScore(1, 0, 0)
    assert score_beats([995, 2000], [1005, 1500], 100, start_s=10) == BeatScore(0, 1, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"detected": [0.8, 1.6]}, "detected holds whole sample numbers"),
        ({"detected": [np.nan]}, "detected holds whole sample numbers"),
        ({"reference": [-1]}, "reference holds whole sample numbers"),
        ({"detected": [True, False]}, "not bool"),
        ({"detected": [[1, 2], [3]]}, "one lead at a time"),
        ({"detected": [[1], [3]]}, "one dimension"),
        ({"fs": 0}, "fs must be"),
        ({"fs": "360"}, "fs is a number"),
        ({"tolerance_s": -1}, "tolerance_s must be"),
        ({"exclude": [(5, 1)]}, "first <= last"),
        ({"exclude": [1, 5]}, "first <= last"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(EcgxError, match=message):
        score_beats(**{"reference": [1], "detected": [1], "fs": 360, **change})


def test_scoring_needs_numpy_alone():
    code = "import sys, ecgx.metrics; print({'scipy', 'pandas', 'numba', 'ecgx.formats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
