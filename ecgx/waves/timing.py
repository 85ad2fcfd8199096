"""What the intervals around a beat say of where its waves can be."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

LONGEST_RR_S = 2.0  # A longer interval tells no more.
LONE_RR_S = 1.0  # Assumed of a beat with no neighbour.
AROUND = 4  # Beats on either side that set the usual interval and its irregularity.
PREMATURE = 0.8  # Of the usual interval.


class Timing(NamedTuple):
    before_s: NDArray[np.float64]
    after_s: NDArray[np.float64]
    irregularity: NDArray[np.float64]  # As a share of the interval. Bigeminy counts as regular.
    premature: NDArray[np.bool_]


def _running_median(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sort(sliding_window_view(np.pad(values, AROUND, "symmetric"), 2 * AROUND + 1))[:, AROUND]


def beat_timing(time_s: NDArray[np.float64]) -> Timing:
    rr = np.diff(time_s).clip(1e-3, LONGEST_RR_S)
    if not len(rr):
        return Timing(np.full(1, LONE_RR_S), np.full(1, LONE_RR_S), np.zeros(1), np.zeros(1, bool))
    usual, wide = _running_median(rr), np.pad(rr, (2, 0), "reflect")
    change = _running_median(np.minimum(abs(rr - wide[1:-1]), abs(rr - wide[:-2]))) / usual
    before = np.concatenate([usual[:1], rr])
    return Timing(
        before,
        np.concatenate([rr, usual[-1:]]),
        np.concatenate([change[:1], change]),
        before < PREMATURE * np.concatenate([usual[:1], usual]),
    )
