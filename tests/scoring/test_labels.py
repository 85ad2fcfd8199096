import pytest

from ecgx.errors import InputError
from ecgx.scoring import BeatScore
from ecgx.scoring.labels import LabelScore, score_labels

AT = [100, 200, 300, 400, 500, 600, 700]


def test_each_kind_of_reference_beat():
    assert score_labels(AT, list("VEFQNA/"), AT, ["V"] * 7, 100) == LabelScore(
        BeatScore(2, 3, 0), BeatScore(0, 0, 1)
    )
    assert score_labels(AT, list("AaJSQFV"), AT, [b"S"] * 7, 100) == LabelScore(
        BeatScore(0, 0, 1), BeatScore(4, 2, 0)
    )


def test_missed_and_false_beats_count():
    assert score_labels([100, 200], ["V", "V"], [216, 115], ["V", "V"], 100).ventricular == BeatScore(1, 1, 1)


def test_excluded_spans_and_the_start():
    score = score_labels(
        AT, list("VVVNVNN"), [100, 199, *AT[2:]], list("VVNVNVN"), 100, exclude=[(300, 400)], start_s=2
    )
    assert score.ventricular == BeatScore(1, 1, 1)


def test_scores_add():
    one = LabelScore(BeatScore(1, 2, 3), BeatScore(4, 5, 6))
    assert sum([one, one, score_labels([], [], [], [], 360)]) == LabelScore(
        BeatScore(2, 4, 6), BeatScore(8, 10, 12)
    )


def test_bad_input():
    with pytest.raises(InputError, match="label needs one entry"):
        score_labels([1], ["V"], [1, 2], ["V"], 360)
    with pytest.raises(InputError, match="fs"):
        score_labels([1], ["V"], [1], ["V"], 0)
