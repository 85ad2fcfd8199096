"""The back end of NumPy and its BLAS alone."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ecgx.backends.contract import Array, Backend
from ecgx.backends.polyphase import output_count

_BLOCK = 16  # Outputs from one row of the banded matrix: more would multiply mostly zeros.
_PIECE = 1 << 16  # Samples that are filtered at once, so that the temporary arrays stay in cache.


class NumpyBackend(Backend):
    name = "numpy"
    xp = np
    tile_samples = 1 << 18  # Each step makes a new array, and these should stay in cache.

    def fir_bank(
        self,
        x: Array,
        filters: Array,
        stride: int = 1,
        dilation: int = 1,
        pad: tuple[int, int] = (0, 0),
        mode: str = "zero",
    ) -> list[Array]:
        filters = np.asarray(filters, x.dtype)
        n, taps = x.shape[-1], filters.shape[1]
        rows, count = x.reshape(math.prod(x.shape[:-1]), n), output_count(n, taps, stride, dilation, pad)
        outs = [np.empty((len(rows), count), x.dtype) for _ in filters]
        banded = _banded(filters, stride) if dilation == 1 else None
        span, batch = max(_PIECE // stride // _BLOCK, 1) * _BLOCK, max(_PIECE // max(count * stride, 1), 1)
        with self.quiet():
            for row in range(0, len(rows), batch):
                for start in range(0, count, span):
                    stop = min(start + span, count)
                    first, last = (
                        start * stride - pad[0],
                        (stop - 1) * stride + (taps - 1) * dilation + 1 - pad[0],
                    )
                    piece = self._range(rows[row : row + batch], first, last, mode)
                    targets = [out[row : row + batch, start:stop] for out in outs]
                    if banded is None or not _multiply(piece, banded, stride, targets):
                        for target, y in zip(
                            targets, super().fir_bank(piece, filters, stride, dilation), strict=True
                        ):
                            target[...] = y
        return [out.reshape(*x.shape[:-1], count) for out in outs]

    def _range(self, x: Array, first: int, last: int, mode: str) -> Array:
        """``x[:, first:last]`` of the extended rows, without a copy of the rest of them."""
        n = x.shape[1]
        if first >= 0 and last <= n:
            return x[:, first:last]
        reach = max(last if first < 0 else 0, n - first if last > n else 0, -first, last - n) + 2
        if (cut := (n - 2 * reach) // 2 * 2) > 0:  # An even number, since periodization heeds the parity.
            x, n = np.concatenate([x[:, :reach], x[:, reach + cut :]], axis=1), n - cut
            first, last = (first, last) if first < 0 else (first - cut, last - cut)
        return self.extend(x, -first, last - n, mode)


def _banded(filters: Array, stride: int) -> Array:
    """For each filter, the matrix that takes a window of samples to a block of outputs."""
    taps = filters.shape[1]
    matrix = np.zeros((len(filters), (_BLOCK - 1) * stride + taps, _BLOCK), filters.dtype)
    for m in range(_BLOCK):
        matrix[:, m * stride : m * stride + taps, m] = filters
    return matrix


def _multiply(piece: Array, banded: Array, stride: int, targets: list[Array]) -> bool:
    """Filter by matrix products, unless the piece has a NaN, which their zeros would spread."""
    rows, count = targets[0].shape
    blocks, width = -(-count // _BLOCK), banded.shape[1]
    if count % _BLOCK:
        piece = np.concatenate([piece, np.zeros((rows, -count % _BLOCK * stride), piece.dtype)], axis=1)
    steps = (piece.strides[0], _BLOCK * stride * piece.strides[1], piece.strides[1])
    overlapping = as_strided(piece, (rows, blocks, width), steps)
    step = max(4 * _PIECE // (rows * width), 1)  # A long filter has wide windows.
    for block in range(0, blocks, step):
        windows = np.ascontiguousarray(overlapping[:, block : block + step]).reshape(-1, width)
        for matrix, target in zip(banded, targets, strict=True):
            product = windows @ matrix
            if not np.isfinite(product[:, 0]).all():
                return False
            part = target[:, block * _BLOCK : (block + step) * _BLOCK]
            part[...] = product.reshape(rows, -1)[:, : part.shape[1]]
    return True
