"""Steps of the estimate of mains hum: a block at a time on the samples, and a tone at a time on blocks."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.bank import add_filtered
from ecgx.backends.cpu.memory import SLACK, aligned, aligned_zeros, flat_rows
from ecgx.backends.specs import HumSpec, ToneGroup
from ecgx.runtime.jit import inline, kernel, plain, subroutine

_LANES = 16
_ADDED = 32  # Samples of hum at once.
_FITTED = 4  # Filters that share each load of the signal.


def _whole(size: int, unit: int = _LANES) -> int:
    return -(-size // unit) * unit


def fit_tones(x: Floats, how: tuple[ToneGroup, HumSpec]) -> Floats:
    (group, spec), (rows, n) = how, x.shape
    filters = aligned_zeros((_whole(len(group.fit), _FITTED), _whole(group.fit.shape[1])), x.dtype)
    filters[: len(group.fit), : group.fit.shape[1]] = group.fit
    out = np.empty((len(filters), rows, spec.blocks(n)), x.dtype)
    _fit(*flat_rows(x), n, spec.block, filters, np.empty(filters.shape[1] + 1, x.dtype), out)
    return out[: len(group.fit)]


@inline
def _totals(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of four vectors, as one."""
    first, second = simd.interleave(a, c), simd.interleave(b, d)
    both = simd.interleave(
        simd.part(first, 0, 16) + simd.part(first, 16, 16),
        simd.part(second, 0, 16) + simd.part(second, 16, 16),
    )
    half = simd.part(both, 0, 16) + simd.part(both, 16, 16)
    eight = simd.part(half, 0, 8) + simd.part(half, 8, 8)
    return simd.part(eight, 0, 4) + simd.part(eight, 4, 4)


@kernel
def _fit(x: Floats, pitch: int, n: int, block: int, filters: Floats, spare: Floats, out: Floats) -> None:
    size, zero, apart = filters.shape[1], simd.zeros(out, _LANES), out.shape[1] * out.shape[2]
    for row in range(out.shape[1]):
        for m in range(out.shape[2]):
            first = (m - 1) * block + 1
            if first >= 0 and first + size < n:
                own = simd.pointer(x, row * pitch + first)
            else:  # Held ends have no steps.
                for k in range(size + 1):
                    spare[k] = x[row * pitch + min(max(first + k, 0), n - 1)]
                own = simd.pointer(spare, 0)
            for f in range(0, len(filters), _FITTED):
                a = b = c = d = zero
                for k in range(0, size, _LANES):
                    step = simd.load(own, k + 1, _LANES) - simd.load(own, k, _LANES)
                    taps = simd.pointer(filters, f * size + k)
                    a = simd.fma(step, simd.load(taps, 0, _LANES), a)
                    b = simd.fma(step, simd.load(taps, size, _LANES), b)
                    c = simd.fma(step, simd.load(taps, 2 * size, _LANES), c)
                    d = simd.fma(step, simd.load(taps, 3 * size, _LANES), d)
                sums, y = _totals(a, b, c, d), simd.pointer(out, f * apart + row * out.shape[2] + m)
                simd.store(y, 0, simd.part(sums, 0, 1))
                simd.store(y, apart, simd.part(sums, 1, 1))
                simd.store(y, 2 * apart, simd.part(sums, 2, 1))
                simd.store(y, 3 * apart, simd.part(sums, 3, 1))


def add_waves(bands: Floats, waves: Floats, samples: int) -> Floats:
    (count, rows, blocks), block = bands.shape, (waves.shape[1] + 1) // 2
    halves = aligned_zeros((count, 2, _whole(block, _ADDED)), bands.dtype)
    halves[:, 0, :block], halves[:, 1, 1:block] = waves[:, block - 1 :], waves[:, : block - 1]
    out = aligned((rows, _whole((blocks - 1) * block + _ADDED)), bands.dtype)
    _add(plain(bands), halves, block, out)
    return out[:, :samples]


