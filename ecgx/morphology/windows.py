"""Each beat's surroundings on one grid, whatever the sampling rate.

Arrays are (blocks, leads, slots, time), or lack some of these axes in that order.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import SLOPE_LAG, WindowSpec
from ecgx.morphology.strip import decimation

RATE_HZ = 125.0
BEFORE = 60  # 480 ms, which holds the P wave of a first-degree block. The beat itself is at this index.
SIZE = 160  # To 800 ms after the beat, which holds the T wave of a long QT at a slow rate.
QRS = slice(BEFORE - 14, BEFORE + 17)  # From 112 ms before the beat to 128 ms after: the widest complex.


class Windows(NamedTuple):
    """`values` is known from `first` up to `last`, and level beyond. A dead lead is zeros with no span."""

    values: Array  # In mV from `level`.
    level: Array  # The signal at the anchor.
    first: Array
    last: Array


@lru_cache(maxsize=256)
def window_spec(fs: float, before: int = BEFORE, size: int = SIZE) -> WindowSpec:
    return WindowSpec(fs / decimation(fs) / RATE_HZ, before, size)


def cut(backend: Backend, strip: Array, start: Array, fraction: Array, spec: WindowSpec) -> Windows:
    """Windows of each lead, with anchors at ``start + fraction`` in the strip. Those are (blocks, slots)."""
    return Windows(*cut_windows(backend, strip, start, fraction, spec))


@composite("cut_windows")
def cut_windows(
    backend: Backend, strip: Array, start: Array, fraction: Array, spec: WindowSpec
) -> tuple[Array, ...]:
    """By Catmull-Rom interpolation. The strip's first sample also stands for the one before it."""
    xp, n = backend.xp, strip.shape[1]
    place = fraction[..., None] + backend.constant(spec.offsets)
    f = place - xp.floor(place)
    at, g = start[..., None] + xp.floor(place).astype(np.int32), 1 - f
    early, late = -0.5 * f * g * g, -0.5 * f * f * g
    weights = (early, g - 2 * early + late, f - 2 * late + early, late)
    values = sum(xp.take(strip, xp.clip(at + k, 0, n - 1), axis=1) * w for k, w in enumerate(weights, -1))
    values = xp.where((at >= 0) & (at < n - 2), values, math.nan).transpose(1, 0, 2, 3)

    level, time = values[..., spec.before], xp.arange(spec.size, dtype=np.int32)
    values = values - level[..., None]
    missing = ~xp.isfinite(values)
    first = xp.where(missing & (time < spec.before), time + 1, 0).max(axis=3)
    last = xp.where(missing & (time >= spec.before), time, spec.size).min(axis=3)
    held = xp.maximum(xp.minimum(time, last[..., None] - 1), first[..., None])
    live = first < last
    return (
        xp.where(live[..., None], xp.take_along_axis(values, held, 3), 0),
        xp.where(live, level, 0),
        first,
        last,
    )


def slopes(values: Array, zone: slice) -> Array:
    """The slope of windows at the values that `zone` picks."""
    early, late = (slice(zone.start + lag, zone.stop + lag, zone.step) for lag in (-SLOPE_LAG, SLOPE_LAG))
    return values[..., late] - values[..., early]


@composite("slope_sums")
def slope_sums(backend: Backend, values: Array, zone: tuple[int, int]) -> Array:
    """The sums of slope², of slope² times its place, of |slope| and of its change², over up to 32 values."""
    xp, slope = backend.xp, slopes(values, slice(*zone))
    change, place = slope[..., 1:] - slope[..., :-1], backend.constant(np.arange(*zone))
    sums = (slope * slope, slope * slope * place, xp.abs(slope), change * change)
    return xp.stack([x.sum(axis=-1) for x in sums])


@composite("value_at")
def value_at(backend: Backend, values: Array, row: Array, place: Array, spec: None) -> Array:
    """Between two values of the window that each `row` counts to. A NaN `place` reads its first.

    The places have the shape of the rows, after any axes of their own.
    """
    xp = backend.xp
    place = xp.clip(xp.where(xp.isnan(place), 0, place), 0, SIZE - 1.001)
    at = row * SIZE + place.astype(np.int32)
    early, late = xp.take(values, at), xp.take(values, at + 1)
    return early + (place - xp.floor(place)) * (late - early)


def window_index(from_beat_s: Array) -> Array:
    """Where in a beat's window a time lies, rounded toward the beat."""
    return BEFORE + (from_beat_s * RATE_HZ).astype(np.int32)


def between(backend: Backend, start: Array, stop: Array, size: int) -> Array:
    """A mask with a last axis of `size`, set from each `start` up to its `stop`."""
    time = backend.xp.arange(size, dtype=np.int32)
    return (time >= start[..., None]) & (time < stop[..., None])
