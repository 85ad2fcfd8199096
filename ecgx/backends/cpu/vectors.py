"""Small steps on vectors of float32, which the kernels of the second pass share."""

from typing import Any

from ecgx.backends.cpu import simd
from ecgx.runtime.jit import inline

LANES = 16
PAIRS = 2 * LANES  # Every other one of these values makes a vector.
AHEAD = 8  # Rows, whose values a kernel asks for early.


@inline
def within(values: Any, first: int, start: float, stop: float) -> Any:
    """The `values`, which count from `first`, with zeros before `start` and from `stop` on."""
    at = simd.lane_numbers(values) + first
    return simd.where_less(at, start, 0.0, simd.where_less(at, stop, values, 0.0))


@inline
def prefetch(x: Any, start: int, stop: int) -> None:
    """Ask early for values that lie too far from the last ones for the processor to foresee."""
    for k in range(start, stop + LANES - 1, LANES):
        simd.prefetch(x, k)


@inline
def paired(values: Any) -> Any:
    return simd.every(values, 0, 2) + simd.every(values, 1, 2)


@inline
def accumulate(x: Any, count: int) -> None:
    """`numpy.cumsum` in place, up to a whole vector."""
    carried = simd.zeros(x, LANES)
    for k in range(0, count, LANES):
        sums = simd.running_sum(simd.load(x, k, LANES)) + carried
        simd.store(x, k, sums)
        carried = simd.repeat(simd.part(sums, 15, 1), sums)


@inline
def hold_ends(x: Any, count: int) -> None:
    """Continue a row by `PAIRS` copies of each end value."""
    zero = simd.zeros(x, PAIRS)
    simd.store(x, count, zero + x[count - 1])
    simd.store(x, -PAIRS, zero + x[0])
