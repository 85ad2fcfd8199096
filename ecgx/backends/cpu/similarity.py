"""The similarity of windows: every pair of a block, or row by row."""

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats
from ecgx.backends.cpu.vectors import AHEAD, LANES, prefetch, within
from ecgx.backends.specs import TINY
from ecgx.runtime.jit import kernel, plain

_COLUMNS = 4 * simd.REGISTER  # Of a similarity matrix, at once.
_ROWS = 3  # They share each load, and keep the multipliers busy.


def similarity(a: Floats, b: Floats, stride: int) -> tuple[Floats, Floats]:
    *batch, count, size = b.shape
    rows, lags = plain(a).reshape(-1, *a.shape[-2:]), a.shape[-1] - (size - 1) * stride
    columns = aligned_floats(len(rows), size, -(-count // _COLUMNS) * _COLUMNS)
    columns[..., count:] = 0
    columns.reshape(*batch, size, -1)[..., :count] = b.swapaxes(-1, -2)
    best, lag = (aligned_floats(*a.shape[:-1], columns.shape[2]) for _ in range(2))
    _compare(rows, columns, stride, aligned_floats(lags, _ROWS, _COLUMNS), best.reshape(-1), lag.reshape(-1))
    return best[..., :count], (lag if lags > 1 else np.broadcast_to(np.float32(0), lag.shape))[..., :count]


@kernel
def _compare(a: Floats, columns: Floats, stride: int, gains: Floats, best: Floats, lag: Floats) -> None:
    """A lag's gain, ab - a²/2, is half of b² less the squared distance."""
    batch, rows, length = a.shape
    size, pitch, lags, zero = columns.shape[1], columns.shape[2], len(gains), simd.zeros(a, _COLUMNS)
    half = np.float32(0.5)
    for i in range(batch):
        for first in range(0, pitch, _COLUMNS):
            b, energy = simd.pointer(columns, i * size * pitch + first), zero
            for k in range(size):
                column = simd.load(b, k * pitch, _COLUMNS)
                energy = simd.fma(column, column, energy)
            for row in range(0, rows, _ROWS):
                second, third = min(1, rows - 1 - row) * length, min(2, rows - 1 - row) * length
                middle = half, half, half
                for j in range(lags):
                    x, y = simd.pointer(a, (i * rows + row) * length + j), b
                    p = q = r = zero
                    own_p = own_q = own_r = np.float32(0)
                    for _ in range(size):
                        column, u, v, w = simd.load(y, 0, _COLUMNS), x[0], x[second], x[third]
                        p, q, r = simd.fma(column, u, p), simd.fma(column, v, q), simd.fma(column, w, r)
                        own_p, own_q, own_r = own_p + u * u, own_q + v * v, own_r + w * w
                        x, y = simd.pointer(x, stride), simd.pointer(y, pitch)
                    simd.store(gains, _ROWS * j * _COLUMNS, p - half * own_p)
                    simd.store(gains, (_ROWS * j + 1) * _COLUMNS, q - half * own_q)
                    simd.store(gains, (_ROWS * j + 2) * _COLUMNS, r - half * own_r)
                    if j == lags // 2:
                        middle = own_p, own_q, own_r
                for k in range(min(_ROWS, rows - row)):
                    top = previous = simd.load(gains, k * _COLUMNS, _COLUMNS)
                    early = late = place = zero
                    for j in range(1, lags):
                        here = simd.load(gains, (_ROWS * j + k) * _COLUMNS, _COLUMNS)
                        late = simd.where_less(place, j - 1, late, here)
                        early = simd.where_less(top, here, previous, early)
                        place = simd.where_less(top, here, j, place)
                        top, previous = simd.maximum(here, top), here
                    both, at = energy + middle[k] + TINY, (i * rows + row + k) * pitch + first
                    if lags > 1:
                        step = (late - early) / simd.fma(both, 5e-7, (top + top - early - late) * 2.0)
                        step = simd.where_less(zero, place, simd.where_less(place, lags - 1, step, 0.0), 0.0)
                        top = simd.fma(late - early, step * 0.25, top)
                        simd.store(lag, at, place + step - lags // 2)
                    simd.store(best, at, simd.minimum(simd.fma(top, 2.0, middle[k]) / both, 1.0))


def covariances(a: Floats, b: Floats, start: Ints, stop: Ints, spec: None) -> tuple[Floats, ...]:
    shape, size = (len(start), *a.shape[:-1]), a.shape[-1]
    out, zones = np.empty((3, *shape), np.float32), np.empty((2, *shape), np.int32)
    zones[0], zones[1] = start.clip(0, size), stop.clip(0, size)
    a, b = plain(a).reshape(-1, size), plain(b).reshape(-1, size)
    _covary(a, b, zones.reshape(2, len(start), -1), out.reshape(3, len(start), -1))
    return tuple(out)


@kernel
def _covary(a: Floats, b: Floats, zones: Ints, out: Floats) -> None:
    size, zero = a.shape[1], simd.zeros(a, LANES)
    for row in range(len(a)):
        prefetch(simd.pointer(a, (row + AHEAD) * size), 0, size)
        prefetch(simd.pointer(b, (row + AHEAD) * size), 0, size)
        for zone in range(zones.shape[1]):
            low, high = zones[0, zone, row], zones[1, zone, row]
            sum_a = sum_b = aa = bb = ab = zero
            for k in range(low // LANES * LANES, high, LANES):
                inside = within(zero + 1.0, k, low, high)
                x = simd.load(a, row * size + k, LANES) * inside
                y = simd.load(b, row * size + k, LANES) * inside
                sum_a, sum_b = sum_a + x, sum_b + y
                aa, bb, ab = simd.fma(x, x, aa), simd.fma(y, y, bb), simd.fma(x, y, ab)
            share = np.float32(1) / np.float32(high - low if high > low else 1)
            mean_a, mean_b = simd.total(sum_a) * share, simd.total(sum_b) * share
            out[0, zone, row] = simd.total(aa) * share - mean_a * mean_a
            out[1, zone, row] = simd.total(bb) * share - mean_b * mean_b
            out[2, zone, row] = simd.total(ab) * share - mean_a * mean_b
