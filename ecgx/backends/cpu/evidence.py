"""The odds of the open candidates, fused: a candidate's inputs go through the network as they are made."""

from functools import lru_cache
from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats
from ecgx.backends.cpu.vectors import prefetch
from ecgx.backends.specs import BINS, HIDDEN, LAGS, NEIGHBOURS, NOWHERE, PEERS, SCALES, WINDOW, EvidenceSpec
from ecgx.runtime.jit import inline, kernel, plain

_FIRST, _SECOND = HIDDEN
_QRS_FIRST, _QRS_BINS = EvidenceSpec.qrs
_HALF = _QRS_BINS // 2
_PADDED_BINS = 32
_LATER = 2  # Candidates, whose slope is asked for early.
_ROW = 128  # Floats in a row of scratch, which holds a lead's inputs or its window of slope.
_ZERO, _ONE, _TWO, _THREE, _TINY = (np.float32(value) for value in (0, 1, 2, 3, 1e-30))
# Where each group of inputs starts, among the shared ones and among a lead's own.
_PEAKS, _BEATS, _SIMILARITY, _DISTANCES, _SHARED = 7, 19, 24, 30, 38
_LEAD_PEAKS, _LEAD_BEATS, _LEAD_SIMILARITY, _WAVEFORM = 14, 22, 24, 27


@lru_cache(maxsize=64)
def _bins(spec: EvidenceSpec) -> Floats:
    padded = aligned_floats(len(spec.bins), _PADDED_BINS)
    padded[:, :BINS], padded[:, BINS:] = spec.bins, 0
    return padded


def open_odds(found: Any, own: Ints, weights: Floats, spec: EvidenceSpec) -> Floats:
    """`found` is the detector's `Candidates`."""
    screening, shapes, levels, leads = found.screening, found.shapes, found.levels, len(found.lead_weight)
    out, scratch = np.empty((len(own), 2), np.float32), aligned_floats(leads + 2, _ROW)
    aligned = aligned_floats(len(weights))
    aligned[:] = weights
    last = slice(len(weights) - 3 * (_SECOND + 1), -3)
    aligned[last] = weights[last].reshape(_SECOND, 3).T.ravel()  # A vector for each output.
    _odds(
        own,
        np.append(found.time, NOWHERE),
        (found.size, found.noise, screening.before, screening.ahead, screening.sharper, shapes.one_sided),
        (screening.is_likely, screening.likely, screening.rank),
        (plain(found.place), plain(found.height), plain(found.lead_weight)),
        (levels.beat, levels.noise, levels.weight, levels.earlier, levels.later),
        (shapes.detail, shapes.energy, shapes.hump),
        (plain(found.slope), found.row, found.at, _bins(spec)),
        (spec.before, spec.stride, spec.reach, spec.intervals),
        tuple(np.array([spec.neighbour, spec.rhythm, spec.gap, spec.noise], np.float32)),
        aligned,
        scratch,
        out,
    )
    return out


@inline
def _versus(a: Any, b: Any) -> Any:
    return (a - b) / (a + b + _TINY)


@inline
def _add_products(total: Any, x: Any, count: int, matrix: Any, lanes: int) -> Any:
    """`total` plus `x` times a matrix with a column for each of its lanes. Two sums hide the latency."""
    other = total * _ZERO
    for k in range(0, count - 1, 2):
        total = simd.fma(simd.load(matrix, k * lanes, lanes), x[k], total)
        other = simd.fma(simd.load(matrix, (k + 1) * lanes, lanes), x[k + 1], other)
    if count & 1:
        total = simd.fma(simd.load(matrix, (count - 1) * lanes, lanes), x[count - 1], total)
    return total + other


@inline
def _heights(i: int, by_lead: Any, levels: Any, usual_noise: Any, rows: Any) -> None:
    place, height, trust = by_lead
    beats, noises, weights = (
        simd.pointer(levels[0], 0),
        simd.pointer(levels[1], 0),
        simd.pointer(levels[2], 0),
    )
    earlier, later = simd.pointer(levels[3], 0), simd.pointer(levels[4], 0)
    for lead in range(len(trust)):
        x, c = simd.pointer(rows, lead * _ROW), lead * SCALES
        x[0], x[1] = trust[lead, i], weights[place[c, i]] / (trust[lead, i] + _TINY)
        x[2] = _versus(_TWO * height[c + 1, i], height[c, i])
        x[3] = _versus(_TWO * beats[place[c + 1, i]], beats[place[c, i]])
        for scale in range(SCALES):
            at, own, y = place[c + scale, i], height[c + scale, i], simd.pointer(x, 4 + 5 * scale)
            beat, noise = beats[at], noises[at]
            y[0], y[1] = _versus(own, beat), _versus(own, _THREE * noise)
            y[2] = _versus(usual_noise * beat, noise)
            y[3], y[4] = _versus(earlier[at], _TWO * beat), _versus(later[at], _TWO * beat)


