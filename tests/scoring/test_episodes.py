import numpy as np
import pytest

from ecgx.errors import InputError
from ecgx.scoring.episodes import DurationScore, score_af, score_episodes


def test_durations_equal_a_count_of_seconds():
    lists = np.sort(np.random.default_rng(0).integers(-20, 220, (3, 4, 2)))
    lists[..., 1] = np.minimum(lists[..., 1], lists[..., 0] + 45)
    second = np.arange(200)[:, None]
    true, said, ignored = (((second >= s[:, 0]) & (second < s[:, 1])).any(axis=1) for s in lists)
    counts = [
        (a & b & ~ignored).sum() for b, a in ((said, true), (said, ~true), (~said, true), (~said, ~true))
    ]
    assert score_episodes(lists[0], lists[1], 200, exclude=lists[2]) == DurationScore(*counts)


def test_af_lasts_to_the_next_rhythm_note_and_flutter_is_left_out():
    score = score_af([5, 8, 20, 30], ["(AFIB\0", "MISSB", "(AFL", "(AFIB"], [(0, 35)], 40)
    assert score == DurationScore(tp_s=20, fp_s=5, fn_s=5)
    assert (sum([score, score]).sensitivity, score.specificity) == (0.8, 0)
    assert np.isnan(score_af([], [], [], 10).sensitivity)


def test_a_backward_span_is_refused():
    with pytest.raises(InputError, match="start, end"):
        score_episodes([(5, 1)], [], 10)
