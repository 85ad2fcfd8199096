"""The ST level of each beat in every lead, and the size of its QRS complex, which tells a change of axis."""

import math

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import HeightSpec
from ecgx.morphology.blocks import LONGEST_RR_S, Blocks
from ecgx.morphology.shapes import Shapes
from ecgx.morphology.similarity import energies
from ecgx.morphology.windows import BEFORE, RATE_HZ, value_at

#: In mV from the isoelectric level. The last two are about the heights of R and of S.
ST_LEVELS = ("st", "upward", "downward")
AFTER_J_S, FAST_AFTER_J_S, FAST_RR_S = 0.08, 0.06, 0.5
BEFORE_QRS_S = 0.016  # The isoelectric level.
# The core of the QRS complex. Its end moves with the ST segment, and must not count.
_CORE = HeightSpec(BEFORE - 7, BEFORE + 8, fade=3.0)
_PEAK_VALUES = 2.2  # The energy of a narrow R wave, over its height squared.


def st_levels(backend: Backend, shapes: Shapes, blocks: Blocks, qrs_on: Array, qrs_off: Array) -> Array:
    """(`ST_LEVELS`, leads, blocks, slots), or NaN. The ends of QRS count window values from the beat."""
    xp, windows = backend.xp, shapes.windows
    after_j_s = xp.where(blocks.before_s < FAST_RR_S, np.float32(FAST_AFTER_J_S), np.float32(AFTER_J_S))
    here, there = BEFORE + qrs_on - BEFORE_QRS_S * RATE_HZ, BEFORE + qrs_off + after_j_s * RATE_HZ
    level, later, upward, downward = _read(
        backend, windows.values, xp.stack([here, there, BEFORE + qrs_off]), _CORE
    )
    known = shapes.live & (here[:, None] >= windows.first) & (there[:, None] < windows.last - 1)
    level = xp.where(known, level, math.nan)
    # The baseline runs from this beat's isoelectric level to the next one's.
    rise = backend.pad(xp.diff(level + windows.level, axis=2), 0, 1, math.nan)
    share = xp.where(blocks.after_s < LONGEST_RR_S, (there - here) / (blocks.after_s * RATE_HZ), 0)
    st = later - level - xp.where(xp.isnan(rise), 0, rise) * share[:, None]
    heights = xp.where(known, xp.sqrt(xp.stack([upward, downward]) / _PEAK_VALUES), math.nan)
    return xp.swapaxes(xp.concatenate([st[None], heights]), 1, 2)


@composite("st_readings")
def _read(backend: Backend, values: Array, places: Array, core: HeightSpec) -> Array:
    """The values at the first two `places`, and the energies above and below the first, up to the third."""
    xp, end = backend.xp, places[2, :, None]
    rows = xp.arange(math.prod(values.shape[:3])).reshape(values.shape[:3])
    level, later = value_at(
        backend, values, rows, xp.broadcast_to(places[:2, :, None], (2, *rows.shape)), None
    )
    ahead = xp.where(xp.isnan(end), 0, end)[..., None] - backend.constant(np.arange(core.start, core.stop))
    qrs = (values[..., core.start : core.stop] - level[..., None]) * xp.clip((ahead - 1) / core.fade, 0, 1)
    return xp.stack([level, later, *(energies(backend, xp.maximum(x, 0)) for x in (qrs, -qrs))])
