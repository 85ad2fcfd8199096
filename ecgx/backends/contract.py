"""What every back end provides: an array namespace, a few primitives, and optional fused kernels."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ecgx.parallel import parallel_map

Array = Any  # An array of any back end.
T = TypeVar("T")
R = TypeVar("R")


class Backend:
    """The back-end contract.

    Each primitive is defined here on the namespace alone, with no in-place write and no shape that depends on
    the data. A back end overrides those that it can do faster. All work along the last axis.
    """

    name: str
    xp: Any
    #: How many samples, over all rows, one tile should hold.
    tile_samples = 1 << 20

    def asarray(self, x: Any, dtype: Any = None) -> Array:
        """`x` as an array of this back end, copied only where that is needed."""
        return self.xp.asarray(x, dtype=dtype)

    def to_host(self, x: Array) -> NDArray[Any]:
        return np.asarray(x)

    def round_up(self, size: int) -> int:
        """The size to pad an axis to. A back end that compiles for each shape keeps the shapes few."""
        return size

    def map(self, function: Callable[[T], R], tiles: Sequence[T]) -> list[R]:
        """`function` of each tile, side by side."""
        return parallel_map(function, tiles)

    def implementation(self, generic: Callable[..., Any]) -> Callable[..., Any]:
        """How to run a composite: a fused kernel of the same name, or else its `generic` form."""
        return functools.partial(generic, self)

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """Inside, arithmetic on NaN and infinity raises no warning."""
        with np.errstate(all="ignore"):
            yield

    def pad(self, x: Array, before: int, after: int, value: float = 0.0) -> Array:
        """`x` with a constant at each end."""
        if before == after == 0:
            return x
        return self.xp.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)], constant_values=value)

    def fir_bank(self, x: Array, filters: Array, stride: int = 1, dilation: int = 1) -> list[Array]:
        """For each row f of `filters`, ``y[..., m] = sum_k f[k] * x[..., m * stride + k * dilation]``.

        Only outputs whose taps all lie inside `x` are given.
        """
        filters = self.asarray(filters, x.dtype)
        taps = filters.shape[1]
        span = x.shape[-1] - (taps - 1) * dilation
        shifted = [x[..., k * dilation : k * dilation + span : stride] for k in range(taps)]
        return [sum((f[k] * shifted[k] for k in range(1, taps)), f[0] * shifted[0]) for f in filters]

    def window_max(self, x: Array, size: int) -> Array:
        """``y[..., m] = max(x[..., m : m + size])`` for each whole window."""
        covered = 1
        while covered < size:
            step = min(covered, size - covered)
            x = self.xp.maximum(x[..., :-step], x[..., step:])
            covered += step
        return x

    def windows(self, x: Array, row: Array, start: Array, size: int) -> Array:
        """``y[i] = x[row[i], :, start[i] : start[i] + size]`` of a 3-D `x`, with zeros beyond its ends."""
        xp = self.xp
        at = self.asarray(start)[:, None, None] + xp.arange(size)[None, None, :]
        channel = xp.arange(x.shape[1])[None, :, None]
        values = x[self.asarray(row)[:, None, None], channel, xp.clip(at, 0, x.shape[2] - 1)]
        return xp.where((at >= 0) & (at < x.shape[2]), values, 0)

    def fetch_windows(self, x: Array, row: NDArray[Any], start: NDArray[Any], size: int) -> NDArray[Any]:
        """`windows` at positions that the host chose, brought to the host."""
        count = len(row)
        if extra := self.round_up(count) - count:
            row, start = np.pad(row, (0, extra)), np.pad(start, (0, extra))
        return np.ascontiguousarray(self.to_host(self.windows(x, row, start, size))[:count])


def composite(generic: Callable[..., R]) -> Callable[..., R]:
    """Mark ``generic(backend, *arrays, spec)`` as a step that a back end may compile or replace by name.

    `spec` is hashable and holds everything that is not an array. The generic form stays at ``__wrapped__``.
    """

    @functools.wraps(generic)
    def run(backend: Backend, *args: Any) -> R:
        result: R = backend.implementation(generic)(*args)
        return result

    return run
