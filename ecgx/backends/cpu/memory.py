"""Handing arrays to kernels without a copy, and without a compilation for each layout."""

import math
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

#: Elements of slack at the end of a scratch buffer, since vector loops run past the last one they need.
SLACK = 320


def address_of(x: NDArray[Any]) -> int:
    try:
        # Four times as quick, but only for writable, dense memory.
        return addressof(c_char.from_buffer(x))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return x.ctypes.data


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An empty array that starts a cache line, so that no store of a whole vector straddles two."""
    size = math.prod(shape)
    room = np.empty(size + 16, dtype)
    return room[-address_of(room) % 64 // room.itemsize :][:size].reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> NDArray[Any]:
    out = aligned(shape, dtype)
    out[...] = 0
    return out


def aligned_floats(*shape: int) -> NDArray[np.float32]:
    return aligned(shape, np.float32)


def strided_rows(x: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """A 2-D array whose rows are each contiguous, copied only if need be, and the distance between them."""
    flags, size = x.flags, x.itemsize
    if flags.aligned and not flags.c_contiguous and x.strides[1] == size and x.strides[0] > 0:
        return x, x.strides[0] // size
    return x if flags.aligned and flags.c_contiguous else np.array(x, order="C"), x.shape[1]


def read_only(x: NDArray[Any]) -> NDArray[Any]:
    """A contiguous read-only view, so that writable and read-only input share one compiled kernel."""
    view = np.require(x, requirements=("C", "A", "E")).view()
    view.flags.writeable = False
    return view


def flat_rows(x: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """A 2-D array as read-only flat memory, and the distance between its rows."""
    x, pitch = strided_rows(x)
    return as_strided(x, ((len(x) - 1) * pitch + x.shape[1],), (x.itemsize,), writeable=False), pitch
