"""The steps on the windows around beats that would take many passes as array code."""

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats
from ecgx.backends.specs import CROWDED_WEIGHT, TINY
from ecgx.runtime.jit import kernel, plain

_LANES = 16
_COLUMNS = 64  # Of a similarity matrix, at once.
_PAIRS = 2 * _LANES  # Every other one of these values makes a vector.
_LANE = np.arange(_PAIRS, dtype=np.float32)


def similarity(a: Floats, b: Floats, stride: int) -> tuple[Floats, Floats]:
    *batch, count, size = b.shape
    rows = plain(a).reshape(-1, *a.shape[-2:])
    columns = aligned_floats(len(rows), size, -(-count // _COLUMNS) * _COLUMNS)
    columns[..., count:] = 0
    columns.reshape(*batch, size, -1)[..., :count] = b.swapaxes(-1, -2)
    best, lag = (aligned_floats(*a.shape[:-1], columns.shape[2]) for _ in range(2))
    gains = aligned_floats((a.shape[-1] + 3) * _COLUMNS)
    _compare(rows, columns, stride, gains, best.reshape(-1), lag.reshape(-1))
    return best[..., :count], lag[..., :count]


@kernel
def _compare(a: Floats, columns: Floats, stride: int, gains: Floats, best: Floats, lag: Floats) -> None:
    """A lag's gain, 2ab - a², is b² less the squared distance. `gains` holds b², and then each of them."""
    batch, rows, length = a.shape
    size, pitch = columns.shape[1], columns.shape[2]
    lags, zero, none = length - (size - 1) * stride, simd.zeros(a, _COLUMNS), simd.zeros(a, _LANES)
    for i in range(batch):
        for first in range(0, pitch, _COLUMNS):
            b, energy = simd.pointer(columns, i * size * pitch + first), zero
            for k in range(size):
                column = simd.load(b, k * pitch, _COLUMNS)
                energy = simd.fma(column, column, energy)
            simd.store(gains, 0, energy)
            for row in range(rows):
                middle = np.float32(0)
                for j in range(0, lags, 3):  # Three lags share each load, and keep the multipliers busy.
                    x, y = simd.pointer(a, (i * rows + row) * length + j), b
                    second, third = min(1, lags - 1 - j), min(2, lags - 1 - j)
                    p = q = r = zero
                    own_p = own_q = own_r = np.float32(0)
                    for _ in range(size):
                        column, u = simd.load(y, 0, _COLUMNS), x[0]
                        p, own_p = simd.fma(column, u, p), own_p + u * u
                        if second:
                            v, w = x[second], x[third]
                            q, r = simd.fma(column, v, q), simd.fma(column, w, r)
                            own_q, own_r = own_q + v * v, own_r + w * w
                        x, y = simd.pointer(x, stride), simd.pointer(y, pitch)
                    simd.store(gains, (j + 3) * _COLUMNS, simd.fma(r, 2.0, -own_r))
                    simd.store(gains, (j + 2) * _COLUMNS, simd.fma(q, 2.0, -own_q))
                    simd.store(gains, (j + 1) * _COLUMNS, simd.fma(p, 2.0, -own_p))
                    if 0 <= lags // 2 - j < 3:
                        middle = (own_p, own_q, own_r)[lags // 2 - j]
                for k in range(0, _COLUMNS, _LANES):
                    top = previous = simd.load(gains, _COLUMNS + k, _LANES)
                    early = late = place = count = none
                    for j in range(1, lags):
                        here = simd.load(gains, (j + 1) * _COLUMNS + k, _LANES)
                        late, count = simd.where_less(place, count, late, here), count + 1.0
                        early = simd.where_less(top, here, previous, early)
                        place = simd.where_less(top, here, count, place)
                        top, previous = simd.maximum(here, top), here
                    both = simd.load(gains, k, _LANES) + middle + TINY
                    if lags > 1:
                        step = (late - early) / simd.fma(both, 1e-6, (top + top - early - late) * 2.0)
                        step = simd.where_less(none, place, simd.where_less(place, count, step, 0.0), 0.0)
                        top, place = simd.fma(late - early, step * 0.25, top), place + step - lags // 2
                    at = (i * rows + row) * pitch + first + k
                    simd.store(best, at, simd.minimum((top + middle) / both, 1.0))
                    simd.store(lag, at, place)


def covariances(a: Floats, b: Floats, start: Ints, stop: Ints, spec: None) -> tuple[Floats, ...]:
    shape, size = (len(start), *a.shape[:-1]), a.shape[-1]
    out, zones = np.empty((3, *shape), np.float32), np.empty((2, *shape), np.int32)
    zones[0], zones[1] = start.clip(0, size), stop.clip(0, size)
    a, b = plain(a).reshape(-1, size), plain(b).reshape(-1, size)
    _covary(a, b, zones.reshape(2, len(start), -1), out.reshape(3, len(start), -1))
    return tuple(out)


@kernel
def _covary(a: Floats, b: Floats, zones: Ints, out: Floats) -> None:
    size, sharing, zero = a.shape[1], len(a) // len(b), simd.zeros(a, _LANES)
    for row in range(len(a)):
        for zone in range(zones.shape[1]):
            low, high = zones[0, zone, row], zones[1, zone, row]
            sum_a = sum_b = aa = bb = ab = zero
            for k in range(low // _LANES * _LANES, high, _LANES):
                at = simd.load(_LANE, 0, _LANES) + k
                inside = simd.where_less(at, low, 0.0, simd.where_less(at, high, 1.0, 0.0))
                x = simd.load(a, row * size + k, _LANES) * inside
                y = simd.load(b, row // sharing * size + k, _LANES) * inside
                sum_a, sum_b = sum_a + x, sum_b + y
                aa, bb, ab = simd.fma(x, x, aa), simd.fma(y, y, bb), simd.fma(x, y, ab)
            share = np.float32(1) / np.float32(high - low if high > low else 1)
            mean_a, mean_b = simd.total(sum_a) * share, simd.total(sum_b) * share
            out[0, zone, row] = simd.total(aa) * share - mean_a * mean_a
            out[1, zone, row] = simd.total(bb) * share - mean_b * mean_b
            out[2, zone, row] = simd.total(ab) * share - mean_a * mean_b


def cluster_means(
    values: Floats, clusters: Ints, weight: Floats, spans: Ints, spec: None
) -> tuple[Floats, ...]:
    *rows, slots, size = values.shape
    steps = aligned_floats(*values.shape)
    scatter, residual, bend = (aligned_floats(*rows, slots, size // 2) for _ in range(3))
    scratch, used = aligned_floats(3 * slots + 2, size + _LANES), np.empty(slots, bool)
    scratch[:] = 0
    inputs = (plain(values), plain(clusters), plain(weight), plain(spans))
    _average(*inputs, scratch, used, steps, scatter, residual, bend)
    return steps, scatter, residual, bend


@kernel
def _average(
    values: Floats,
    clusters: Ints,
    weight: Floats,
    spans: Ints,
    scratch: Floats,
    used: Mask,
    steps: Floats,
    scatter: Floats,
    residual: Floats,
    bend: Floats,
) -> None:
    """`scratch` has rows between zeros: the beats' shares, the clusters' totals and means, and a spare."""
    blocks, leads, slots, size = values.shape
    pitch, half, zero = scratch.shape[1], size // 2, simd.zeros(values, _PAIRS)
    shares, totals = simd.pointer(scratch, pitch), simd.pointer(scratch, (1 + slots) * pitch)
    means, work = simd.pointer(totals, slots * pitch), simd.pointer(totals, 2 * slots * pitch)
    for row in range(blocks * leads):
        block, lead = row // leads, row % leads
        for slot in range(slots):
            used[slot] = False
        for slot in range(slots):
            own, full = clusters[block, slot], weight[block, lead, slot]
            x, crowded = simd.pointer(values, (row * slots + slot) * size), full * np.float32(CROWDED_WEIGHT)
            first, low = np.float32(spans[0, block, lead, slot]), np.float32(spans[1, block, lead, slot])
            high, last = np.float32(spans[2, block, lead, slot]), np.float32(spans[3, block, lead, slot])
            for k in range(0, size, _PAIRS):
                at, into = simd.load(_LANE, 0, _PAIRS) + k, own * pitch + k
                share = simd.where_less(at, low, crowded, simd.where_less(at, high, full, crowded))
                share = simd.where_less(at, first, 0.0, simd.where_less(at, last, share, 0.0))
                here = simd.load(x, k, _PAIRS)
                step = (simd.load(x, k + 1, _PAIRS) if k + _PAIRS < size else simd.advance(here)) - here
                if not used[own]:
                    simd.store(means, into, zero)
                    simd.store(totals, into, zero)
                    simd.store(scatter, (row * slots + own) * half + k // 2, simd.every(zero, 0, 2))
                simd.store(shares, slot * pitch + k, share)
                simd.store(means, into, simd.fma(step, share, simd.load(means, into, _PAIRS)))
                simd.store(totals, into, simd.load(totals, into, _PAIRS) + share)
            used[own] = True
        for own in range(slots):
            for k in range(0, size if used[own] else 0, _PAIRS):
                total = simd.load(totals, own * pitch + k, _PAIRS)
                inverse = simd.where_less(zero, total, (zero + 1.0) / total, 0.0)
                mean = simd.load(means, own * pitch + k, _PAIRS) * inverse
                simd.store(totals, own * pitch + k, inverse)
                simd.store(means, own * pitch + k, mean)
                simd.store(steps, (row * slots + own) * size + k, simd.where_less(zero, total, mean, np.nan))
        for slot in range(slots):
            own, x = clusters[block, slot], simd.pointer(values, (row * slots + slot) * size)
            mean, out = simd.pointer(means, own * pitch), (row * slots + slot) * half
            for k in range(0, size, _PAIRS):
                here = simd.load(x, k, _PAIRS)
                step = (simd.load(x, k + 1, _PAIRS) if k + _PAIRS < size else simd.advance(here)) - here
                share = simd.load(shares, slot * pitch + k, _PAIRS)
                simd.store(work, k, simd.where_less(zero, share, step - simd.load(mean, k, _PAIRS), 0.0))
            for k in range(0, size, _PAIRS):
                early = simd.load(work, k - 2, _PAIRS) + simd.load(work, k - 1, _PAIRS)
                error = simd.every(early + simd.load(work, k, _PAIRS) + simd.load(work, k + 1, _PAIRS), 0, 2)
                early = simd.load(mean, k - 3, _PAIRS) + simd.load(mean, k - 2, _PAIRS)
                change = simd.load(mean, k + 1, _PAIRS) + simd.load(mean, k + 2, _PAIRS) - early
                share = simd.load(shares, slot * pitch + k, _PAIRS) * simd.load(
                    totals, own * pitch + k, _PAIRS
                )
                into = (row * slots + own) * half + k // 2
                so_far = simd.load(scatter, into, _LANES)
                simd.store(scatter, into, simd.fma(error * error, simd.every(share, 0, 2), so_far))
                simd.store(residual, out + k // 2, error)
                simd.store(bend, out + k // 2, simd.every(change, 0, 2) * 0.5)
