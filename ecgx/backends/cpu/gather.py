"""Windows cut from many places at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgx import simd
from ecgx.backends.cpu.memory import read_only
from ecgx.jit import kernel


def windows(x: NDArray[Any], row: NDArray[Any], start: NDArray[Any], size: int) -> NDArray[Any]:
    out = np.empty((len(row), x.shape[1], size), x.dtype)
    _windows(read_only(x), np.ascontiguousarray(row, np.int64), np.ascontiguousarray(start, np.int64), out)
    return out


@kernel
def _windows(x: NDArray[Any], row: NDArray[Any], start: NDArray[Any], out: NDArray[Any]) -> None:
    _, channels, n = x.shape
    size = out.shape[2]
    for i in range(len(row)):
        first = start[i]
        whole = size // 8 * 8 if first >= 0 and first + size <= n else 0
        for c in range(channels):
            source, target = (row[i] * channels + c) * n + first, (i * channels + c) * size
            for k in range(0, whole, 8):
                simd.store(out, target + k, simd.load(x, source + k, 8))
            for k in range(whole, size):
                out[i, c, k] = x[row[i], c, first + k] if 0 <= first + k < n else 0