@inline
def _peaks_around(
    i: int, time: Ints, size: Floats, height: Floats, reach: Any, gap: Any, shared: Any, rows: Any
) -> None:
    for side in range(2):
        for k in range(1, NEIGHBOURS + 1):
            j = i + (2 * side - 1) * k
            apart = np.float32(abs(time[j] - time[i])) if 0 <= j < len(size) else reach
            near, j = (_ONE, j) if apart < reach else (_ZERO, i)
            x = simd.pointer(shared, _PEAKS + 2 * (side * NEIGHBOURS + k - 1))
            x[0], x[1] = _versus(min(apart, reach), np.float32(k) * gap), _versus(size[j] * near, size[i])
            for c in range(len(height) if k < NEIGHBOURS else 0):
                at = _LEAD_PEAKS + SCALES * (side * (NEIGHBOURS - 1) + k - 1) + (c & 1)
                rows[(c >> 1) * _ROW + at] = _versus(height[c, j] * near, height[c, i])


@inline
def _beats_around(
    i: int, time: Ints, beats: Any, hump: Floats, reach: Any, usual_gap: Any, shared: Any, rows: Any
) -> None:
    is_likely, likely, rank = beats
    gap = _ZERO
    for side in range(2):
        start, since = rank[i] + (is_likely[i] if side else -1), gap
        beat, next_beat = likely[start], likely[start + 2 * side - 1]
        gap = min(np.float32(abs(time[beat] - time[i])), reach)
        further = min(np.float32(abs(time[next_beat] - time[i])), reach)
        x = simd.pointer(shared, _BEATS + 2 * side)
        x[0], x[1], x[2] = _versus(gap, _TWO * usual_gap), _versus(gap, further - gap), _versus(since, gap)
        for lead in range(len(hump)):
            theirs = hump[lead, beat] if gap < reach else _ZERO
            rows[lead * _ROW + _LEAD_BEATS + side] = _versus(hump[lead, i], theirs)


@inline
def _note(summary: Any, value: Any) -> None:
    """Count a similarity in the second best, the sum of fourth powers, the sum and the best."""
    summary[0] = max(summary[0], min(summary[3], value))
    summary[1] += value * value * value * value
    summary[2] += value
    summary[3] = max(summary[3], value)


