"""The running median, by the sorting network of `ecgx.backends.medians` on a few vectors in cache."""

from functools import cache
from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned
from ecgx.backends.medians import exchanges
from ecgx.runtime.jit import inline, kernel, plain

RUN = 32  # Medians at once.


@cache
def middle_exchanges(size: int) -> Ints:
    """The pairs of places to put in order, so that the median of an odd number comes to the middle."""
    pairs = [pair[:2] for pair in exchanges(size, range(size // 2, size // 2 + 1))]
    return RUN * np.array(pairs, np.int64).reshape(-1, 2)


@inline
def middle(ranked: Any, size: int, pairs: Ints) -> Any:
    """The medians of so many vectors, which are reordered."""
    for k in range(len(pairs)):
        a, b = simd.load(ranked, pairs[k, 0], RUN), simd.load(ranked, pairs[k, 1], RUN)
        simd.store(ranked, pairs[k, 0], simd.minimum(a, b))
        simd.store(ranked, pairs[k, 1], simd.maximum(a, b))
    return simd.load(ranked, size // 2 * RUN, RUN)


def fits(x: Floats, size: int, stride: int) -> bool:
    """Whether `window_median` takes these."""
    return (
        x.dtype in (np.float32, np.float64)
        and size % 2 == 1
        and stride <= 2
        and x.shape[-1] >= size + stride * RUN
    )


def window_median(x: Floats, size: int, stride: int) -> Floats:
    rows, out = (
        plain(x).reshape(-1, x.shape[-1]),
        np.empty((*x.shape[:-1], (x.shape[-1] - size) // stride + 1), x.dtype),
    )
    _medians(
        rows,
        stride,
        middle_exchanges(size),
        aligned((size, RUN), x.dtype),
        out.reshape(len(rows), out.shape[-1]),
    )
    return out


@kernel
def _medians(x: Floats, stride: int, pairs: Ints, ranked: Floats, out: Floats) -> None:
    size, count = len(ranked), out.shape[1]
    for row in range(len(x)):
        for done in range(0, count, RUN):
            first = min(done, count - RUN)  # The last vector overlaps the one before.
            own, unknown = simd.pointer(x, row * x.shape[1] + first * stride), simd.zeros(x, RUN)
            for k in range(size):
                if stride == 1:
                    values = simd.load(own, k, RUN)
                elif first + k:  # From a value earlier, lest the last read pass the end.
                    values = simd.every(simd.load(own, k - 1, 64), 1, 2)
                else:
                    values = simd.every(simd.load(own, 0, 64), 0, 2)
                capped = simd.minimum(simd.zeros(x, RUN), values)  # Under 1 unless it is NaN.
                unknown = simd.where_less(capped, 1.0, unknown, np.nan)
                simd.store(ranked, k * RUN, values)
            simd.store(out, row * count + first, middle(ranked, size, pairs) + unknown)
