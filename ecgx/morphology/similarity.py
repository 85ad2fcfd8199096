"""How alike beats are: every pair of a block at its best lag, or row by row over some part of a window."""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import TINY
from ecgx.morphology.windows import between


@composite("similarity")
def similarity(backend: Backend, a: Array, b: Array, stride: int) -> tuple[Array, Array]:
    """One less the distance (a - b)² / (a² + b²) from each row of `a` to each row of `b`, and its lag.

    It is 1 for equal rows and 0 for unrelated ones, and falls with a difference in shape or in size. `b` is
    compared with every `stride`-th value of `a`, whose rows are longer by the most lag at each end. The lag
    says how much later `a` has the shape. A parabola finds it, and the least distance, between samples.
    """
    xp, span = backend.xp, (b.shape[-1] - 1) * stride + 1
    lags = a.shape[-1] - span + 1
    shifted = xp.stack([a[..., k : k + span : stride] for k in range(lags)])
    both = energies(backend, shifted)[..., None] + energies(backend, b)[..., None, :]
    by_lag = both - 2 * (shifted @ xp.swapaxes(b, -1, -2))
    best, both = by_lag.argmin(axis=0), both[lags // 2]
    early, least, late = (
        xp.take_along_axis(by_lag, xp.clip(best + k, 0, lags - 1)[None], 0)[0] for k in (-1, 0, 1)
    )
    step = (early - late) / (2 * (early + late - 2 * least) + 1e-6 * (both + TINY))
    step = xp.where((best > 0) & (best < lags - 1), step, 0)
    alike = (both - least + (early - late) * step / 4) / (both + TINY)
    return xp.minimum(alike, 1), best.astype(np.float32) + step - lags // 2


@composite("covariances")
def covariances(
    backend: Backend, a: Array, b: Array, start: Array, stop: Array, spec: None
) -> tuple[Array, Array, Array]:
    """The variances of the rows of `a` and of `b`, and their covariance, in some zones of each row.

    The zones run from `start` up to `stop`, and lie on the first axis of these and of the results. Rows are a
    multiple of 16 long. Rounding may leave a variance under zero.
    """
    xp = backend.xp
    inside = between(backend, start, stop, a.shape[-1]).astype(np.float32)
    weight = inside / xp.maximum(inside.sum(axis=-1, keepdims=True), 1)
    mean_a, mean_b, aa, bb, ab = ((x[None] * weight).sum(axis=-1) for x in (a, b, a * a, b * b, a * b))
    return aa - mean_a * mean_a, bb - mean_b * mean_b, ab - mean_a * mean_b


def totals(backend: Backend, x: Array) -> Array:
    """The sum along the last axis. Over short rows, NumPy's `sum` takes three times as long."""
    return backend.xp.einsum("...t->...", x)


def energies(backend: Backend, x: Array) -> Array:
    """The sum of squares along the last axis."""
    return backend.xp.einsum("...t,...t->...", x, x)
