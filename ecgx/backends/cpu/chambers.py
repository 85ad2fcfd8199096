"""The inputs of the networks that read the ventricles and the atria, a row at a time."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.vectors import LANES, PAIRS, accumulate, hold_ends, paired, within
from ecgx.backends.specs import TINY, AtrialSpec, VentricleSpec
from ecgx.runtime.jit import inline, kernel, plain

_LAGS = 128  # Of the autocorrelation: more than the longest cycle.
_TONES = 32  # More than the frequencies of atrial waves.


@inline
def _without_wander(wave: Any, k: int, wander: int) -> Any:
    total = simd.zeros(wave, LANES)
    for j in range(k - wander // 2, k + wander // 2 + 1):
        total = total + simd.load(wave, j, LANES)
    return simd.load(wave, k, LANES) - total / wander


@inline
def _compressed(x: Any) -> Any:
    return x / simd.sqrt(simd.absolute(x) + 1.0)


def ventricle_inputs(slope: Floats, between: Floats, above: Floats, spec: VentricleSpec) -> Floats:
    rows, size = slope.shape
    out, scratch = np.empty((9, rows, size // 2), np.float32), np.zeros((14, size + 2 * _LAGS), np.float32)
    _ventricles(plain(slope), plain(between), plain(above), spec, scratch, out)
    return out


@kernel
def _ventricles(
    slope: Floats, between: Floats, above: Floats, spec: VentricleSpec, scratch: Floats, out: Floats
) -> None:
    """The rows of `scratch` are the channels, the three bands, the wave and the compressed slope."""
    (channels, rows, steps), size, pitch = out.shape, slope.shape[1], scratch.shape[1]
    y, zero = simd.pointer(scratch, 0), simd.zeros(slope, LANES)
    bands, wave = simd.pointer(y, channels * pitch), simd.pointer(y, (channels + 3) * pitch + PAIRS)
    flat = simd.pointer(y, (channels + 4) * pitch)
    for row in range(rows):
        simd.copy(simd.pointer(slope, row * size), bands, size)
        simd.copy(simd.pointer(between, row * size), simd.pointer(bands, pitch), size)
        simd.copy(simd.pointer(above, row * size), simd.pointer(bands, 2 * pitch), size)
        total = zero
        for k in range(0, size, LANES):
            total = total + simd.absolute(simd.load(bands, k, LANES))
        scale = 1 / (simd.total(total) / size + TINY)
        for k in range(0, steps, LANES):
            own = simd.load(bands, 2 * k, PAIRS) * scale
            simd.store(wave, k, paired(simd.load(bands, 2 * k - 1, PAIRS)) * (scale / 4))
            own = _compressed(own)
            simd.store(flat, 2 * k, own)
            simd.store(y, 2 * pitch + k, simd.every(own, 0, 2))
            for band in range(3):
                sizes = paired(simd.absolute(simd.load(bands, band * pitch + 2 * k, PAIRS))) * scale
                simd.store(y, (3 + band) * pitch + k, simd.sqrt(sizes) - (band == 0) * 1.0)
        accumulate(wave, steps)
        hold_ends(wave, steps)

        sums = simd.zeros(slope, _LAGS)
        for k in range(size):
            sums = simd.fma(simd.load(flat, k, _LAGS), flat[k], sums)
        alike = simd.pointer(y, 0)
        simd.store(alike, 0, sums / (simd.total(simd.part(sums, 0, 1)) + TINY))
        least, best, cycle = alike[0], -np.inf, 0
        for lag in range(spec.longest + 1):
            least = min(least, alike[lag])
            later = alike[lag] if least < 0 else 0
            if lag >= spec.shortest and later > best:
                best, cycle = later, lag
        recurs, cycle_log = 3 * best / (1 - cycle / size) - 1.5, 2 * np.log(cycle / 30)

        for k in range(0, steps, LANES):
            steady = _compressed(_without_wander(wave, k, spec.wander))
            simd.store(y, k, steady)
            simd.store(y, pitch + k, simd.absolute(steady))
            simd.store(y, 6 * pitch + k, zero + recurs)
            simd.store(y, 7 * pitch + k, zero + (3 * least + 1.5))
            simd.store(y, 8 * pitch + k, zero + cycle_log)
        for c in range(channels):
            simd.copy(simd.pointer(y, c * pitch), simd.pointer(out, (c * rows + row) * steps), steps)


def atrial_inputs(
    slope: Floats,
    noise: Floats,
    span: tuple[Ints, Ints],
    looks: tuple[Floats, Floats],
    tables: tuple[Floats, ...],
    spec: AtrialSpec,
) -> Floats:
    (around, fourier, from_middle_hz), (marks, interval_s) = tables, looks
    steps, count = marks.shape[1], len(from_middle_hz)
    tones = np.zeros((steps + 1, 2, _TONES), np.float32)
    tones[:-1, :, :count], tones[-1, 0, :count] = fourier.reshape(steps, 2, count), from_middle_hz
    out, scratch = np.empty((11, *slope.shape[:2], steps), np.float32), np.zeros(12 * steps, np.float32)
    signals = plain(slope), plain(noise), np.array(span, np.float32)
    _atria(*signals, plain(marks), plain(interval_s), plain(around), tones, spec, scratch, out)
    return out


@inline
def _pressed(x: Any, knee: float) -> Any:
    return x / simd.fma(simd.absolute(x), 1 / knee, 1.0)


@kernel
def _atria(
    slope: Floats,
    noise: Floats,
    span: Floats,
    marks: Floats,
    interval_s: Floats,
    around: Floats,
    tones: Floats,
    spec: AtrialSpec,
    scratch: Floats,
    out: Floats,
) -> None:
    """`scratch` has what the marks give, the clear steps, the wave, and the pressed slope between zeros."""
    _, leads, looks, steps = out.shape
    zero, apart, near = simd.zeros(slope, LANES), leads * looks * steps, simd.pointer(scratch, 0)
    clear, wave = simd.pointer(near, 3 * steps), simd.pointer(near, 5 * steps)
    flat = simd.pointer(near, 8 * steps)
    for look in range(looks):
        for k in range(0, 3 * steps, LANES):
            simd.store(near, k, zero)
        for j in range(steps):
            for k in range(0, 3 * steps if marks[look, j] else 0, LANES):
                spread = simd.load(around, 3 * steps * j + k, LANES)
                simd.store(near, k, simd.fma(spread, marks[look, j], simd.load(near, k, LANES)))
        half = int(min(np.rint(interval_s[look] * np.float32(spec.step_hz)), steps))
        for lead in range(leads):
            row = (lead * looks + look) * steps
            x, y = simd.pointer(slope, 2 * row), simd.pointer(out, row)
            highs = roots = counts = energies = zero
            for k in range(0, steps, LANES):
                known = within(zero + 1.0, k, span[0, lead, look], span[1, lead, look])
                share = known * simd.maximum(zero + 1.0 - simd.load(near, 2 * steps + k, LANES), 0.0)
                size = paired(simd.absolute(simd.load(x, 2 * k, PAIRS))) * 0.5
                highs, counts = simd.maximum(size, highs), counts + share
                roots = simd.fma(simd.sqrt(size), share, roots)
                simd.store(clear, k, share)
                simd.store(y, 5 * apart + k, simd.load(near, k, LANES) * 2.0)
                simd.store(y, 6 * apart + k, simd.load(near, steps + k, LANES) * 2.0)
                simd.store(y, 7 * apart + k, simd.fma(known, -2.0, 2.0))
            steepest, count = simd.largest(highs) + TINY, simd.total(counts)
            background = simd.total(roots) / (count + 1)
            background = background * background + spec.least_background * steepest
            for k in range(0, steps, LANES):
                scaled = simd.load(x, 2 * k, PAIRS) / (2 * background)
                simd.store(wave, k, paired(scaled) * 0.5)
                scaled = _pressed(scaled, spec.knee)
                simd.store(flat, 2 * k, scaled)
                simd.store(y, k, simd.every(scaled, 0, 2))
                simd.store(y, apart + k, simd.every(scaled, 1, 2))
                atrial = paired(scaled) * simd.load(clear, k, LANES)
                simd.store(clear, k, atrial)
                energies = simd.fma(atrial, atrial, energies)
            accumulate(wave, steps)
            hold_ends(wave, steps)
            both = simd.zeros(slope, 64)
            for k in range(steps):
                both = simd.fma(simd.load(tones, 2 * _TONES * k, 64), clear[k], both)
            both = both * both
            power = simd.part(both, 0, _TONES) + simd.part(both, _TONES, _TONES)
            purity = simd.largest(power) / (simd.total(energies) * count + 1)
            power = power * power
            hz = simd.total(power * simd.load(tones, 2 * _TONES * steps, _TONES)) / (simd.total(power) + 1)
            contrast = np.log(background / steepest) + 3
            for k in range(0, steps, LANES):
                simd.store(y, 2 * apart + k, _pressed(_without_wander(wave, k, spec.wander), spec.knee))
                size = paired(simd.absolute(simd.load(noise, 2 * (row + k), PAIRS)))
                simd.store(y, 3 * apart + k, simd.sqrt(size / background) - 1.0)
                echo = simd.load(flat, 2 * k - half, PAIRS) + simd.load(flat, 2 * k + half, PAIRS)
                echo = paired(simd.load(flat, 2 * k, PAIRS) * echo) * 0.25
                simd.store(y, 4 * apart + k, _pressed(echo, spec.knee))
                simd.store(y, 8 * apart + k, zero + contrast)
                simd.store(y, 9 * apart + k, zero + (10 * purity - 1))
                simd.store(y, 10 * apart + k, zero + hz)
