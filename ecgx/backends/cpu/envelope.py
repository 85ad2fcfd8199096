"""The QRS envelope and its peaks, fused: each piece goes through every step while it is in cache."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import SLACK, aligned_floats, aligned_zeros, flat_rows
from ecgx.backends.cpu.polyphase import WIDE, filter_phases, split_phases
from ecgx.backends.cpu.vectors import prefetch
from ecgx.backends.specs import BLOCK, LARGEST_STEP, SCALES, EnvelopeSpec, PeakSpec
from ecgx.runtime.jit import inline, kernel, plain

_PIECE = 960  # Slope samples in a piece: with the margins, a whole number of vectors at the usual rates.


def scale_envelopes(x: Floats, spec: EnvelopeSpec) -> tuple[Floats, Floats, Floats, Floats]:
    recordings, leads, n = x.shape
    blocks = spec.blocks(n)
    slope = aligned_floats(recordings, leads, blocks * BLOCK * spec.stride)
    envelope = aligned_floats(recordings, leads * SCALES, blocks * BLOCK)
    high, low = np.empty((2, recordings, leads * SCALES, blocks), np.float32)
    flat, pitch = flat_rows(x.reshape(-1, n))
    extra = len(spec.slope_taps) // spec.decimation + 1
    room = (_PIECE + 2 * spec.slope_margin + extra + 2 * WIDE) // 16 * 16
    width = room * max(spec.decimation, 2 * SCALES) + (2 * spec.spike + SLACK) // 16 * 16
    scratch = aligned_zeros((6, width))
    shape = (n, pitch, room, extra, spec.spike, spec.decimation, spec.stride, spec.slope_margin, spec.margin)
    _envelope(flat, shape, *spec.taps, scratch, slope, envelope, high, low)
    return slope, envelope, high, low


def envelope_peaks(envelope: Floats, gains: Floats, spec: PeakSpec) -> Ints:
    recordings, _, blocks = gains.shape
    fused, found = aligned_floats((blocks + 2) * BLOCK), np.empty(spec.most(recordings, blocks), np.int64)
    fused[:BLOCK] = fused[-BLOCK:] = 0
    return found[: _peaks(envelope, plain(gains), spec.radius, spec.floor, fused, found)]


def probe_gaps(x: Floats, recordings: int, samples: int, spec: tuple[int, int]) -> Any:
    flat, pitch = flat_rows(x.reshape(-1, x.shape[2]))
    return np.bool_(_probe(flat, recordings, x.shape[1], pitch, samples, *spec))


@inline
def _despiked(x: Any, i: int, spike: int) -> Any:
    a, b, c = simd.load(x, i, 16), simd.load(x, i + spike, 16), simd.load(x, i + 2 * spike, 16)
    middle = simd.maximum(simd.minimum(a, b), simd.minimum(simd.maximum(a, b), c))
    return simd.fma(a + b + c, 0.0, middle)  # NaN where any of the three is not finite.


@inline
def _steps(x: Any, count: int, spike: int, out: Any) -> None:
    before = _despiked(x, 0, spike)
    before = simd.repeat(simd.part(before, 0, 1), before)
    for i in range(0, count, 16):
        here = _despiked(x, i + 1, spike)
        step, before = here - simd.delay(before, here), here
        simd.store(out, i, simd.where_less(simd.absolute(step), LARGEST_STEP, step, 0.0))


@inline
def _store_power(detail: Any, m: int, stride: int, power: Any, pitch: int) -> None:
    square = detail * detail
    if stride == 1:
        simd.store(power, m, square)
    else:
        simd.store(power, m // 2, simd.every(square, 0, 2))
        simd.store(power, pitch + m // 2, simd.every(square, 1, 2))


@kernel
def _envelope(
    x: Floats,
    shape: tuple[int, ...],
    slope_taps: Floats,
    coarse_taps: Floats,
    smooth_taps: Floats,
    scratch: Floats,
    slope: Floats,
    envelope: Floats,
    high: Floats,
    low: Floats,
) -> None:
    n, row_pitch, pitch, phase_extra, spike, decimation, stride, slope_margin, margin = shape
    length, blocks, room = slope.shape[2], high.shape[2], scratch.shape[1]
    edge, steps = simd.pointer(scratch, 0), simd.pointer(scratch, room)
    phases, piece = simd.pointer(edge, 2 * room), simd.pointer(edge, 3 * room)
    power, smooth = simd.pointer(edge, 4 * room), simd.pointer(edge, 5 * room)
    highs, lows = simd.pointer(high, 0), simd.pointer(low, 0)
    centre = len(coarse_taps) // 2

    for row in range(slope.shape[0] * slope.shape[1]):
        for start in range(0, length, _PIECE):
            count = min(_PIECE, length - start)
            wide = count + 2 * slope_margin
            first, needed = start * decimation - margin, (wide + phase_extra) * decimation + 1
            source = simd.pointer(x, row * row_pitch + first)
            if first < 0 or first + needed + 2 * spike + 16 > n:
                for i in range(needed + 2 * spike):
                    edge[i] = source[i] if 0 <= first + i < n else np.nan
                source = edge
            _steps(source, needed, spike, steps)
            split_phases(steps, wide + phase_extra, decimation, phases, pitch)
            for m in range(0, wide, WIDE):
                ahead = row * row_pitch + first + needed + m * decimation  # In the next piece.
                prefetch(x, ahead, ahead + WIDE * decimation)
                prefetch(slope, row * length + start + m, row * length + start + m + WIDE)
                simd.store(piece, m, filter_phases(phases, m, pitch, decimation, slope_taps))
            for m in range(0, count, BLOCK):
                simd.store(slope, row * length + start + m, simd.load(piece, slope_margin + m, BLOCK))

            for m in range(0, count + len(smooth_taps), WIDE):
                fine = simd.load(piece, m + centre, WIDE) - simd.load(piece, m + centre - 1, WIDE)
                _store_power(fine, m, stride, power, pitch)
                coarse = filter_phases(piece, m, pitch, 1, coarse_taps)
                _store_power(coarse, m, stride, simd.pointer(power, 2 * pitch), pitch)
            for scale in range(SCALES):
                block = (row * SCALES + scale) * blocks + start // (stride * BLOCK)
                for m in range(0, count // stride, WIDE):
                    prefetch(envelope, block * BLOCK + m, block * BLOCK + m + WIDE)
                    mean = filter_phases(power, 2 * scale * pitch + m, pitch, stride, smooth_taps)
                    simd.store(smooth, m, simd.sqrt(mean))
                for b in range(count // (stride * BLOCK)):
                    values = simd.load(smooth, b * BLOCK, BLOCK)
                    simd.store(envelope, (block + b) * BLOCK, values)
                    highs[block + b], lows[block + b] = simd.largest(values), simd.smallest(values)


@kernel
def _peaks(envelope: Floats, gains: Floats, radius: int, floor: float, fused: Floats, found: Ints) -> int:
    recordings, channels, blocks = gains.shape
    count = 0
    for r in range(recordings):
        for b in range(blocks):
            mix = simd.zeros(fused, BLOCK)
            for c in range(channels):
                at = ((r * channels + c) * blocks + b) * BLOCK
                simd.prefetch(envelope, at + _PIECE)
                mix = simd.fma(simd.load(envelope, at, BLOCK), gains[r, c, b], mix)
            simd.store(fused, (b + 1) * BLOCK, mix)
        for b in range(blocks):
            at = (b + 1) * BLOCK
            before, after = simd.zeros(fused, BLOCK) + floor, simd.zeros(fused, BLOCK)
            for k in range(1, radius + 1):
                before = simd.maximum(simd.load(fused, at - k, BLOCK), before)
                after = simd.maximum(simd.load(fused, at + k, BLOCK), after)
            here = simd.load(fused, at, BLOCK)
            bits = simd.greater_bits(here, before) & ~simd.greater_bits(after, here)
            while bits:
                found[count] = (r * blocks + b) * BLOCK + simd.lowest_bit(bits)
                count += 1
                bits &= bits - 1
    return count


@kernel
def _probe(x: Floats, recordings: int, leads: int, pitch: int, samples: int, step: int, run: int) -> bool:
    for row in range(recordings * leads):
        lead, missing = simd.pointer(x, row * pitch), False
        for k in range(0, samples if row % leads == 0 else 0, step):
            missing |= not abs(lead[k]) < np.inf
        if missing:
            return True
        last = (run - 1) * step
        while last < samples:  # Where a run may end. The next cannot start before a probe that differs.
            equal = 1
            while equal < run and lead[last - equal * step] == lead[last]:
                equal += 1
            if equal == run:
                return True
            last += (run - equal) * step
    return False
