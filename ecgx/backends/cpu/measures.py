"""A few numbers from each QRS complex and from each second, in one pass."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats
from ecgx.backends.cpu.vectors import AHEAD, LANES, prefetch
from ecgx.backends.specs import DeflectionSpec, SecondSpec
from ecgx.runtime.jit import inline, kernel, plain

_EIGHT = 8


def deflections(complexes: Floats, off: Ints, spec: DeflectionSpec) -> Floats:
    out, rows = np.empty((5, *off.shape), np.float32), plain(complexes).reshape(off.size, -1)
    ends, scratch = off.astype(np.float32).reshape(-1), aligned_floats(rows.shape[1], LANES)
    _deflections(rows, ends, spec.before, spec.least, scratch, out.reshape(5, -1))
    return out


@kernel
def _deflections(complexes: Floats, ends: Floats, before: int, share: float, x: Floats, out: Floats) -> None:
    """Each lane is a beat, and their number is a multiple of `LANES`."""
    zero, y = simd.zeros(x, LANES), simd.pointer(x, before * LANES)
    for first in range(0, len(complexes), LANES):
        off = simd.load(ends, first, LANES)
        longest = np.int64(simd.largest(off))
        for lane in range(LANES):
            own, column = simd.pointer(complexes, (first + lane) * complexes.shape[1]), simd.pointer(x, lane)
            for k in range(before + longest + 1):
                column[k * LANES] = own[k]
        level = count = noise = total = high = low = zero
        previous = zero + np.nan
        for k in range(before):
            value = simd.load(x, k * LANES, LANES)
            level, count = level + _finite(value, value), count + _finite(value, zero + 1.0)
            step, previous = _finite(value - previous, value - previous), value
            noise = simd.fma(step, step, noise)
        level = level / count
        for k in range(longest + 1):
            value = simd.where_less(off, k, 0.0, simd.load(y, k * LANES, LANES) - level)
            total, value = total + value, _finite(value, value)
            simd.store(y, k * LANES, value)
            high, low = simd.maximum(value, high), simd.minimum(value, low)
        least = simd.maximum((high - low) * share, simd.sqrt(noise / before) * 2.0)
        least = simd.minimum(least, (high - low) / 3.0)
        r, rise = zero + np.nan, off
        for row in (1, 0, 2):  # R comes first, as it parts Q from S.
            start, sign = r if row == 2 else zero, 1.0 if row == 1 else -1.0
            stop = simd.where_less(zero, r, rise, off) if row == 0 else off
            best, top, lowest = zero + np.nan, zero, zero + np.inf
            for k in range(longest, 0, -1):
                value, earlier = (
                    simd.load(y, k * LANES, LANES) * sign,
                    simd.load(y, (k - 1) * LANES, LANES) * sign,
                )
                height = simd.where_less(
                    simd.maximum(simd.fma(least, 0.5, lowest), least), value, value, -1.0
                )
                height = simd.where_less(value, earlier, -1.0, simd.where_less(start, k, height, -1.0))
                best, top = simd.where_less(height, top, best, k), simd.maximum(height, top)
                lowest = simd.where_less(stop, k, lowest, simd.minimum(value, lowest))
                if row == 1:
                    rise = simd.where_less(least, value, k, rise)
            simd.store(out, row * len(ends) + first, best)
            if row == 1:
                r = best
                simd.store(out, 3 * len(ends) + first, simd.where_less(zero, r, top, np.nan))
        simd.store(out, 4 * len(ends) + first, total)


@inline
def _finite(value: Any, then: Any) -> Any:
    """`then` where the `value` is finite, and else 0."""
    return simd.where_less(simd.absolute(value), np.inf, then, 0.0)


def second_measures(values: Floats, spec: SecondSpec) -> Floats:
    out, rows = np.empty((7, *values.shape[:-1]), np.float32), plain(values).reshape(-1, values.shape[-1])
    _seconds(
        rows,
        spec.lag,
        spec.chunk,
        spec.chunks,
        spec.band,
        np.empty(rows.shape[1], np.float32),
        out.reshape(7, -1),
    )
    return out


@kernel
def _seconds(
    values: Floats, lag: int, chunk: int, chunks: int, band: float, slope: Floats, out: Floats
) -> None:
    size, zero = chunk * chunks, simd.zeros(values, _EIGHT)
    for row in range(len(values)):
        x = simd.pointer(values, row * values.shape[1])
        prefetch(simd.pointer(x, AHEAD * values.shape[1]), 0, size)
        lows = highs = simd.load(x, 0, _EIGHT)
        steepest = under = over = zero
        for k in range(0, size, _EIGHT):
            here = simd.load(x, k, _EIGHT)
            steep = simd.absolute(simd.load(x, k + lag, _EIGHT) - here)
            lows, highs, steepest = (
                simd.minimum(here, lows),
                simd.maximum(here, highs),
                simd.maximum(steep, steepest),
            )
            simd.store(slope, k, steep)
        low, high = simd.smallest(lows), simd.largest(highs)
        near = np.float32(band) * (high - low)
        for k in range(0, size, _EIGHT):
            under = under + simd.where_less(zero + (low + near), simd.load(x, k, _EIGHT), 0.0, 1.0)
            over = over + simd.where_less(simd.load(x, k, _EIGHT), high - near, 0.0, 1.0)
        roots, floor = np.float32(0), np.float32(np.inf)
        for first in range(0, size, chunk):
            total, part = np.float32(0), simd.pointer(slope, first)
            for k in range(chunk):
                total += part[k]
            roots, floor = roots + np.sqrt(total), total if total < floor else floor
        out[0, row], out[1, row], out[2, row] = low, high, simd.largest(steepest)
        out[3, row], out[4, row] = roots * roots / (size * chunks), floor / chunk
        out[5, row], out[6, row] = simd.total(under) / size, simd.total(over) / size
