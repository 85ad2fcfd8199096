"""Each beat's surroundings on one grid, whatever the sampling rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgx import simd
from ecgx.jit import inline, kernel, plain
from ecgx.waves.strip import Strip

RATE_HZ = 125.0
BEFORE = 60  # 480 ms, which holds the P wave of a first-degree block. The beat itself is at this index.
SIZE = 160  # To 800 ms after the beat, which holds the T wave of a long QT at a slow rate.


class Windows(NamedTuple):
    """`values` is known from `first` up to `last`, and level beyond. A dead lead is zeros with no span."""

    values: NDArray[np.float32]  # (beats, leads, SIZE), in mV from the value at the beat.
    first: NDArray[np.int32]  # (beats, leads)
    last: NDArray[np.int32]


def beat_windows(strip: Strip, time_s: NDArray[np.float64]) -> Windows:
    shape = (len(time_s), len(strip.signal))
    windows = Windows(np.empty((*shape, SIZE), np.float32), *np.empty((2, *shape), np.int32))
    _cut(plain(strip.signal), (time_s - strip.start_s) * strip.rate, strip.rate / RATE_HZ, *windows)
    return windows


@inline
def _interpolate(
    row: NDArray[np.float32], at: NDArray[np.int64], weights: NDArray[np.float32], k: int
) -> float:
    if 1 <= at[k] < len(row) - 2:
        return float(simd.total(simd.load(row, at[k] - 1, 4) * simd.load(weights, 4 * k, 4)))
    return float(row[at[k]]) if 0 <= at[k] < len(row) else np.nan


@kernel
def _cut(
    signal: NDArray[np.float32],
    centres: NDArray[np.float64],
    step: float,
    values: NDArray[np.float32],
    first: NDArray[np.int32],
    last: NDArray[np.int32],
) -> None:
    """Catmull-Rom interpolation."""
    at, weights = np.empty(SIZE, np.int64), np.empty((SIZE, 4), np.float32)
    for b in range(len(centres)):
        for k in range(SIZE):
            place = centres[b] + (k - BEFORE) * step + 1e-6
            whole = np.floor(place)
            at[k], f = int(whole), np.float32(place - whole)
            g, half = np.float32(1) - f, np.float32(0.5)
            weights[k, 0], weights[k, 3] = -half * f * g * g, -half * f * f * g
            weights[k, 1] = g - 2 * weights[k, 0] + weights[k, 3]
            weights[k, 2] = f - 2 * weights[k, 3] + weights[k, 0]
        for lead in range(len(signal)):
            row, out, whole_window = signal[lead], values[b, lead], True
            level = np.float32(_interpolate(row, at, weights, BEFORE))
            for k in range(SIZE):
                out[k] = np.float32(_interpolate(row, at, weights, k)) - level
                whole_window &= np.isfinite(out[k])
            low, high = 0, SIZE
            if not whole_window:
                low = high = BEFORE
                while high < SIZE and np.isfinite(out[high]):
                    high += 1
                while low > 0 and np.isfinite(out[low - 1]):
                    low -= 1
                for k in range(SIZE):
                    out[k] = out[min(max(k, low), high - 1)] if low < high else 0
            top = np.float32(0)
            for k in range(BEFORE - 12, BEFORE + 12):
                top = max(top, abs(out[k]))
            if top <= 1e-6 * abs(level):  # Flat, but for rounding.
                out[:], low, high = 0, BEFORE, BEFORE
            first[b, lead], last[b, lead] = low, high
