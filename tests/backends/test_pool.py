import mmap

import numpy as np
import pytest

import ecgx
from ecgx.backends.cpu import pool

pytestmark = pytest.mark.skipif(
    not hasattr(mmap, "MADV_FREE"), reason="this system cannot mark memory as free"
)
SHAPE, FLOAT = (2, 1 << 20), np.dtype(np.float32)


@pytest.fixture(autouse=True)
def no_blocks():
    pool.release()


@pytest.mark.parametrize("view", [lambda x: x[1, 5:9], lambda x: x.T[::2].view(np.int32), memoryview])
def test_a_block_is_reused_only_when_no_view_is_left(view):
    x = pool.empty(SHAPE, FLOAT)
    address, kept = x.ctypes.data, view(x)
    del x
    other = pool.empty(SHAPE, FLOAT)
    assert other.ctypes.data != address
    del kept
    assert len(pool._waiting) == 1
    assert pool.empty(SHAPE, FLOAT).ctypes.data == address


def test_results_outlive_later_calls():
    x = np.random.default_rng(0).standard_normal((4, 1 << 20), np.float32)
    detail = ecgx.wavedec(x, "db2", level=2)[-1][3]
    expected = detail.copy()
    for _ in range(3):
        ecgx.wavedec(-x, "db2", level=2)
    np.testing.assert_array_equal(detail, expected)
    assert detail.flags.writeable


def test_what_waits_is_bounded(monkeypatch):
    monkeypatch.setattr(pool, "MOST_BYTES", 20 << 20)
    arrays = [pool.empty(SHAPE, FLOAT) for _ in range(5)]
    arrays.clear()
    assert sum(map(len, pool._waiting)) == 16 << 20
    larger = pool.empty((4, 1 << 20), FLOAT)
    assert larger.nbytes == 16 << 20 and not pool._waiting
