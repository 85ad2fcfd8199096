"""From wavelet scales to the odds of each wave point at each time: a small bank of dilated filters.

``python -m tuning.waves`` fits its weights, which ``weights.json`` holds.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgx import simd
from ecgx.jit import inline, kernel
from ecgx.waves.scales import CHANNELS, ROOM, describe_row
from ecgx.waves.templates import Templates
from ecgx.waves.windows import BEFORE, SIZE

Floats = NDArray[np.float32]

LOCATED = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_off", "t_on", "t_peak", "t_off")
PEAKS = (1, 6)  # The outputs after `LOCATED` say whether P and T are there, and are read at these points.
OUTPUTS = 12  # Those ten, rounded up to the four that the kernel computes at once.
DILATIONS = (1, 2, 4, 8, 16, 32, 5, 1)  # Together they see half a second to each side.

_MARGIN = max(DILATIONS)
_PITCH = SIZE + _MARGIN
_LANES, _AT_ONCE = (32, 8) if simd.has_wide_registers() else (16, 4)  # Their sums fill half the registers.
_PLACE = np.arange(SIZE, dtype=np.float32) - BEFORE


class Weights(NamedTuple):
    """Filters are (input, tap, output); `layers` has one for each dilation."""

    first: Floats
    layers: Floats
    last: Floats
    bias: Floats  # (1 + layers, CHANNELS). The last filter has none.


class Located(NamedTuple):
    """Each is (groups, leads, ...)."""

    at: Floats  # The mean place of each of `LOCATED`, in window samples from the beat.
    variance: Floats
    odds: Floats  # The log odds that there is a P wave, and a T wave.


@cache
def fitted_weights() -> Weights:
    stored = json.loads(files(__package__).joinpath("weights.json").read_text("utf-8"))
    return Weights(*(np.array(stored[name], np.float32) for name in Weights._fields))


def locate(templates: Templates) -> Located:
    moments = np.empty((*templates.scale.shape, len(LOCATED), 3), np.float32)
    _locate(templates, fitted_weights(), moments)
    return Located(moments[..., 0], moments[..., 1], moments[:, :, PEAKS, 2])


@inline
def _add(values: Any, taps: Any, sums: tuple[Any, ...]) -> tuple[Any, ...]:
    a, b, c, d = sums
    a, b = simd.fma(values, taps[0], a), simd.fma(values, taps[1], b)
    return a, b, simd.fma(values, taps[2], c), simd.fma(values, taps[3], d)


@inline
def _filter(x: Any, pitch: int, dilation: int, taps: int, filters: Any, outputs: int) -> tuple[Any, ...]:
    """Eight outputs at a vector of times, of which `_AT_ONCE` are computed."""
    zero = simd.zeros(x, _LANES)
    low = high = (zero, zero, zero, zero)
    for channel in range(CHANNELS):
        for k in range(taps):
            values = simd.load(x, channel * pitch + (k - taps // 2) * dilation, _LANES)
            own = simd.pointer(filters, (channel * taps + k) * outputs)
            low = _add(values, own, low)
            if _AT_ONCE > 4:
                high = _add(values, simd.pointer(own, 4), high)
    return low + high


@inline
def _layer(
    x: Any, pitch: int, dilation: int, taps: int, filters: Any, bias: Any, state: Any, out: Any
) -> None:
    """Add a filter of `x` to `state`, and write the positive part of that between margins of zeros."""
    for m in range(0, SIZE, _LANES):
        for o in range(0, CHANNELS, _AT_ONCE):
            sums = _filter(simd.pointer(x, m), pitch, dilation, taps, simd.pointer(filters, o), CHANNELS)
            for j in range(_AT_ONCE):
                value = sums[j] + bias[o + j]
                if taps > 1:
                    value = value + simd.load(state, (o + j) * SIZE + m, _LANES)
                simd.store(state, (o + j) * SIZE + m, value)
                simd.store(out, (o + j) * _PITCH + m, simd.maximum(value, 0.0))


@inline
def _exp(x: Any) -> Any:
    """For x up to 0, as a 32nd power. The floor keeps it clear of slow, subnormal numbers."""
    x = simd.maximum(x, -30.0) * (1 / 32)
    value = simd.fma(x, 1 / 120, 1 / 24)
    for term in (1 / 6, 1 / 2, 1.0, 1.0):
        value = simd.fma(value, x, term)
    for _ in range(5):
        value = value * value
    return value


@inline
def _moments(logits: Any, wave: Any, out: Any) -> None:
    """A point's mean and variance, and the mean under it of its wave's odds."""
    tops = simd.load(logits, 0, 16)
    for m in range(16, SIZE, 16):
        tops = simd.maximum(tops, simd.load(logits, m, 16))
    top = simd.largest(tops)
    total = first = second = odds = simd.zeros(logits, 16)
    for m in range(0, SIZE, 16):
        chance, at = _exp(simd.load(logits, m, 16) - top), simd.load(_PLACE, m, 16)
        total, first, second = total + chance, first + chance * at, second + chance * at * at
        odds = simd.fma(chance, simd.load(wave, m, 16), odds)
    mass = simd.total(total)
    mean = simd.total(first) / mass
    out[0], out[1], out[2] = mean, max(simd.total(second) / mass - mean * mean, 0), simd.total(odds) / mass


@kernel
def _locate(templates: Templates, weights: Weights, out: Floats) -> None:
    room = CHANNELS * _PITCH + _MARGIN
    scratch = np.zeros(2 * room + CHANNELS * SIZE + ROOM + 16, np.float32)
    start = simd.aligned(scratch)
    x, spare = simd.pointer(start, _MARGIN), simd.pointer(start, room + _MARGIN)
    state, smooth = simd.pointer(start, 2 * room), simd.pointer(start, 2 * room + CHANNELS * SIZE)
    scales = np.empty(CHANNELS * SIZE + 16, np.float32)
    for row in range(templates.scale.size):
        describe_row(templates, row, smooth, simd.aligned(scales))
        first, bias = simd.pointer(weights.first, 0), simd.pointer(weights.bias, 0)
        _layer(simd.aligned(scales), SIZE, 0, 1, first, bias, state, x)
        for layer in range(len(DILATIONS)):
            filters, bias = (
                simd.pointer(weights.layers, layer * 3 * CHANNELS**2),
                simd.pointer(bias, CHANNELS),
            )
            _layer(x, _PITCH, DILATIONS[layer], 3, filters, bias, state, spare)
            x, spare = spare, x
        for m in range(0, SIZE, _LANES):
            for o in range(0, OUTPUTS, _AT_ONCE):
                base = min(o, OUTPUTS - _AT_ONCE)
                sums = _filter(simd.pointer(x, m), _PITCH, 0, 1, simd.pointer(weights.last, base), OUTPUTS)
                for j in range(_AT_ONCE):
                    simd.store(state, (base + j) * SIZE + m, sums[j])
        for o in range(len(LOCATED)):
            wave = simd.pointer(state, (len(LOCATED) + (o > PEAKS[0])) * SIZE)
            _moments(simd.pointer(state, o * SIZE), wave, simd.pointer(out, (row * len(LOCATED) + o) * 3))
    simd.keep(scratch)
    simd.keep(scales)
