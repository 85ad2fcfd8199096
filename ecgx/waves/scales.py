"""What the locator sees of a template: its dyadic spline details, and where it lies among the beats."""

import numpy as np
from numpy.typing import NDArray

from ecgx.backends import get_backend
from ecgx.jit import inline, kernel
from ecgx.wavelets.stationary import spline_details
from ecgx.waves.templates import Templates
from ecgx.waves.windows import BEFORE, RATE_HZ, SIZE

Floats = NDArray[np.float32]

CHANNELS = 16
LEVELS = (1, 2, 3, 4, 5)  # From QRS notches to the T wave.
KNEE = 0.004  # Of the QRS complex's size. Larger values go as their root, so that P and QRS are seen at once.
NEAR_S, MARK_S = 0.3, 0.04  # The scales on which the distance to a neighbour, and to the beat, is told.


def describe(templates: Templates, which: slice) -> Floats:
    """Some templates as (groups * leads, CHANNELS, SIZE)."""
    mean, spread, known = (a[which].reshape(-1, SIZE) for a in templates[:3])
    details = spline_details(get_backend(), mean, LEVELS, "constant")
    out = np.empty((len(mean), CHANNELS, SIZE), np.float32)
    _describe((*details, mean), spread, known, templates.facts[which], out)
    return out


@inline
def _compressed(value: float) -> float:
    return value / np.sqrt(abs(value) + np.float32(KNEE))


@inline
def _near(distance_s: float) -> float:
    return min(max(distance_s * np.float32(1 / NEAR_S), np.float32(-1)), np.float32(2))  # type: ignore[return-value]


@kernel
def _describe(signals: tuple[Floats, ...], spread: Floats, known: Floats, facts: Floats, out: Floats) -> None:
    two, time = np.float32(2), np.empty(SIZE, np.float32)
    for k in range(SIZE):
        time[k] = (k - BEFORE) / RATE_HZ
    for row in range(len(out)):
        own, g = out[row], row // (len(out) // len(facts))
        for c in range(len(signals)):
            source, target = signals[c][row], own[c]
            for k in range(SIZE):
                target[k] = two * _compressed(source[k])
        before_s, after_s = facts[g, 1], facts[g, 2]
        for k in range(SIZE):
            own[6, k], own[7, k] = abs(own[0, k]), abs(own[2, k])
        for k in range(SIZE):
            own[8, k] = two * two * _compressed(spread[row, k])
        for k in range(SIZE):
            own[9, k], own[10, k] = _near(after_s - time[k]), _near(before_s + time[k])
        for k in range(SIZE):
            own[11, k], own[12, k] = two * time[k], time[k] / (abs(time[k]) + np.float32(MARK_S))
        for k in range(SIZE):
            own[13, k] = np.float32(1) - known[row, k]
        own[14, :] = 1 / np.sqrt(facts[g, 0])
        own[15, :] = 3 * np.sqrt(min(facts[g, 3], 0.3))
