"""The shapes of candidate beats, fused: a window stays in registers through every step."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats, aligned_zeros
from ecgx.backends.cpu.vectors import prefetch
from ecgx.backends.specs import EQUAL_RATIO, WINDOW, ShapeSpec
from ecgx.runtime.jit import inline, kernel, plain

_CENTRE = WINDOW // 2
_LINE = np.arange(1, WINDOW + 1, dtype=np.float32) / WINDOW
_LATER = 16 * WINDOW  # The slope this far ahead is asked for early.
_ZERO = np.float32(0)


def candidate_shapes(
    slope: Floats, row: Ints, at: Ints, weight: Floats, spec: ShapeSpec
) -> tuple[Floats, ...]:
    leads, count = weight.shape
    shapes = [(count, leads, WINDOW), (count, leads), (leads, count), (count,), (count,)]
    outs = tuple(aligned_floats(*shape) for shape in shapes)
    scratch = aligned_zeros((3 * WINDOW,))
    settings = (spec.taper, spec.ceiling, spec.baseline, np.float32(spec.trusted))
    _shapes(plain(slope), row, at, plain(weight), *settings, scratch, *outs)
    return outs


@inline
def _deflection(power: Any, ceiling: Floats, spare: Any) -> float:
    simd.store(spare, 0, power)
    beside = simd.maximum(simd.load(spare, -1, WINDOW), simd.advance(power))
    peaks = simd.minimum(simd.where_less(power, beside, -1.0, power), simd.load(ceiling, 0, WINDOW))
    top = simd.largest(peaks)
    if not top > 0:
        return -0.5
    best = simd.lowest_bit(~simd.greater_bits(simd.zeros(spare, WINDOW) + top, peaks * EQUAL_RATIO))
    sizes = simd.sqrt(simd.load(spare, best - 1, 4))
    simd.store(spare, 0, sizes)
    bend = spare[1] + spare[1] - spare[0] - spare[2]
    offset = (spare[2] - spare[0]) / (bend + bend) if bend > 0 else _ZERO
    return float(best + 0.5 - _CENTRE + offset)


@kernel
def _shapes(
    slope: Floats,
    row: Ints,
    at: Ints,
    weight: Floats,
    taper: Floats,
    ceiling: Floats,
    baseline: tuple[int, int, int],
    trusted: float,
    scratch: Floats,
    detail: Floats,
    energy: Floats,
    hump: Floats,
    one_sided: Floats,
    deflection: Floats,
) -> None:
    _, leads, n = slope.shape
    spare = simd.pointer(scratch, WINDOW)
    for i in range(len(at)):
        first, least, sided, power = at[i] - _CENTRE, _ZERO, _ZERO, simd.zeros(slope, WINDOW)
        for lead in range(leads):
            least = max(least, trusted * weight[lead, i])
        for lead in range(leads):
            source = simd.pointer(slope, (row[i] * leads + lead) * n + first)
            prefetch(source, _LATER, _LATER + 2 * WINDOW)
            if first < 0 or first + WINDOW > n:
                for k in range(WINDOW):
                    spare[k] = source[k] if 0 <= first + k < n else _ZERO
                source = spare
            window = simd.load(source, 0, WINDOW)
            curve = (simd.advance(window) - window) * simd.load(taper, 0, WINDOW)
            simd.store(detail, (i * leads + lead) * WINDOW, curve)
            energy[i, lead] = simd.total(curve * curve)
            middle = simd.load(source, 8, _CENTRE)
            rise, fall = max(simd.largest(middle), _ZERO), max(-simd.smallest(middle), _ZERO)
            if rise + fall > 0:
                sided += weight[lead, i] * abs(rise - fall) / (rise + fall)
            signal = simd.running_sum(window)
            simd.store(spare, 0, signal)
            line = simd.load(_LINE, 0, WINDOW) * spare[WINDOW - 1]
            hump[lead, i] = simd.largest(simd.absolute(signal - line))
            if weight[lead, i] >= least:
                a, b, c = spare[baseline[0]], spare[baseline[1]], spare[baseline[2]]
                away = signal - max(min(a, b), min(max(a, b), c))
                power = simd.fma(away, away, power)
        one_sided[i], deflection[i] = sided, _deflection(power, ceiling, spare)
