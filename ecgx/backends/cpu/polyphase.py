"""The inner loops of strided filters: split a signal into its phases, then filter whole vectors."""

from typing import Any

from numpy.typing import NDArray

from ecgx.backends.cpu import simd
from ecgx.runtime.jit import inline

#: Outputs computed at once: enough independent sums to keep the multiply-add units busy.
WIDE = 64


@inline
def split_phases(x: NDArray[Any], count: int, stride: int, phases: NDArray[Any], pitch: int) -> None:
    """``phases[p * pitch + m] = x[m * stride + p]`` for m under `count`, which is rounded up to 8."""
    if stride == 1:
        for m in range(0, count, 8):
            simd.store(phases, m, simd.load(x, m, 8))
    elif stride == 2:
        for m in range(0, count, 8):
            two = simd.load(x, 2 * m, 16)
            simd.store(phases, m, simd.every(two, 0, 2))
            simd.store(phases, pitch + m, simd.every(two, 1, 2))
    elif stride == 3:
        for m in range(0, count, 8):
            three = simd.load(x, 3 * m, 24)
            simd.store(phases, m, simd.every(three, 0, 3))
            simd.store(phases, pitch + m, simd.every(three, 1, 3))
            simd.store(phases, 2 * pitch + m, simd.every(three, 2, 3))
    elif stride == 4:
        for m in range(0, count, 8):
            four = simd.load(x, 4 * m, 32)
            simd.store(phases, m, simd.every(four, 0, 4))
            simd.store(phases, pitch + m, simd.every(four, 1, 4))
            simd.store(phases, 2 * pitch + m, simd.every(four, 2, 4))
            simd.store(phases, 3 * pitch + m, simd.every(four, 3, 4))
    else:
        for m in range(count):
            for p in range(stride):
                simd.store(phases, p * pitch + m, simd.load(x, m * stride + p, 1))


@inline
def filter_phases(phases: NDArray[Any], at: int, pitch: int, stride: int, taps: NDArray[Any]) -> Any:
    """`WIDE` outputs, from output `at` on, of a filter with a stride."""
    out = simd.zeros(phases, WIDE)
    for phase in range(stride):
        x = simd.pointer(phases, at + phase * pitch)
        for k in range(phase, len(taps), stride):
            out, x = simd.fma(simd.load(x, 0, WIDE), simd.pointer(taps, k)[0], out), simd.pointer(x, 1)
    return out
