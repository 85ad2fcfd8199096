"""Each beat against the normal beat of its block, lead by lead."""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import TINY, NormalSpec
from ecgx.morphology.shapes import MOST_LAG, Shapes, noise_power, roots
from ecgx.morphology.similarity import energies, similarity
from ecgx.morphology.windows import BEFORE, QRS, RATE_HZ, SIZE, slopes

ZONES = NormalSpec(
    qrs=(QRS.start, QRS.stop),
    t=(BEFORE + 14, BEFORE + 44),  # To 350 ms after the beat.
    p=BEFORE - 39,  # From 312 to 72 ms before it,
    near_p=7,  # and from 200 ms before it.
    # Before the QRS complex, in the middle of it, and in the ST segment and T wave.
    levels=((BEFORE - 18, BEFORE - 14), (BEFORE - 7, BEFORE + 9), (BEFORE + 21, BEFORE + 37)),
    quiet=(4, SIZE - 4, 8),
)
P_VALUES = 32
T_GONE = BEFORE + 56  # From 450 ms after a normal beat on, its window may hold the next P wave.


def compare_with_normal(backend: Backend, shapes: Shapes, normal: Array, before_s: Array) -> dict[str, Array]:
    """Some of `FEATURES`, as (blocks, leads, slots). The `normal` beat has one slot."""
    xp, wide = backend.xp, slopes(normal, slice(QRS.start - MOST_LAG, QRS.stop + MOST_LAG))
    alike = similarity(backend, wide, shapes.qrs[..., ::2], 2)[0][:, :, 0]
    # What a normal beat, one interval earlier, leaves where each beat has its P wave.
    tail = backend.pad(slopes(normal[:, :, 0], slice(BEFORE, T_GONE)), 0, P_VALUES)
    into_tail = xp.clip(xp.rint(before_s * RATE_HZ) + (ZONES.p - BEFORE), 0, T_GONE - BEFORE).astype(np.int32)
    moments, levels, root = _moments(backend, shapes.windows.values, normal, tail, into_tail, ZONES)
    power, its_power = xp.maximum(moments[:2], TINY)
    like = xp.clip(moments[2] / (xp.sqrt(power) * xp.sqrt(its_power)), -1, 1)
    (like_qrs, qrs, its_qrs), (like_t, t, its_t), (like_p, p, its_p), bare, near = zip(
        like, power, its_power, strict=True
    )
    steep, its_steep = (
        x / shapes.qrs.shape[3] + TINY for x in (shapes.energy, energies(backend, slopes(normal, QRS)))
    )
    noise = noise_power(backend, root, np.float32(len(range(*ZONES.quiet))))
    # A ventricular beat's ST segment and T wave point away from its QRS complex.
    area, late = levels[1:] - levels[0]
    return {
        "unlike_slope": 1 - alike,
        "unlike_qrs": 1 - like_qrs,
        "unlike_t": 1 - like_t,
        "unlike_p": 1 - like_p,
        "qrs_ratio": xp.sqrt(qrs / its_qrs),
        "slope_ratio": xp.sqrt(steep / its_steep),
        "p_ratio": xp.sqrt(p / its_p),
        "t_change": _change(backend, like_t, t, its_t, its_qrs),
        "t_over_qrs": xp.sqrt(t / qrs),
        "t_discordance": 1 - area * late / (qrs + (area * area + late * late) / 2),
        "noise": xp.sqrt(noise / its_steep),
        "normal_p_size": xp.sqrt(its_p / its_steep),
        "unlike_bare_p": 1 - bare[0],
        "bare_p_change": _change(backend, *bare, bare[2]),
        "unlike_near_p": 1 - near[0],
        "near_p_change": _change(backend, *near, near[2]),
    }


def _change(backend: Backend, like: Array, power: Array, its_power: Array, scale: Array) -> Array:
    """The size of the difference of two waves, from their correlation and powers, against a third power."""
    xp = backend.xp
    return xp.sqrt(xp.abs(power + its_power - 2 * like * xp.sqrt(power) * xp.sqrt(its_power)) / scale)


@composite("normal_moments")
def _moments(
    backend: Backend, values: Array, normal: Array, tail: Array, into_tail: Array, zones: NormalSpec
) -> tuple[Array, Array, Array]:
    """The variances of beat and normal beat and their covariance, the mean levels, and the noise's `roots`.

    The first is (3, parts, ...), for QRS, T, P, P without the `tail`, and the end of that.
    """
    xp, p_zone = backend.xp, slice(zones.p, zones.p + P_VALUES, 2)

    def moments(a: Array, b: Array, zone: slice) -> Array:
        a, b = (x[..., zone] - x[..., zone].mean(axis=3, keepdims=True) for x in (a, b))
        return xp.stack(xp.broadcast_arrays(*(x.mean(axis=3) for x in (a * a, b * b, a * b))))

    atrial, its_atrial = slopes(values, p_zone), slopes(normal, p_zone)
    earlier = into_tail[:, None, :, None] + xp.arange(0, P_VALUES, 2, dtype=np.int32)
    bare = atrial - xp.take_along_axis(tail[:, :, None], earlier, 3)
    parts = [
        moments(values, normal, slice(*zones.qrs)),
        moments(values, normal, slice(*zones.t)),
        moments(atrial, its_atrial, slice(None)),
        moments(bare, its_atrial, slice(None)),
        moments(bare, its_atrial, slice(zones.near_p, None)),
    ]
    levels = xp.stack([values[..., start:stop].mean(axis=3) for start, stop in zones.levels])
    return xp.stack(parts, axis=1), levels, roots(backend, slopes(values, slice(*zones.quiet)))
