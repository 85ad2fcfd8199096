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
from ecgx.waves.scales import CHANNELS, describe
from ecgx.waves.templates import Templates
from ecgx.waves.windows import BEFORE, SIZE

Floats = NDArray[np.float32]

LOCATED = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_off", "t_on", "t_peak", "t_off")
PEAKS = (1, 6)  # The outputs after `LOCATED` say whether P and T are there, and are read at these points.
OUTPUTS = 12  # Those ten, rounded up to the four that the kernel computes at once.
DILATIONS = (1, 2, 4, 8, 16, 32, 5, 1)  # Together they see half a second to each side.

_MARGIN = max(DILATIONS)
_PITCH = SIZE + _MARGIN
_LANES = 32 if simd.has_wide_registers() else 16
_ROWS_AT_ONCE = 96  # Their scales and odds stay in cache.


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
    groups, leads = templates.scale.shape
    step, place = max(_ROWS_AT_ONCE // leads, 1), np.arange(SIZE, dtype=np.float32) - BEFORE
    moments = np.empty((groups * leads, len(LOCATED), 3), np.float32)
    for start in range(0, groups, step):
        logits = point_logits(describe(templates, slice(start, start + step)), fitted_weights())
        _moments(np.exp(logits[:, : len(LOCATED)]), logits, place, moments[start * leads :])
    moments = moments.reshape(groups, leads, len(LOCATED), 3)
    return Located(moments[..., 0], moments[..., 1], moments[:, :, PEAKS, 2])


def point_logits(scales: Floats, weights: Weights) -> Floats:
    """(rows, OUTPUTS, SIZE), in which each point's largest value is 0."""
    out = np.empty((len(scales), OUTPUTS, SIZE), np.float32)
    _run(scales, weights, out)
    return out


@inline
def _filter(x: Any, pitch: int, dilation: int, filters: Floats, o: int) -> tuple[Any, Any, Any, Any]:
    """Outputs `o` to ``o + 3`` at a vector of times."""
    a = b = c = d = simd.zeros(filters, _LANES)
    _, taps, outputs = filters.shape
    tap = simd.pointer(filters, o)
    for k in range(taps):
        for channel in range(CHANNELS):
            values = simd.load(x, channel * pitch + (k - taps // 2) * dilation, _LANES)
            at = (channel * taps + k) * outputs
            a, b = simd.fma(values, tap[at], a), simd.fma(values, tap[at + 1], b)
            c, d = simd.fma(values, tap[at + 2], c), simd.fma(values, tap[at + 3], d)
    return a, b, c, d


@kernel
def _run(scales: Floats, weights: Weights, out: Floats) -> None:
    """Each layer adds to `state` a filter of its positive part, which lies between margins of zeros."""
    room = CHANNELS * _PITCH + _MARGIN
    scratch, state = np.zeros(2 * room, np.float32), np.empty(CHANNELS * SIZE, np.float32)
    for row in range(len(scales)):
        state[:] = 0
        x, pitch = simd.pointer(scales, row * CHANNELS * SIZE), SIZE
        for layer in range(len(DILATIONS) + 1):
            filters, dilation = (
                (weights.layers[layer - 1], DILATIONS[layer - 1]) if layer else (weights.first, 0)
            )
            positive = simd.pointer(scratch, layer % 2 * room + _MARGIN)
            for m in range(0, SIZE, _LANES):
                for o in range(0, CHANNELS, 4):
                    sums = _filter(simd.pointer(x, m), pitch, dilation, filters, o)
                    for j in range(4):
                        value = (
                            sums[j]
                            + simd.load(state, (o + j) * SIZE + m, _LANES)
                            + weights.bias[layer, o + j]
                        )
                        simd.store(state, (o + j) * SIZE + m, value)
                        simd.store(positive, (o + j) * _PITCH + m, simd.maximum(value, 0.0))
            x, pitch = positive, _PITCH
        for m in range(0, SIZE, _LANES):
            for o in range(0, OUTPUTS, 4):
                sums = _filter(simd.pointer(x, m), pitch, 0, weights.last, o)
                for j in range(4):
                    simd.store(out, (row * OUTPUTS + o + j) * SIZE + m, sums[j])
        for o in range(len(LOCATED)):
            own = simd.pointer(out, (row * OUTPUTS + o) * SIZE)
            tops = simd.load(own, 0, 16)
            for m in range(16, SIZE, 16):
                tops = simd.maximum(tops, simd.load(own, m, 16))
            for m in range(0, SIZE, 16):  # The floor keeps exponentials clear of slow, subnormal numbers.
                simd.store(own, m, simd.maximum(simd.load(own, m, 16) - simd.largest(tops), -30.0))
    simd.keep(scratch)


@kernel
def _moments(chances: Floats, logits: Floats, place: Floats, out: Floats) -> None:
    """Each point's mean and variance, and the mean under it of its wave's odds."""
    for row in range(len(chances)):
        for o in range(len(LOCATED)):
            total = first = second = odds = simd.zeros(place, 16)
            wave = (row * OUTPUTS + len(LOCATED) + (o > PEAKS[0])) * SIZE
            for m in range(0, SIZE, 16):
                chance, at = (
                    simd.load(chances, (row * len(LOCATED) + o) * SIZE + m, 16),
                    simd.load(place, m, 16),
                )
                total, first, second = total + chance, first + chance * at, second + chance * at * at
                odds = simd.fma(chance, simd.load(logits, wave + m, 16), odds)
            mass = simd.total(total)
            mean = simd.total(first) / mass
            out[row, o, 0], out[row, o, 1] = mean, max(simd.total(second) / mass - mean * mean, 0)
            out[row, o, 2] = simd.total(odds) / mass
