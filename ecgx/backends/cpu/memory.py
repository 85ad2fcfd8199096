"""Handing arrays to kernels without a copy, and without a compilation for each layout."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

#: Elements of slack at the end of a scratch buffer, since vector loops run past the last one they need.
SLACK = 320


def read_only(x: NDArray[Any]) -> NDArray[Any]:
    """A contiguous read-only view, so that writable and read-only input share one compiled kernel."""
    view = np.require(x, requirements=("C", "A", "E")).view()
    view.flags.writeable = False
    return view


def flat_rows(x: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """A 2-D array as read-only flat memory, and the distance between its rows."""
    size = x.itemsize
    if x.flags.c_contiguous or x.strides[1] != size or x.strides[0] <= 0 or not x.flags.aligned:
        return read_only(x).reshape(-1), x.shape[1]
    pitch = x.strides[0] // size
    return as_strided(x, ((len(x) - 1) * pitch + x.shape[1],), (size,), writeable=False), pitch