@inline
def _similarities(
    i: int,
    time: Ints,
    peers: Any,
    shapes: Any,
    trust: Floats,
    reach: int,
    intervals: Any,
    shared: Any,
    rows: Any,
) -> None:
    detail, energy, _ = shapes
    leads, zero, count = len(trust), simd.zeros(detail, LAGS), _ZERO
    summary, none = simd.pointer(shared, _SHARED), simd.zeros(detail, 4)
    simd.store(summary, 0, none)
    simd.store(shared, _DISTANCES, simd.zeros(detail, 8))
    for lead in range(leads):
        simd.store(rows, lead * _ROW + _LEAD_SIMILARITY, none)
    for p in range(2 * PEERS + 1):
        j, fused = peers[p], zero
        apart = abs(time[j] - time[i])
        if not intervals[0] <= apart <= reach:
            continue
        for lead in range(leads):
            mine = simd.pointer(detail, (i * leads + lead) * WINDOW)
            theirs = simd.pointer(detail, (j * leads + lead) * WINDOW + LAGS // 2)
            a = b = c = d = zero  # Four sums hide the latency.
            for k in range(0, WINDOW - LAGS, 4):
                a = simd.fma(simd.load(mine, k, LAGS), theirs[k], a)
                b = simd.fma(simd.load(mine, k + 1, LAGS), theirs[k + 1], b)
                c = simd.fma(simd.load(mine, k + 2, LAGS), theirs[k + 2], c)
                d = simd.fma(simd.load(mine, k + 3, LAGS), theirs[k + 3], d)
            both = energy[i, lead] + energy[j, lead]
            score = ((a + b) + (c + d)) * (_TWO / both if both > _TINY else _ZERO)
            fused = simd.fma(score, trust[lead, i], fused)
            _note(simd.pointer(rows, lead * _ROW + _LEAD_SIMILARITY), max(simd.largest(score), _ZERO))
        value = max(simd.largest(fused), _ZERO)
        _note(summary, value)
        count += _ONE
        if apart < intervals[4]:
            at = _DISTANCES + 4 * (j > i) + (apart >= intervals[1]) + (apart >= intervals[2])
            at += apart >= intervals[3]
            shared[at] = max(shared[at], value)
    x, each = simd.pointer(shared, _SIMILARITY), _ONE / max(count, _ONE)
    x[0], x[1], x[2] = count / (2 * PEERS), summary[3], 0.1 / (1.1 - min(summary[0], _ONE))
    x[3], x[4], x[5] = summary[0], summary[1] * each, summary[2] * each
    for lead in range(leads):
        rows[lead * _ROW + _LEAD_SIMILARITY + 1] *= each
        rows[lead * _ROW + _LEAD_SIMILARITY + 2] *= each


@inline
def _waveform(source: Any, first: int, n: int, bins: Floats, spare: Any, out: Any) -> None:
    if first < 0 or first + len(bins) > n:
        for k in range(len(bins)):
            spare[k] = source[k] if 0 <= first + k < n else _ZERO
        source = spare
    slopes = _add_products(simd.zeros(bins, _PADDED_BINS), source, len(bins), bins, _PADDED_BINS)
    qrs = simd.part(slopes, _QRS_FIRST, _QRS_BINS)
    scale = _ONE / (simd.largest(simd.absolute(qrs)) + _TINY)
    upright = simd.total(simd.part(qrs, 0, _HALF) - simd.part(qrs, _HALF, _HALF)) * scale
    turned = slopes * (scale * min(max(_TWO * upright, -_ONE), _ONE))
    simd.store(out, 0, simd.minimum(simd.maximum(turned, -2.0), 2.0))


@kernel
def _odds(
    own: Ints,
    time: Ints,
    values: tuple[Floats, ...],
    beats: tuple[Mask, Ints, Ints],
    by_lead: tuple[Ints, Floats, Floats],
    levels: tuple[Floats, ...],
    shapes: tuple[Floats, Floats, Floats],
    waves: tuple[Floats, Ints, Ints, Floats],
    steps: tuple[int, int, int, tuple[int, ...]],
    scales: tuple[Any, ...],
    weights: Floats,
    scratch: Floats,
    out: Floats,
) -> None:
    """`time` ends with `NOWHERE`, for the entries of `likely` that are no beats."""
    size, noise, before, ahead, sharper, one_sided = values
    slope, row, at, bins = waves
    lead_in, stride, reach, intervals = steps
    neighbour, rhythm, gap, usual_noise = scales
    trust, leads, n = by_lead[2], slope.shape[1], slope.shape[2]
    shared, spare, rows = (
        simd.pointer(scratch, 0),
        simd.pointer(scratch, _ROW),
        simd.pointer(scratch, 2 * _ROW),
    )
    inputs = _SHARED + _WAVEFORM + BINS
    second = simd.pointer(weights, (inputs + 1) * _FIRST)
    last = simd.pointer(second, (_FIRST + 1) * _SECOND)
    for m in range(len(own)):
        i, later = own[m], own[min(m + _LATER, len(own) - 1)]
        for lead in range(leads):
            prefetch(
                simd.pointer(slope, (row[later] * leads + lead) * n + at[later] * stride - lead_in),
                0,
                len(bins),
            )
        prefetch(simd.pointer(shapes[0], (later + 2 * PEERS) * leads * WINDOW), 0, leads * WINDOW)
        shared[0], shared[1] = _versus(size[i], _ONE), _versus(noise[i], usual_noise)
        shared[2], shared[3] = _versus(before[i], _ONE), _versus(ahead[i], _ONE)
        shared[4], shared[5], shared[6] = _versus(sharper[i], _ONE), one_sided[i], beats[0][i]
        _heights(i, by_lead, levels, usual_noise, rows)
        _peaks_around(i, time, size, by_lead[1], neighbour, gap, shared, rows)
        _beats_around(i, time, beats, shapes[2], rhythm, gap, shared, rows)
        peers = simd.pointer(beats[1], beats[2][i] - PEERS)
        _similarities(i, time, peers, shapes, trust, reach, intervals, shared, rows)

        common = _add_products(simd.load(weights, inputs * _FIRST, _FIRST), shared, _SHARED, weights, _FIRST)
        first, beat, fast, votes = at[i] * stride - lead_in, _ZERO, _ZERO, _ZERO
        for lead in range(leads):
            x, source = (
                simd.pointer(rows, lead * _ROW),
                simd.pointer(slope, (row[i] * leads + lead) * n + first),
            )
            _waveform(source, first, n, bins, spare, simd.pointer(x, _WAVEFORM))
            hidden = _add_products(
                common, x, inputs - _SHARED, simd.pointer(weights, _SHARED * _FIRST), _FIRST
            )
            simd.store(spare, 0, simd.maximum(hidden, 0.0))
            narrower = _add_products(
                simd.load(second, _FIRST * _SECOND, _SECOND), spare, _FIRST, second, _SECOND
            )
            narrower = simd.maximum(narrower, 0.0)
            a = simd.total(narrower * simd.load(last, 0, _SECOND)) + last[3 * _SECOND]
            b = simd.total(narrower * simd.load(last, _SECOND, _SECOND)) + last[3 * _SECOND + 1]
            c = simd.total(narrower * simd.load(last, 2 * _SECOND, _SECOND)) + last[3 * _SECOND + 2]
            say = trust[lead, i] * (_ONE + max(c, _ZERO)) * (_ONE + max(c, _ZERO))
            beat, fast, votes = beat + say * a, fast + say * b, votes + say
        out[m, 0], out[m, 1] = beat / (votes + _TINY), fast / (votes + _TINY)
