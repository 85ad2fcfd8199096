"""The default denoiser, fused: a stretch of a row goes through all levels and back while it is in cache."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.edges import SYMMETRIC, fetch
from ecgx.backends.cpu.medians import RUN, middle, middle_exchanges
from ecgx.backends.cpu.memory import read_only
from ecgx.backends.specs import WienerSpec
from ecgx.runtime.jit import inline, kernel

Taps = tuple[float, ...]

_CORE_BLOCKS = 128
_LANES = 16
_SPARE = 2 * _LANES  # Vector loops run past the last value that they need.


def noise_estimate(x: Floats, spec: WienerSpec) -> Floats:
    out = np.empty(x.shape, x.dtype)
    filters = tuple(tuple(np.array(taps, x.dtype)) for taps in spec.analysis + spec.synthesis)
    local, limits = (tuple(np.array(v, x.dtype)) for v in (spec.local, (spec.floor, spec.rise, spec.most)))
    sizes = (spec.block, spec.margin, spec.measured, spec.median)
    _estimate(
        read_only(x),
        filters,
        local,
        np.array(spec.scales, x.dtype),
        limits,
        sizes,
        middle_exchanges(spec.median),
        out,
    )
    return out


@inline
def _filter(x: Any, m: int, step: int, taps: Taps, total: Any) -> Any:
    """The taps are a tuple, so that they stay in registers."""
    for k in range(len(taps)):
        total = simd.fma(simd.load(x, m + k * step, _LANES), taps[k], total)
    return total


@kernel
def _estimate(
    x: Floats,
    filters: tuple[Taps, ...],
    local: Taps,
    scales: Floats,
    limits: Taps,
    sizes: tuple[int, ...],
    pairs: Ints,
    out: Floats,
) -> None:
    block, margin, measured, median = sizes
    low, high, back_low, back_high = filters
    n, levels, lead = x.shape[1], len(scales), len(low) // 2 - 1
    core = min(_CORE_BLOCKS, -(-n // block)) * block
    pitch = (core + 3 * margin + _SPARE) // _LANES * _LANES  # Zeros lie between the buffers.
    scratch = np.zeros((levels + 5) * pitch + margin + median * RUN + _LANES, x.dtype)
    slow = np.zeros((2, pitch // block + median + 2 * RUN), x.dtype)
    energy, noise = simd.pointer(slow, 0), simd.pointer(slow, slow.shape[1])
    ranked = simd.aligned(scratch)
    first = simd.pointer(ranked, median * RUN + margin // _LANES * _LANES)
    now, then = first, simd.pointer(first, pitch)
    squares, whole = simd.pointer(first, 2 * pitch), simd.pointer(first, 3 * pitch)
    zero, floor, rise, most = simd.zeros(x, _LANES), limits[0], limits[1], limits[2]
    for task in range(len(x) * -(-n // core)):
        row, start = task // -(-n // core), task % -(-n // core) * core
        size = min(core, -((start - n) // block) * block) + 2 * margin
        fetch(simd.pointer(x, row * n), n, start - margin, start - margin + size, SYMMETRIC, now)
        for level in range(levels):
            step, detail = 1 << level, simd.pointer(first, (level + 4) * pitch)
            for m in range(0, size, _LANES):
                values = _filter(now, m - lead * step, step, high, zero)
                simd.store(whole, m, values)
                simd.store(squares, m, values * values)
                simd.store(then, m, _filter(now, m - lead * step, step, low, zero))
            now, then = then, now
            if level < measured:
                for b in range(size // block):
                    sums = zero
                    for m in range(0, block, _LANES):
                        values = simd.load(squares, b * block + m, _LANES)
                        sums = sums + simd.where_less(simd.lane_numbers(zero), block - m, values, 0.0)
                    energy[b + median // 2] = simd.total(sums * (1 / block))
                for b in range(0, size // block, RUN):
                    for k in range(median):
                        simd.store(ranked, k * RUN, simd.load(energy, b + k, RUN))
                    own = middle(ranked, median, pairs) + floor
                    simd.store(noise, b, simd.minimum(own, simd.load(noise, b, RUN) * rise) if level else own)
            spacing = max(step >> 1, 1)
            for b in range(size // block):  # A block's last vector runs into the next, which overwrites it.
                scale = scales[level] / noise[b]
                for m in range(b * block, (b + 1) * block, _LANES):
                    around = _filter(squares, m - len(local) // 2 * spacing, spacing, local, zero)
                    ratio = simd.minimum(around * scale, most)
                    simd.store(detail, m, simd.load(whole, m, _LANES) / simd.fma(ratio, ratio, 1))
        for level in range(levels - 1, -1, -1):
            step, detail = 1 << level, simd.pointer(first, (level + 4) * pitch)
            for m in range(0, size, _LANES):
                total = _filter(detail, m + lead * step, -step, back_high, zero)
                if level < levels - 1:
                    total = _filter(now, m + lead * step, -step, back_low, total)
                simd.store(then, m, total)
            now, then = then, now
        simd.copy(simd.pointer(now, margin), simd.pointer(out, row * n + start), min(core, n - start))
    simd.keep(scratch)
    simd.keep(slow)
