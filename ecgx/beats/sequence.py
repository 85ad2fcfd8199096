"""Choose the sequence of candidates that best joins their own evidence to a believable rhythm.

Where the evidence is strong, as in clean signal, it outweighs any rhythm, so ectopic beats and fibrillation
are kept. In noise the rhythm decides. The search is dynamic programming over pairs of successive beats.
"""

import math
from functools import lru_cache

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.beats.evidence import CERTAIN
from ecgx.beats.grid import Grid
from ecgx.beats.screening import REFRACTORY_S
from ecgx.runtime.jit import kernel

MARGIN_S = 4.0  # Each cell is decided with this much context on either side.
REACH_S = MARGIN_S + 1.0  # With room for the choice between rival peaks at a cell's border.
LONGEST_S = 2.5  # After a longer interval the rhythm starts afresh.
SLOW_S = 1.35  # Longer intervals are less common. Short ones cost nothing: a tachycardia must keep its beats.
HOPELESS = -7.0  # Log odds that no rhythm rescues.
_BACK = 14  # The most candidates between two beats of one rhythm.
_NEVER = np.float32(-1e9)  # The score of a sequence that cannot be.

# What a rhythm costs, in log odds. The rates are per unit of the logarithm of an interval.
CHANGE_RATE = np.float32(3.0)  # For an interval unlike the one before.
MOST_CHANGE = np.float32(1.4)  # The limit on that: a premature beat may come at any time.
SLOW_RATE = 1.0  # For an interval over `SLOW_S`.
RESTART = np.float32(2.5)  # For a new rhythm after a pause. More would bridge a standstill with noise.
START = MOST_CHANGE / 2  # For a first beat or a first interval, which has none to be compared with.
BEAT_CREDIT = np.float32(1.2)  # Given back for each beat, for what a usual rhythm costs.

# The last columns of the search's tables: a candidate's best sequence, and how far back it may look.
_BEST, _REACH = _BACK + 1, _BACK + 2


@lru_cache(maxsize=64)
def _intervals(step_s: float) -> tuple[Floats, Floats]:
    """The logarithm and the cost of each interval that continues a rhythm, by its length in steps."""
    logs = np.log(np.arange(int(LONGEST_S / step_s) + 1).clip(1) * step_s)
    costs = SLOW_RATE * (logs - math.log(SLOW_S)).clip(0)
    return logs.astype(np.float32), costs.astype(np.float32)


def choose(at: Ints, odds: Floats, starts: Ints, grid: Grid) -> Ints:
    """The indices of the candidates that are beats, given where each cell starts and the last one ends.

    Each cell is decided alone, which bounds how far one candidate's influence reaches.
    """
    margin, shortest = int(MARGIN_S / grid.step_s), math.ceil(REFRACTORY_S / grid.step_s - 0.5)
    start, stop = starts[:-1], starts[1:]
    cells = at.searchsorted(np.stack([start - margin, start, stop, stop + margin], axis=1))
    low, first, end, high = cells.T
    cells, most = cells[first < end], (high - low)[first < end].max(initial=0)
    tables = np.empty((most, _BEST + 1), np.float32), np.empty((most, _REACH + 1), np.int64)
    path, beats = np.empty(most, np.int64), np.empty(len(at), np.int64)
    return beats[: _search(at, odds, cells, *_intervals(grid.step_s), shortest, *tables, path, beats)]


@kernel
def _search(
    at: Ints,
    odds: Floats,
    cells: Ints,
    logs: Floats,
    costs: Floats,
    shortest: int,
    score: Floats,
    source: Ints,
    path: Ints,
    beats: Ints,
) -> int:
    """Write the beats, and give their number.

    A cell's own candidates run from `first` to `end`, and with its margins from `low` to `high`.

    Within a cell, ``score[i, k]`` is that of the best sequence that ends with the beats i - k and i. With
    k = 0 the rhythm starts afresh at i, and `source` names the beat before.
    """
    count = 0
    for cell in range(len(cells)):
        low, first, end, high = cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3]
        far_score, far = np.float32(0), -1  # The best sequence that ends too far back to set a rhythm.
        last_score, last = np.float32(0), -1  # The best of all.
        near, certain = 0, -1
        for i in range(high - low):
            now = at[low + i]
            while near < i and (now - at[low + near] >= len(logs) or i - near > _BACK):
                if score[near, _BEST] > far_score:
                    far_score, far = score[near, _BEST], near
                near += 1
            gain = odds[low + i] + BEAT_CREDIT
            top, top_k = far_score + gain - (RESTART if far >= 0 else START), 0
            reach = i - max(near, certain)  # No sequence skips a certain beat.
            score[i, 0], source[i, 0], source[i, _REACH] = top, far, reach
            for k in range(1, reach + 1):
                j, then = i - k, at[low + i - k]
                best, best_m = _NEVER, 0
                if now - then >= shortest:
                    best, interval = score[j, 0] - START, logs[now - then]
                    for m in range(1, source[j, _REACH] + 1):
                        change = CHANGE_RATE * abs(interval - logs[then - at[low + j - m]])
                        value = score[j, m] - min(change, MOST_CHANGE)
                        if value > best:
                            best, best_m = value, m
                    best += gain - costs[now - then]
                score[i, k], source[i, k] = best, best_m
                if best > top:
                    top, top_k = best, k
            score[i, _BEST], source[i, _BEST] = top, top_k
            if top > last_score:
                last_score, last = top, i
            if odds[low + i] >= CERTAIN:
                certain = i

        length, back = 0, source[last, _BEST]
        while last >= 0:
            path[length] = low + last
            length += 1
            if back > 0:
                last, back = last - back, source[last, back]
            else:
                last = source[last, 0]
                back = source[last, _BEST]
        for step in range(length):
            beat = path[length - 1 - step]
            # Two cells may choose rival peaks of one complex at their border.
            clear = count == 0 or at[beat] - at[beats[count - 1]] >= shortest
            if clear and first <= beat < end:
                beats[count] = beat
                count += 1
    return count
