"""Whether the atria beat in step with the ventricles.

A P wave lies at the same place before every conducted beat, and fibrillatory waves do not. Comparing
neighbours tells them apart even where one wave alone would pass for a P wave.
"""

import numpy as np
from numpy.typing import NDArray

from ecgx.jit import kernel, plain
from ecgx.waves.windows import BEFORE, RATE_HZ, Windows

START_S, STOP_S = 0.32, 0.064  # Before the beat: all of a P wave with a long PR, and none of the QRS.
SLOPE_S = 0.032  # Slopes over this time favour P waves over both wander and muscle noise.
T_END_S = 0.36  # After the previous beat, at 60 a minute: where its T wave has passed its steepest.
LEAST_S = 0.128  # So much is compared even if a T wave lies in it.
NEIGHBOURS = 3  # To either side.
REACH_S = 10.0

_START, _STOP = BEFORE - round(START_S * RATE_HZ), BEFORE - round(STOP_S * RATE_HZ)
_STEP = round(SLOPE_S * RATE_HZ)
_SIZE = _STOP - _START - _STEP
_LATEST = _SIZE + _STEP - round(LEAST_S * RATE_HZ)


def p_likeness(
    time_s: NDArray[np.float64], windows: Windows, conducted: NDArray[np.bool_]
) -> NDArray[np.float16]:
    """How well the stretch before each `conducted` beat correlates with its neighbours', or NaN.

    Each beat is judged in the lead in which the beats around it agree best.
    """
    which = np.flatnonzero(conducted)
    rr_s = np.diff(time_s, prepend=-REACH_S)[which]
    free_s = rr_s - T_END_S * np.sqrt(rr_s)
    skip = ((START_S - free_s) * RATE_HZ).clip(0, _LATEST).astype(np.int64)
    likeness = np.full(len(time_s), np.nan, np.float32)
    _compare(plain(windows.values), plain(time_s), which, skip, likeness)
    return likeness.astype(np.float16)


@kernel
def _compare(
    values: NDArray[np.float32],
    time_s: NDArray[np.float64],
    which: NDArray[np.int64],
    skip: NDArray[np.int64],
    likeness: NDArray[np.float32],
) -> None:
    count, leads = len(which), values.shape[1]
    shapes = np.zeros((count, _SIZE), np.float32)
    others = np.empty(_SIZE, np.float32)
    own, best = np.zeros(count, np.float32), np.full(count, -np.inf)
    low, high = np.empty(count, np.int64), np.empty(count, np.int64)
    for k in range(count):
        low[k], high[k] = max(k - NEIGHBOURS, 0), min(k + NEIGHBOURS + 1, count)
        while time_s[which[k]] - time_s[which[low[k]]] > REACH_S / 2:
            low[k] += 1
        while time_s[which[high[k] - 1]] - time_s[which[k]] > REACH_S / 2:
            high[k] -= 1
    for lead in range(leads):
        for k in range(count):
            row, shape = values[which[k], lead, _START:], shapes[k]
            mean, power = 0.0, 0.0
            for n in range(_SIZE):
                shape[n] = row[n + _STEP] - row[n] if n >= skip[k] else 0
                mean += shape[n]
                power += float(shape[n]) ** 2
            mean /= _SIZE - skip[k]
            power -= mean * mean * (_SIZE - skip[k])
            scale = 1 / np.sqrt(power) if power > 0 else 0.0
            for n in range(_SIZE):
                shape[n] = (shape[n] - mean) * scale if n >= skip[k] else 0
        for k in range(count):
            for n in range(_SIZE):
                others[n] = -shapes[k, n]
            for j in range(low[k], high[k]):
                for n in range(_SIZE):
                    others[n] += shapes[j, n]
            product, norm = np.float32(0), np.float32(1e-6)
            for n in range(_SIZE):
                product += others[n] * shapes[k, n]
                norm += others[n] * others[n]
            own[k] = product / np.sqrt(norm)
        for k in range(count):
            agreement = 0.0
            for j in range(low[k], high[k]):
                agreement += own[j]
            if agreement > best[k] and high[k] - low[k] > 1:
                best[k], likeness[which[k]] = agreement, own[k]
