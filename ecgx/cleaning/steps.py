"""The steps between the transforms of the cleaners, on rows shaped (rows, time).

An argument named `spare` is given up by the caller: a fused kernel writes its result there.
"""

from collections.abc import Sequence

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import KnotSpec


@composite("row_deviation")
def row_deviation(backend: Backend, band: Array, spec: None) -> Array:
    """The standard deviation of each row."""
    return backend.xp.std(band, axis=1)


@composite("median_magnitude")
def median_magnitude(backend: Backend, band: Array, spec: None) -> Array:
    """The median of each row's magnitudes."""
    return backend.xp.median(backend.xp.abs(band), axis=1)


@composite("cut_band")
def cut_band(backend: Backend, spare: Array, limit: Array, pull: Array, spec: None) -> Array:
    """Zero what is under each row's `limit` in magnitude, and move the rest toward zero by its `pull`."""
    xp = backend.xp
    return xp.where(xp.abs(spare) < limit[:, None], 0, spare - xp.clip(spare, -pull[:, None], pull[:, None]))


@composite("subtract_part")
def subtract_part(backend: Backend, x: Array, spare: Array, spec: None) -> Array:
    """``x - spare``."""
    return x - spare


@composite("subtract_line")
def subtract_line(backend: Backend, x: Array, knots: Array, spec: KnotSpec) -> Array:
    """`x` less the broken line through `knots`, which reach beyond both of its ends."""
    ramp = backend.constant((np.arange(spec.step) + spec.fraction) / spec.step, x.dtype)
    line = knots[:, :-1, None] + (knots[:, 1:] - knots[:, :-1])[:, :, None] * ramp[None, None, :]
    return x - line.reshape(len(x), line.shape[1] * spec.step)[:, spec.skip : spec.skip + x.shape[1]]


@composite("settle_flat")
def settle_flat(backend: Backend, x: Array, spare: Array, keeps_level: bool) -> Array:
    """`spare`, but exactly the row or zero where a row of `x` is flat: filters leave a rounding ripple."""
    flat = backend.xp.all(x == x[:, :1], axis=1, keepdims=True)
    return backend.xp.where(flat, x if keeps_level else 0, spare)


def one_band(backend: Backend, x: Array, filters: Sequence[Array]) -> Array:
    """One band's coefficients, in mode "symmetric". Each level has its filter, shaped (1, taps)."""
    for own in filters:
        taps, samples = own.shape[1], x.shape[1]
        (x,) = backend.fir_bank(x, own, 2, 1, (taps - 2, taps - 2 + samples % 2), "symmetric")
    return x
