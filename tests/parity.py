"""Comparing any back end's results with a reference."""

import numpy as np

from ecgx.selfcheck import TOLERANCES, relative_error


def noise(*shape, dtype=np.float64, seed=0):
    x = np.random.default_rng(seed).normal(size=(2, *shape))
    x = (x[0] + 1j * x[1] if np.dtype(dtype).kind == "c" else 9 * x[0]).astype(dtype)
    return x


def assert_same(got, expected, precision=None):
    """Equal shapes and types, and an error within the tolerance of the largest value."""
    error, dtype = relative_error(got, expected)
    assert error <= TOLERANCES[precision or np.finfo(dtype).dtype.name]
