"""The network runner, fused: a row goes through every layer while it is in cache."""

from functools import cache
from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.vectors import prefetch
from ecgx.backends.specs import Layer
from ecgx.runtime.jit import inline, kernel, plain

_LANES = 32 if simd.has_wide_registers() else 16  # Times `_OUTPUTS`, eight registers of sums.
_WIDE = 64 if simd.has_wide_registers() else 16  # With twice the registers, a weight can serve more of them.
_OUTPUTS = 4
_LINE = 16  # Floats in a cache line.


@cache
def _table(layers: tuple[Layer, ...]) -> Ints:
    return np.array([(k.inputs, k.outputs, k.taps, k.dilation, k.rectify, k.residual) for k in layers])


def run_network(x: Floats, weights: Floats, layers: tuple[Layer, ...]) -> Floats:
    _, rows, time = x.shape
    margin = -(-max(layer.reach for layer in layers) // _LINE) * _LINE
    pitch = (
        -(-time // _LANES) * _LANES + 2 * margin
    ) | _LINE  # An odd number of lines is kinder to the cache.
    channels = max(max(layer.inputs, layer.outputs) for layer in layers) + _OUTPUTS
    out = np.empty((layers[-1].outputs, rows, time), np.float32)
    spare = np.zeros(_OUTPUTS, np.float32)  # The last group of outputs may read past its layer's weights.
    scratch = np.zeros(2 * channels * pitch + _LINE, np.float32)
    inside = (np.arange(pitch) < time).astype(np.float32)
    _run(plain(x), np.concatenate([weights, spare]), _table(layers), scratch, inside, margin, channels, out)
    return out


@inline
def _layer(layer: Any, weights: Any, read: Any, state: Any, pitch: int, lanes: int) -> int:
    """So many `lanes` of each output of one row of `_table`."""
    inputs, outputs, taps, dilation, residual = layer[0], layer[1], layer[2], layer[3], layer[5]
    zero = simd.zeros(state, lanes)
    for o in range(0, outputs, _OUTPUTS):
        w, y = simd.pointer(weights, taps * inputs * outputs + o), simd.pointer(state, o * pitch)
        a, b, c, d = zero + w[0], zero + w[1], zero + w[2], zero + w[3]
        if residual:
            a, b = a + simd.load(y, 0, lanes), b + simd.load(y, pitch, lanes)
            c, d = c + simd.load(y, 2 * pitch, lanes), d + simd.load(y, 3 * pitch, lanes)
        w = simd.pointer(weights, o)
        for tap in range(taps):
            source = simd.pointer(read, (tap - taps // 2) * dilation)
            for _ in range(inputs):
                v = simd.load(source, 0, lanes)
                a, b = simd.fma(v, w[0], a), simd.fma(v, w[1], b)
                c, d = simd.fma(v, w[2], c), simd.fma(v, w[3], d)
                source, w = simd.pointer(source, pitch), simd.pointer(w, outputs)
        simd.store(y, 0, a)
        simd.store(y, pitch, b)
        simd.store(y, 2 * pitch, c)
        simd.store(y, 3 * pitch, d)
    return simd.length(zero)


@kernel
def _run(
    x: Floats,
    weights: Floats,
    layers: Ints,
    scratch: Floats,
    inside: Floats,
    margin: int,
    channels: int,
    out: Floats,
) -> None:
    """`state` holds a layer's input and then its output. `read` is what its taps see, between zeros."""
    rows, time, pitch = x.shape[1], x.shape[2], len(inside)
    state = simd.aligned(scratch)
    read = simd.pointer(state, channels * pitch + margin)
    zero = simd.zeros(x, _LANES)
    for row in range(rows):
        for i in range(len(x)):
            simd.copy(simd.pointer(x, (i * rows + row) * time), simd.pointer(state, i * pitch), time)
        start = 0
        for k in range(len(layers)):
            inputs, outputs, taps = layers[k, 0], layers[k, 1], layers[k, 2]
            for i in range(k, len(x), len(layers)):
                prefetch(simd.pointer(x, (i * rows + row + 1) * time), 0, time)
            floor, bias = 0.0 if layers[k, 4] else -np.inf, start + taps * inputs * outputs
            for i in range(inputs):
                for t in range(0, time, _LANES):
                    values = simd.maximum(simd.load(state, i * pitch + t, _LANES), floor)
                    values = simd.where_less(zero, simd.load(inside, t, _LANES), values, 0.0)
                    simd.store(read, i * pitch + t, values)
            layer, own, t = simd.pointer(layers, 6 * k), simd.pointer(weights, start), 0
            while t < time:
                if _WIDE > _LANES and time - t > _WIDE - _LANES:
                    t += _layer(layer, own, simd.pointer(read, t), simd.pointer(state, t), pitch, _WIDE)
                else:
                    t += _layer(layer, own, simd.pointer(read, t), simd.pointer(state, t), pitch, _LANES)
            start = bias + outputs
        for o in range(len(out)):
            simd.copy(simd.pointer(state, o * pitch), simd.pointer(out, (o * rows + row) * time), time)
