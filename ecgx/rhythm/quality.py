"""Stretches in which no lead can be read: lead off, saturation and heavy noise.

Each second of each lead is judged against the clear beats of that lead nearby, so the unit does not matter.
"""

import numpy as np
from numpy.typing import NDArray

from ecgx.beats.gaps import join_gaps
from ecgx.rhythm.quality_measures import Cells, cell_edges, likeness, measure_cells, periodicity
from ecgx.waves.strip import Strip
from ecgx.waves.windows import Windows

Mask = NDArray[np.bool_]
Floats = NDArray[np.floating]

# Times are whole seconds, which are cells.
REFERENCE_S = 36  # To either side, so that all of a long asystole has beats to be judged against.
REACH_S = 56.0  # That, the neighbours of those beats, and the joining of spans.
LOCAL_S = 2  # To either side: a few beats.
SHORTEST_S = 2  # A briefer artefact costs a beat or two, and no more.
LONGEST_HOLE_S = 2  # No rhythm can be read in so short a lull.
MARGIN_S = 0.5  # A fault starts and ends within the cells next to those that it fills.

# A beat is clear if it is this like a neighbour, or less so but much steeper than its background.
SAME, SIMILAR, CONTRAST = 0.93, 0.8, 8.0
CLEAR_SHARE = 0.6  # Of the beats nearby. Noise gives a clear beat now and then, but no run of them.
PERIODIC = 0.7  # Flutter repeats itself this well even where no beats are found in it.

# Background slopes, as a share of the QRS slope.
BURIED = 0.16  # The peaks of such noise are about as steep as a QRS complex.
RESTLESS, RESTLESS_RISE = 0.06, 2.0  # Too much for an asystole, if also this many times the usual background.

# Ranges over three seconds, as a share of the range of a second with a beat.
DEAD = 0.003
QUIET, QUIET_FLOOR = (
    0.012,
    0.6,
)  # Dead too, if the noise that lay between the beats has dropped to this share.
RAIL, RAIL_OFFSET = 0.1, 2.5  # Dead too, if it lies this many ranges from the beats.
FLAT = 1e-6  # Of the level: the rounding of the low pass.

# Shares of a second. A sine spends 16 % of its time at each extreme, and an ECG little at one of them.
EACH_RAIL, BOTH_RAILS = 0.15, 0.55


def find_unusable(strip: Strip, time_s: NDArray[np.float64], windows: Windows) -> NDArray[np.float64]:
    """Sorted, disjoint rows of (start, end), in seconds of the recording, in which no lead is usable.

    `time_s` holds the beats in order and `windows` their surroundings. Nothing further away than `REACH_S`
    counts. Stretches in which every lead is missing or exactly flat are left to `ecgx.beats.gaps`.
    """
    first, edges = cell_edges(strip)
    count = len(edges) - 1
    if count < SHORTEST_S:
        return np.empty((0, 2))
    cells, alike = measure_cells(strip, edges), likeness(time_s, windows)
    cell_of = (np.floor(time_s).astype(np.int64) - first).clip(0, count - 1)
    absent = ~(cells.high - cells.low > FLAT * np.abs(cells.high))
    bad = ~absent.all(axis=0)
    for lead in range(len(strip.signal)):
        if not bad.any():
            break
        own = Cells(*(measure[lead] for measure in cells))
        dead, noisy = _judge(own, absent[lead], cell_of, alike[lead])
        doubted = np.flatnonzero(bad & noisy & ~dead)
        starts, stops = edges[np.maximum(doubted - 1, 0)], edges[np.minimum(doubted + 2, count)]
        noisy[doubted] = periodicity(strip, lead, starts, stops) < PERIODIC
        bad &= dead | noisy
    spans = _runs(bad)
    spans = _joined(spans, 1)
    spans = _joined(spans[spans[:, 1] - spans[:, 0] >= SHORTEST_S], LONGEST_HOLE_S)
    seconds = spans + (first - MARGIN_S, first + MARGIN_S)
    end_s = strip.start_s + strip.signal.shape[1] / strip.rate
    seconds[spans == 0], seconds[spans == count] = strip.start_s, end_s
    return seconds


def _judge(cells: Cells, absent: Mask, cell_of: NDArray[np.int64], alike: Floats) -> tuple[Mask, Mask]:
    """The cells of one lead that hold no live signal, and those whose signal shows no trustworthy rhythm."""
    count, size = len(absent), cells.high - cells.low
    saturated = (np.minimum(cells.at_low, cells.at_high) > EACH_RAIL) & (
        cells.at_low + cells.at_high > BOTH_RAILS
    )
    sharp = cells.steepest > CONTRAST * cells.background
    clear = (alike > np.where(sharp, SIMILAR, SAME)[cell_of]) & ~(absent | saturated)[cell_of]
    clear_here = np.bincount(cell_of[clear], minlength=count)
    clear_near = _around(clear_here, LOCAL_S)
    trusted = (clear_near > 1) & (
        clear_near >= CLEAR_SHARE * _around(np.bincount(cell_of, minlength=count), LOCAL_S)
    )
    model = trusted & (clear_here > 0)
    models = _around(model, REFERENCE_S)

    def usual(values: Floats) -> Floats:
        return _around(np.where(model, values, 0), REFERENCE_S) / models

    def typical(values: Floats) -> Floats:
        """A geometric mean, which a few artefacts hardly move."""
        return np.exp(usual(np.log(np.maximum(values, np.finfo(np.float32).tiny))))

    with np.errstate(invalid="ignore", divide="ignore"):  # With no model nearby, every comparison is false.
        slope, height = typical(cells.steepest), typical(size)
        background = _around(np.where(absent, 0, cells.background), 1) / _around(~absent, 1)
        restless = (background > RESTLESS * slope) & (background > RESTLESS_RISE * typical(cells.background))
        noisy = ~trusted & ((models == 0) | (background > BURIED * slope) | (restless & (clear_near == 0)))

        swing = _widest(cells.high) + _widest(-cells.low)
        still = (swing < DEAD * height) | (
            (swing < QUIET * height) & (cells.floor < QUIET_FLOOR * typical(cells.floor))
        )
        level = (cells.high + cells.low) / 2
        railed = (size < RAIL * height) & (np.abs(level - usual(level)) > RAIL_OFFSET * height)
    dead = (
        absent
        | railed
        | (_around(still, 1) > 0)
        | (saturated & (size > RAIL * np.nan_to_num(height)) & (cells.steepest > 0.5 * np.nan_to_num(slope)))
    )
    return dead, noisy


def _around(values: NDArray[np.generic], reach: int) -> Floats:
    """The sum over each cell and so many to either side."""
    sums = np.zeros(len(values) + 2 * reach + 1)
    sums[reach + 1 : -reach] = values
    np.cumsum(sums, out=sums)
    return sums[2 * reach + 1 :] - sums[: len(values)]


def _widest(values: Floats) -> Floats:
    """The largest of each cell and its two neighbours."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return np.maximum(np.maximum(padded[:-2], padded[2:]), values)


def _runs(mask: Mask) -> NDArray[np.int64]:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _joined(spans: NDArray[np.int64], hole: int) -> NDArray[np.int64]:
    return join_gaps(spans + np.array([0, hole])) - np.array([0, hole])
