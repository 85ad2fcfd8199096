"""Windows on one grid, interpolated from a strip."""

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats
from ecgx.backends.specs import WindowSpec
from ecgx.runtime.jit import kernel, plain

_LANES = simd.REGISTER
_BEYOND = 2 * _LANES + 4  # A vector of values reads so many samples.


def cut_windows(strip: Floats, start: Ints, fraction: Floats, spec: WindowSpec) -> tuple[Floats, ...]:
    shape = (len(start), len(strip), start.shape[1])
    values, level = aligned_floats(*shape, spec.size), np.empty(shape, np.float32)
    first, last = np.empty((2, *shape), np.int32)
    # So many values at once come from two registers of samples.
    at_once = min(int((2 * _LANES - 1.01) / spec.step) + 1, _LANES)
    offsets = np.append(spec.offsets, np.full(_LANES, spec.offsets[-1]))
    weights = aligned_floats(-(-spec.size // at_once), 5, _LANES)
    scratch = aligned_floats(2, (int(spec.size * max(spec.step, 1)) + 2 * _BEYOND) // _LANES * _LANES)
    places = (plain(start), plain(fraction), offsets, spec.before, at_once)
    _cut(plain(strip), *places, weights, scratch, values, level, first, last)
    return values, level, first, last


@kernel
def _cut(
    strip: Floats,
    start: Ints,
    fraction: Floats,
    offsets: Floats,
    before: int,
    at_once: int,
    weights: Floats,
    scratch: Floats,
    values: Floats,
    level: Floats,
    first: Ints,
    last: Ints,
) -> None:
    """For each vector of values, `weights` has their four weights, and their samples from the window's first.

    `scratch` holds a window, and the samples near an end of the strip.
    """
    blocks, leads, slots, size = values.shape
    n, window, spare = strip.shape[1], simd.pointer(scratch, 0), simd.pointer(scratch, scratch.shape[1])
    zero = simd.zeros(values, _LANES)
    for block in range(blocks):
        for slot in range(slots):
            shift = fraction[block, slot]
            origin = np.floor(shift + offsets[0])
            for part in range(len(weights)):
                place, w = (
                    simd.load(offsets, part * at_once, _LANES) + shift,
                    simd.pointer(weights, 5 * _LANES * part),
                )
                f = place - simd.floor(place)
                g = zero + 1.0 - f
                early, late = f * -0.5 * g * g, f * -0.5 * f * g
                simd.store(w, 0, early)
                simd.store(w, _LANES, g - early - early + late)
                simd.store(w, 2 * _LANES, f - late - late + early)
                simd.store(w, 3 * _LANES, late)
                simd.store(w, 4 * _LANES, simd.floor(place) - origin)
            reach = np.floor(shift + offsets[size]) - origin
            low, count = start[block, slot] + np.int64(origin) - 1, np.int64(reach) + _BEYOND
            for lead in range(leads):
                row = simd.pointer(strip, lead * n + low)
                out = simd.pointer(values, ((block * leads + lead) * slots + slot) * size)
                begin = end = before
                if reach >= 0 and -count < low < n:
                    if low < 0 or low + count > n:
                        for i in range(count):
                            spare[i] = strip[lead, low + i + (low + i < 0)] if -1 <= low + i < n else np.nan
                        row = spare
                    for part in range(len(weights)):
                        w, total = simd.pointer(weights, 5 * _LANES * part), zero
                        x = simd.pointer(row, np.int64(w[4 * _LANES]))
                        at = simd.load(w, 4 * _LANES, _LANES) - w[4 * _LANES]
                        for tap in range(4):
                            samples = simd.pick(simd.pointer(x, tap), at)
                            total = simd.fma(samples, simd.load(w, tap * _LANES, _LANES), total)
                        simd.store(window, part * at_once, total)
                    anchor, probe = window[before], zero
                    for k in range(0, size, _LANES):
                        total = simd.load(window, k, _LANES) - anchor
                        simd.store(out, k, total)
                        probe = simd.fma(total, 0.0, probe)
                    level[block, lead, slot] = anchor
                    if simd.total(probe) == 0:
                        begin, end = 0, size
                    while end < size and out[end] * 0 == 0:
                        end += 1
                    while begin > 0 and out[begin - 1] * 0 == 0:
                        begin -= 1
                if begin == end:
                    level[block, lead, slot] = 0
                for k in range(end, size):
                    out[k] = out[end - 1] if begin < end else 0
                for k in range(begin):
                    out[k] = out[begin]
                first[block, lead, slot], last[block, lead, slot] = begin, end
