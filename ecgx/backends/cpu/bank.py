"""The FIR bank and its transpose: one kernel that filters several inputs into several outputs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgx.arrays import Floats
from ecgx.backends.cpu import pool, simd
from ecgx.backends.cpu.edges import fetch, view
from ecgx.backends.cpu.memory import SLACK, address_of, strided_rows
from ecgx.backends.cpu.polyphase import WIDE, filter_phases, split_phases
from ecgx.backends.extension import MODES
from ecgx.backends.polyphase import output_count, phase_filters, transpose_padding
from ecgx.runtime.jit import inline, kernel
from ecgx.runtime.threads import share_out

_PIECE = 2048  # Samples that are filtered at once, in the first-level cache.
_REACH = 8 * simd.REGISTER  # Eight registers of sums, which read so far past the last output.
_RUN = simd.in_bytes(4 * _REACH)
_APART = simd.REGISTER  # Two taps so far apart read the same registers, all but one.


def fir_bank(
    x: Floats, filters: Any, stride: int, dilation: int, pad: tuple[int, int], mode: str
) -> list[Floats]:
    filters = np.array(filters, x.dtype, order="C")[:, None]
    count = output_count(x.shape[-1], filters.shape[2], stride, dilation, pad)
    outs = [pool.empty((*x.shape[:-1], count), x.dtype) for _ in range(len(filters))]
    _run([x], filters, outs, count, (stride, dilation, pad[0], MODES.index(mode), 0, count))
    return outs


def fir_bank_transpose(
    bands: Sequence[Floats], filters: Any, stride: int, dilation: int, start: int, count: int, mode: str
) -> Floats:
    shape, dtype = bands[0].shape, bands[0].dtype
    phases = np.array(phase_filters(np, np.asarray(filters, dtype), stride), order="C")
    pad = transpose_padding(shape[-1], phases.shape[2], stride, dilation, start, count)
    out = pool.empty((*shape[:-1], count), dtype)
    steps = output_count(shape[-1], phases.shape[2], 1, dilation, pad)
    _run(bands, phases, [out], steps, (1, dilation, pad[0], MODES.index(mode), start % stride, count))
    return out


def _run(
    inputs: Sequence[Floats], filters: Floats, outs: list[Floats], steps: int, shape: tuple[int, ...]
) -> None:
    rows, n = math.prod(inputs[0].shape[:-1]), inputs[0].shape[-1]
    held = [strided_rows(x.reshape(rows, n)) for x in inputs]
    sources = np.array([(address_of(x), pitch) for x, pitch in held], np.int64)
    targets = np.array([address_of(out) for out in outs], np.int64)
    piece = max(_PIECE // shape[0] // WIDE, 1) * WIDE
    (stride, dilation, *_), (outputs, _, taps) = shape, filters.shape
    pitch = piece + taps // stride + 16
    room = max(piece + (taps - 1) * min(dilation, piece), pitch * stride, outputs * piece) + SLACK
    sizes = (n, steps, piece, pitch, *shape)

    def run(first: int, last: int) -> None:
        _bank(filters, sources, targets, sizes, np.empty((3, room), filters.dtype), first, last)

    share_out(run, rows * -(-steps // piece), rows * steps * (stride + filters.size // 16))


@inline
def add_filtered(source: Any, count: int, spacing: int, taps: Floats, add: bool, sums: Any) -> None:
    zero, paired = simd.zeros(sums, _RUN), len(taps) // (2 * _APART) * 2 * _APART if spacing == 1 else 0
    for m in range(0, count, simd.length(zero)):
        total, weights = simd.load(sums, m, _RUN) if add else zero, simd.pointer(taps, 0)
        for first in range(0, paired, 2 * _APART):
            for k in range(first, first + _APART):
                total = simd.fma(simd.load(source, m + k, _RUN), weights[k], total)
                total = simd.fma(simd.load(source, m + k + _APART, _RUN), weights[k + _APART], total)
        for k in range(paired, len(taps)):
            total = simd.fma(simd.load(source, m + k * spacing, _RUN), weights[k], total)
        simd.store(sums, m, total)


@inline
def _weave(sums: Any, piece: int, phases: int, count: int, out: Any) -> None:
    if phases == 2:
        for m in range(0, count, 8):
            simd.store(out, 2 * m, simd.interleave(simd.load(sums, m, 8), simd.load(sums, piece + m, 8)))
    else:
        for p in range(phases):
            for m in range(count):
                out[m * phases + p] = sums[p * piece + m]


@kernel
def _bank(
    filters: Floats,
    sources: NDArray[np.int64],
    targets: NDArray[np.int64],
    shape: tuple[int, ...],
    scratch: Floats,
    first: int,
    last: int,
) -> None:
    """`filters` is (output, input, tap). Outputs that share one target are its phases, from `skip` on."""
    n, steps, piece, pitch, stride, dilation, before, mode, skip, length = shape
    outputs, inputs, taps = filters.shape
    buffer, phases = simd.pointer(scratch, 0), simd.pointer(scratch, scratch.shape[1])
    sums = simd.pointer(phases, scratch.shape[1])
    pieces = (steps + piece - 1) // piece
    for task in range(first, last):
        row, start = task // pieces, task % pieces * piece
        count, low = min(piece, steps - start), start * stride - before
        high = low + (count - 1) * stride + (taps - 1) * dilation + 1
        for i in range(inputs):
            x = simd.pointer(simd.pointer_at(sources[i, 0], filters), row * sources[i, 1])
            if dilation > piece and (low < 0 or high + _REACH > n):
                for k in range(taps):  # The taps' stretches do not touch, so only they are fetched.
                    at = low + k * dilation
                    fetch(x, n, at, at + count, mode, simd.pointer(buffer, k * piece))
                source, apart = buffer, piece
            else:
                source, apart = view(x, n, low, high, _REACH + 9 * stride, mode, buffer), dilation
            if stride > 1:
                split_phases(source, count + taps // stride, stride, phases, pitch)
            for o in range(outputs):
                if stride == 1:
                    add_filtered(source, count, apart, filters[o, i], i > 0, simd.pointer(sums, o * piece))
                else:
                    for m in range(0, count, WIDE):
                        for k in range(m * stride, (m + WIDE) * stride if o == 0 else 0, 16):
                            simd.prefetch(x, high + k)  # For the next piece.
                        simd.store(
                            sums, o * piece + m, filter_phases(phases, m, pitch, stride, filters[o, i])
                        )
        if len(targets) == outputs:
            for o in range(outputs):
                out = simd.pointer(simd.pointer_at(targets[o], filters), row * length + start)
                simd.copy(simd.pointer(sums, o * piece), out, count)
        else:
            _weave(sums, piece, outputs, count, buffer)
            low = start * outputs - skip
            at, end = max(low, 0), min(low + count * outputs, length)
            out = simd.pointer(simd.pointer_at(targets[0], filters), row * length + at)
            simd.copy(simd.pointer(buffer, at - low), out, end - at)
