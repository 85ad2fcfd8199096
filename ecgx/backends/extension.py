"""PyWavelets' nine ways to continue a signal beyond its ends, on any array namespace."""

from typing import Any

import numpy as np

#: In the order of PyWavelets' own numbers, which the kernels use too.
MODES = (
    "zero",
    "symmetric",
    "constant",
    "smooth",
    "periodic",
    "periodization",
    "reflect",
    "antisymmetric",
    "antireflect",
)


def extend(xp: Any, x: Any, before: int, after: int, mode: str) -> Any:
    """`x` with so many more samples at each end, or fewer where the number is negative."""
    n = x.shape[-1]
    parts = [x]
    if before > 0:
        parts.insert(0, _beyond(xp, x, np.arange(before, 0, -1), 0, 1, mode))
    if after > 0:
        parts.append(_beyond(xp, x, np.arange(1, after + 1), n - 1, -1, mode))
    if len(parts) > 1:
        x = xp.concatenate(parts, axis=-1)
    return x[..., max(-before, 0) : x.shape[-1] + min(after, 0)] if before < 0 or after < 0 else x


def _beyond(xp: Any, x: Any, k: np.ndarray, edge: int, inward: int, mode: str) -> Any:
    """The values at `k` samples beyond the sample `edge`."""
    n = x.shape[-1]

    def inside(depth: Any) -> Any:
        return xp.take(
            x,
            xp.asarray(edge + inward * np.atleast_1d(depth), dtype=np.int64 if n >> 31 else np.int32),
            axis=-1,
        )

    def weights(values: np.ndarray) -> Any:
        return xp.asarray(values.reshape((1,) * (x.ndim - 1) + (-1,)), dtype=x.dtype)

    if mode == "zero":
        return xp.zeros((*x.shape[:-1], len(k)), x.dtype)
    if mode in ("periodic", "periodization"):
        period = n + n % 2 if mode == "periodization" else n
        return inside(inward * (np.minimum((edge - inward * k) % period, n - 1) - edge))
    if mode in ("symmetric", "antisymmetric"):
        turn = (k - 1) % (2 * n)
        values = inside(np.minimum(turn, 2 * n - 1 - turn))
        return values if mode == "symmetric" else values * weights(np.where(turn < n, -1, 1))
    if mode == "constant" or n == 1:
        return inside(0 * k)
    if mode == "smooth":
        return inside(0) + weights(k) * (inside(0) - inside(1))
    laps, turn = np.divmod(k - 1, 2 * (n - 1))
    back = turn >= n - 1
    values = inside(np.where(back, 2 * n - 3 - turn, turn + 1))
    if mode == "reflect":
        return values
    if k.max() < n:
        return 2 * inside(0) - values
    near, far = inside(0), inside(n - 1)
    return weights(2 * laps + 2) * near - weights(2 * (laps + back)) * far + weights(2 * back - 1) * values
