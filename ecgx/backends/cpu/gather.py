"""Windows cut from many places at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import flat_rows
from ecgx.backends.cpu.vectors import AHEAD
from ecgx.runtime.jit import kernel


def windows(x: NDArray[Any], row: NDArray[Any], start: NDArray[Any], size: int) -> NDArray[Any]:
    if not x.size:
        return np.zeros((len(row), x.shape[1], size), x.dtype)
    out, n = np.empty((len(row), x.shape[1], size), x.dtype), x.shape[2]
    row, start = (np.ascontiguousarray(places, np.int64) for places in (row, start))
    _windows(*flat_rows(x.reshape(-1, n)), n, row, start, out)
    return out


@kernel
def _windows(
    x: NDArray[Any], pitch: int, n: int, row: NDArray[Any], start: NDArray[Any], out: NDArray[Any]
) -> None:
    _, channels, size = out.shape
    for i in range(len(row)):
        first = start[i]
        whole = size // 8 * 8 if first >= 0 and first + size <= n else 0
        for c in range(channels):
            source, target = (row[i] * channels + c) * pitch + first, (i * channels + c) * size
            later = source - first + start[min(i + AHEAD, len(row) - 1)]
            for k in range(0, whole, 8):
                simd.prefetch(x, later + k)
                simd.store(out, target + k, simd.load(x, source + k, 8))
            for k in range(whole, size):
                out[i, c, k] = x[source + k] if 0 <= first + k < n else 0