@kernel
def _add(bands: Floats, halves: Floats, block: int, out: Floats) -> None:
    """A block's last vector may run into the next block, which then overwrites it."""
    (count, rows, blocks), size = bands.shape, halves.shape[2]
    for row in range(rows):
        for m in range(blocks - 1):
            for k in range(0, size, _ADDED):
                early = late = simd.zeros(out, _ADDED)
                wave, band = simd.pointer(halves, k), simd.pointer(bands, row * blocks + m)
                for _ in range(count):
                    early = simd.fma(simd.load(wave, 0, _ADDED), band[0], early)
                    late = simd.fma(simd.load(wave, size, _ADDED), band[1], late)
                    wave, band = simd.pointer(wave, 2 * size), simd.pointer(band, rows * blocks)
                simd.store(out, row * out.shape[1] + m * block + k, early + late)


def _room(series: int, blocks: int, spec: HumSpec, dtype: np.dtype[Any]) -> tuple[Floats, int]:
    """Rows with zeros around them, and how many of those come first."""
    margin = _whole(len(spec.steady_taps) // 2)
    return aligned_zeros((series, _whole(blocks) + 2 * margin + SLACK), dtype), margin


@subroutine
def _smooth(x: Any, count: int, taps: Floats, out: Any) -> None:
    add_filtered(simd.pointer(x, -(len(taps) // 2)), count, 1, taps, False, out)


@inline
def _four(room: Floats, k: int, margin: int) -> Any:
    """The rows of `room` from the k-th on."""
    first, pitch = simd.pointer(room, k * room.shape[1] + margin), room.shape[1]
    return first, simd.pointer(first, pitch), simd.pointer(first, 2 * pitch), simd.pointer(first, 3 * pitch)


@subroutine
def _inverse_sum(weight: Any, count: int, taps: Floats, tiny: float, out: Any) -> None:
    _smooth(weight, count, taps, out)
    for m in range(count):
        out[m] = np.float32(1) / (out[m] + tiny)


def phase_steps(re: Floats, im: Floats, weight: Floats, how: tuple[ToneGroup, HumSpec]) -> tuple[Floats, ...]:
    (group, spec), dtype = how, re.dtype
    along, across = np.empty((2, *re.shape), dtype)
    turn = np.array([f(-spec.lag * group.turn) for f in (np.cos, np.sin)], dtype)
    limits, room = np.array([spec.quietest**2, 1e-12], dtype), _room(8, re.shape[2], spec, dtype)
    taps = spec.steady_taps.astype(dtype)
    _phase_steps(plain(re), plain(im), plain(weight), turn, taps, limits, spec.lag, *room, along, across)
    return along, across


@kernel
def _phase_steps(
    re: Floats,
    im: Floats,
    weight: Floats,
    turn: Floats,
    taps: Floats,
    limits: Floats,
    lag: int,
    room: Floats,
    margin: int,
    along: Floats,
    across: Floats,
) -> None:
    (tones, rows, n), floor = re.shape, limits[0]
    both, share, x, y = _four(room, 0, margin)
    a, b, mean_a, mean_b = _four(room, 4, margin)
    x_before, y_before = simd.pointer(x, -lag), simd.pointer(y, -lag)
    for row in range(rows):
        for m in range(lag, n):
            both[m] = weight[row, m] * weight[row, m - lag]
        _inverse_sum(both, n, taps, limits[1], share)
        for tone in range(tones):
            cos, sin, at = turn[0, tone], turn[1, tone], (tone * rows + row) * n
            p, q = simd.pointer(re, at), simd.pointer(im, at)
            for m in range(n):
                scale = np.float32(1) / np.sqrt(p[m] * p[m] + q[m] * q[m] + floor)
                x[m], y[m] = p[m] * scale, q[m] * scale
            for m in range(n):
                u, v = x[m] * x_before[m] + y[m] * y_before[m], y[m] * x_before[m] - x[m] * y_before[m]
                a[m], b[m] = (u * cos - v * sin) * both[m], (u * sin + v * cos) * both[m]
            _smooth(a, n, taps, mean_a)
            _smooth(b, n, taps, mean_b)
            p, q = simd.pointer(along, at), simd.pointer(across, at)
            for m in range(n):
                p[m], q[m] = mean_a[m] * share[m], mean_b[m] * share[m]


def steady(re: Floats, im: Floats, weight: Floats, phase: Floats, spec: HumSpec) -> tuple[Floats, ...]:
    dtype, out = re.dtype, np.empty((2, *re.shape), re.dtype)
    limits = np.array([spec.quietest, 1e-12, *spec.coherence], dtype)
    taps, room = (
        (own.astype(dtype) for own in (spec.amplitude_taps, spec.steady_taps)),
        _room(12, re.shape[2], spec, dtype),
    )
    _steady(plain(re), plain(im), plain(weight), np.cos(phase), np.sin(phase), *taps, limits, *room, out)
    return out[0], out[1]


@kernel
def _steady(
    re: Floats,
    im: Floats,
    weight: Floats,
    cosine: Floats,
    sine: Floats,
    brief: Floats,
    long: Floats,
    limits: Floats,
    room: Floats,
    margin: int,
    out: Floats,
) -> None:
    """`a` to `d` are smoothed into `e` to `h`."""
    (tones, rows, n), quietest, tiny, low, high = re.shape, limits[0], limits[1], limits[2], limits[3]
    floor, none, one = quietest * quietest, np.float32(0), np.float32(1)
    x, y, share, long_share = _four(room, 0, margin)
    a, b, c, d = _four(room, 4, margin)
    e, f, g, h = _four(room, 8, margin)
    for row in range(rows):
        w = simd.pointer(weight, row * n)
        simd.copy(w, a, n)
        _inverse_sum(a, n, brief, tiny, share)
        _inverse_sum(a, n, long, tiny, long_share)
        for tone in range(tones):
            at = (tone * rows + row) * n
            p, q, cos, sin = (
                simd.pointer(re, at),
                simd.pointer(im, at),
                simd.pointer(cosine, at),
                simd.pointer(sine, at),
            )
            for m in range(n):
                x[m], y[m] = p[m] * cos[m] + q[m] * sin[m], q[m] * cos[m] - p[m] * sin[m]
            for m in range(n):
                a[m], b[m] = x[m] * w[m], y[m] * w[m]
            _smooth(a, n, brief, e)
            _smooth(b, n, brief, f)
            for m in range(n):
                u, v = x[m] - e[m] * share[m], y[m] - f[m] * share[m]
                h[m] = u * u + v * v + floor
            for m in range(n):
                a[m] = np.sqrt(h[m]) * w[m]
            _smooth(a, n, brief, e)
            for m in range(n):
                usual = e[m] * share[m] + quietest
                d[m] = w[m] / (one + (h[m] + h[m]) / (usual * usual))
            for m in range(n):
                a[m], b[m], c[m] = x[m] * d[m], y[m] * d[m], (x[m] * x[m] + y[m] * y[m]) * d[m]
            _smooth(a, n, brief, e)
            _smooth(b, n, brief, f)
            _smooth(c, n, brief, g)
            _inverse_sum(d, n, brief, tiny, h)
            for m in range(n):
                x[m], y[m] = e[m] * h[m], f[m] * h[m]
            for m in range(n):
                a[m] = (x[m] * x[m] + y[m] * y[m]) / (g[m] * h[m] + floor) * w[m]
            _smooth(a, n, long, e)
            for m in range(n):
                e[m] = min(max((e[m] * long_share[m] - low) / (high - low), none), one)
            p, q = simd.pointer(out, at), simd.pointer(out, at + re.size)
            for m in range(n):
                p[m] = (x[m] * cos[m] - y[m] * sin[m]) * e[m]
            for m in range(n):
                q[m] = (x[m] * sin[m] + y[m] * cos[m]) * e[m]
