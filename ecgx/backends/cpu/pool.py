"""Large results in memory that earlier ones gave back.

The system zeroes every fresh page, which takes as long as a whole transform. A block that waits here is
marked as free, so the system takes it back if it runs short.
"""

import math
import mmap
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

LEAST_BYTES = 4 << 20  # The C library keeps smaller blocks by itself.
MOST_BYTES = 512 << 20  # Of all the blocks that wait.
_PAGE = 2 << 20  # A huge page.

# There is no lock, since the collector may give a block back in the middle of any line.
_waiting: deque[mmap.mmap] = deque()


def empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """As `numpy.empty`."""
    count = math.prod(shape)
    size = count * dtype.itemsize
    if not LEAST_BYTES <= size <= MOST_BYTES or not hasattr(mmap, "MADV_FREE"):
        return np.empty(shape, dtype)
    try:
        block = _take(-(-size // _PAGE) * _PAGE)
    except OSError:
        release()
        return np.empty(shape, dtype)
    owner = np.frombuffer(block, dtype, count)  # Every view of the result keeps this array alive.
    weakref.finalize(owner, _give_back, block).atexit = False
    return owner.reshape(shape)


def release() -> None:
    """Unmap the blocks that wait."""
    _waiting.clear()


def _take(size: int) -> mmap.mmap:
    for block in _waiting.copy():
        if len(block) == size:
            with suppress(ValueError):  # Another thread has taken it.
                _waiting.remove(block)
                return block
    _drop(size)  # So that blocks of other sizes do not add to the peak of memory.
    block = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):
        block.madvise(mmap.MADV_HUGEPAGE)
    return block


def _give_back(block: mmap.mmap) -> None:
    with suppress(OSError):
        block.madvise(mmap.MADV_FREE)
        _waiting.append(block)
    _drop(sum(map(len, _waiting.copy())) - MOST_BYTES)


def _drop(size: int) -> None:
    """Unmap so many bytes, the oldest first."""
    with suppress(IndexError):
        while size > 0:
            size -= len(_waiting.popleft())
