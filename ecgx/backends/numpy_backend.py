"""The back end of NumPy and its BLAS alone."""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ecgx.arrays import Array
from ecgx.backends.contract import Backend
from ecgx.backends.polyphase import output_count

_BLOCK = 8  # Outputs from one row of the banded matrix: more would multiply mostly zeros.
_BLOCKS = 512  # In one product: few enough that BLAS stays on its thread.
_FEW_VALUES = 512  # In so short a row, sorting each window is quicker than the calls of a sorting network.
_LEAST_CUT = 256  # A shorter row is one piece.
_PIECE = 1 << 19  # Samples that are filtered at once, so that the temporary arrays stay in cache.


class HostBackend(Backend):
    """What the back ends on NumPy's arrays share."""

    xp = np

    def pad(self, x: Array, before: int, after: int, value: float = 0.0) -> Array:
        if before == after == 0:
            return x
        stop = before + x.shape[-1]
        out = np.empty((*x.shape[:-1], stop + after), x.dtype)  # On small arrays np.pad is ten times as slow.
        out[..., :before], out[..., before:stop], out[..., stop:] = value, x, value
        return out

    def window_median(self, x: Array, size: int, stride: int = 1, *, gaps: bool = False) -> Array:
        if not (gaps and x.ndim == 1 and size <= len(x)):
            return super().window_median(x, size, stride, gaps=gaps)
        if len(x) <= _FEW_VALUES:
            return _sorted_medians(x, np.arange(0, len(x) - size + 1, stride), size)
        medians = np.array(super().window_median(x, size, stride))  # NaN in a window with a gap.
        holed = np.flatnonzero(np.isnan(medians))
        medians[holed] = _sorted_medians(x, stride * holed, size)
        return medians


def _sorted_medians(x: Array, starts: Array, size: int) -> Array:
    """Of what is not NaN in some windows."""
    windows = np.sort(x[starts[:, None] + np.arange(size)])
    known, rows = size - np.isnan(windows).sum(axis=1), np.arange(len(windows))
    return (windows[rows, np.maximum(known - 1, 0) // 2] + windows[rows, known // 2]) / 2


class NumpyBackend(HostBackend):
    name = "numpy"

    def tile_samples(self) -> int:
        return 1 << 18  # Each step makes a new array, and these should stay in cache.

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
        inside = range(
            max(-(-pad[0] // stride), 0), min(output_count(n, taps, stride, dilation, (pad[0], 0)), count)
        )
        cuts = _cuts(
            count, inside, _BLOCK * (1 if banded is None else _turns(banded, stride)), _PIECE // stride
        )
        pieces, plain = [], super().fir_bank
        for start, stop in itertools.pairwise(cuts):
            batch = max(_PIECE // ((stop - start) * stride + taps), 1)
            pieces += [(slice(row, row + batch), start, stop) for row in range(0, len(rows), batch)]

        def run(where: tuple[slice, int, int]) -> None:
            part, start, stop = where
            last = (stop - 1) * stride + (taps - 1) * dilation + 1
            targets = [out[part, start:stop] for out in outs]
            with self.quiet():
                piece = self._range(rows[part], start * stride - pad[0], last - pad[0], mode)
                if banded is None or not _multiply(piece, banded, stride, targets):
                    for target, y in zip(targets, plain(piece, filters, stride, dilation), strict=True):
                        target[...] = y

        self.map(run, pieces)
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


def _cuts(count: int, inside: range, unit: int, longest: int) -> list[int]:
    """Where to cut a row of outputs, so that most pieces need neither an extension nor padding."""
    group = unit * _BLOCKS
    if len(inside) < _LEAST_CUT:
        return [0, count]
    groups, units = (inside.start + len(inside) // size * size for size in (group, unit))
    return sorted({0, *range(inside.start, groups, max(longest // group, 1) * group), groups, units, count})


def _banded(filters: Array, stride: int) -> Array:
    """For each filter, the matrix that takes a window of samples to a block of outputs."""
    taps = filters.shape[1]
    matrix = np.zeros((len(filters), (_BLOCK - 1) * stride + taps, _BLOCK), filters.dtype)
    for m in range(_BLOCK):
        matrix[:, m * stride : m * stride + taps, m] = filters
    return matrix


def _turns(banded: Array, stride: int) -> int:
    """BLAS takes no rows that overlap, so a matrix holds only every so-manieth window."""
    return int(-(-banded.shape[1] // (_BLOCK * stride)))


def _multiply(piece: Array, banded: Array, stride: int, targets: list[Array]) -> bool:
    """Filter by matrix products, unless the piece has a NaN, which their zeros would spread."""
    (rows, count), turns = targets[0].shape, _turns(banded, stride)
    groups = -(-count // (_BLOCK * _BLOCKS * turns))
    blocks = -(-count // (_BLOCK * groups * turns))
    extra = groups * blocks * turns * _BLOCK - count
    if extra or piece.strides[1] != piece.itemsize:
        piece = np.ascontiguousarray(
            np.concatenate([piece, np.zeros((rows, extra * stride), piece.dtype)], axis=1)
        )

    def matrices(x: Array, step: int, width: int) -> Array:
        steps = [step * x.itemsize * k for k in (blocks * turns, 1, turns)]
        return as_strided(x, (rows, groups, turns, blocks, width), (x.strides[0], *steps, x.itemsize))

    windows = matrices(piece, _BLOCK * stride, banded.shape[1])
    for matrix, target in zip(banded, targets, strict=True):
        out = np.empty((rows, count + extra), piece.dtype) if extra else target
        np.matmul(windows, matrix, out=matrices(out, _BLOCK, _BLOCK))
        if not np.isfinite(out[:, ::_BLOCK]).all():
            return False
        if extra:
            target[...] = out[:, :count]
    return True
