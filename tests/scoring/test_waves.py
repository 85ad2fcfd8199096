import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ecgx.errors import InputError, InputTypeError
from ecgx.formats import read_annotations
from ecgx.metrics import PointScore, reference_waves, score_waves


def test_brackets_go_to_the_peak_beside_them():
    symbols = list("(p)(N)t)(u)(V)(t)u)p(A")
    waves = reference_waves(np.arange(len(symbols)), symbols, scale=2)
    assert {name: (points // 2).tolist() for name, points in waves.items()} == {
        **{"p_on": [0], "p_peak": [1, 19], "p_off": [2]},
        **{"qrs_on": [3, 11, 20], "qrs_peak": [4, 12, 21], "qrs_off": [5, 13]},
        **{"t_on": [14], "t_peak": [6, 15], "t_off": [7, 16]},
    }
    assert all(points.dtype == np.int64 and not len(points) for points in reference_waves([], []).values())


def test_false_points_lie_between_the_first_and_last_mark_of_any_kind():
    reference = {"p_on": [1000, 2000], "t_off": [500, 3000]}
    found = {"p_on": [400, 600, 1075, 2076, 3001]}
    assert score_waves(reference, found, 500, complete=True) == {"p_on": PointScore(1, 2, 1, 150, 150**2)}
    assert score_waves(reference, found, 500, complete=False)["p_on"].fp == 0


def test_pooling_equals_the_statistics_of_all_errors():
    errors = np.random.default_rng(0).integers(-20, 30, (3, 40))
    truth = 100 + 250 * np.arange(40)
    total = sum(
        score_waves({"t_off": truth}, {"t_off": truth + e}, 250, complete=True)["t_off"] for e in errors
    )
    assert (total.tp, total.f1) == (120, 1)
    assert (total.mean_ms, total.sd_ms) == pytest.approx((4 * errors.mean(), 4 * errors.std()))
    assert math.isnan(PointScore(fn=3).sd_ms)


@pytest.mark.parametrize(
    "make", [list, pa.array, lambda v: np.array(v, float), lambda v: pd.array(v, "Int64")]
)
def test_nulls_are_absent_points(make):
    found = {"p_on": make([101, None, 300])}
    assert score_waves({"p_on": [100, 200, 300]}, found, 1000, complete=True, tolerance_s=0.01) == {
        "p_on": PointScore(2, 0, 1, 1, 1)
    }


def test_the_beat_stands_for_the_qrs_peak():
    found = pd.DataFrame({"sample": [102], "r_peak": [90]})
    assert score_waves({"qrs_peak": [100]}, found, 1000, complete=True)["qrs_peak"].mean_ms == 2


@pytest.mark.parametrize(
    ("found", "fs", "error", "message"),
    [
        ({"p_on": [0.4]}, 250, InputError, "found p_on holds whole sample numbers"),
        ({"p_on": ["a"]}, 250, InputTypeError, "found p_on"),
        ({"P": [1]}, 250, InputError, "none of the reference's points"),
        ({"p_on": [1]}, 0, InputError, "fs"),
    ],
)
def test_bad_input(found, fs, error, message):
    with pytest.raises(error, match=message):
        score_waves({"p_on": [100]}, found, fs, complete=True)


def test_every_bracket_of_a_ludb_lead_is_used(data):
    marks = read_annotations(data / "ludb" / "1", "ii")
    points = np.concatenate(list(reference_waves(marks.sample, marks.symbol).values()))
    np.testing.assert_array_equal(np.sort(points), marks.sample)
