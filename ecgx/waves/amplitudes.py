"""The Q, R and S peaks and the amplitudes of each beat, in its first lead that has signal."""

import math

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import DeflectionSpec
from ecgx.morphology.blocks import LONGEST_RR_S, Blocks, next_in_block
from ecgx.morphology.shapes import Shapes
from ecgx.morphology.similarity import energies
from ecgx.morphology.windows import BEFORE, RATE_HZ, value_at

LEVEL_S = 0.02  # The isoelectric level is the mean of this long before the QRS onset: one cycle of hum.
LONGEST_QRS_S = 0.24
LEAST_DEFLECTION = 0.03  # Of the complex's span. A deflection must also be twice the noise before the onset.
ST_S = 0.06  # After the J point.


def measure_amplitudes(
    backend: Backend, x: Array, shapes: Shapes, blocks: Blocks, points: dict[str, Array], fs: float
) -> dict[str, Array]:
    """`AMPLITUDES` and the QRS peaks, or NaN. Those and `points` count samples of `x` from each beat.

    QRS complexes are read from the signal itself, since any low pass would blunt them.
    """
    xp, windows, ratio = backend.xp, shapes.windows, fs / RATE_HZ
    lead, before = shapes.live.argmax(axis=1), max(round(LEVEL_S * fs), 1)
    count, leads, slots = shapes.live.shape
    row = (xp.arange(count)[:, None] * leads + lead) * slots + xp.arange(slots)
    low, high = (
        (xp.take(end, row).astype(np.float32) - BEFORE + shapes.shift) * ratio
        for end in (windows.first, windows.last - 1)
    )

    def value(offset: Array) -> Array:
        """Of the low-passed signal, so many samples from each beat."""
        found = value_at(backend, windows.values, row, BEFORE - shapes.shift + offset / ratio, None)
        return xp.where((offset >= low) & (offset <= high), found, math.nan)

    whole = (points["qrs_on"] - before >= low) & (points["qrs_off"] <= high)
    on, off = (xp.where(whole, points[name], 0).astype(np.int32) for name in ("qrs_on", "qrs_off"))
    start = xp.where(whole, blocks.sample + on - before, 0)
    size = -(-(before + round(LONGEST_QRS_S * fs)) // 8) * 8
    complexes = backend.windows(x[:, None], lead.ravel(), start.ravel(), size).reshape(count, slots, size)
    spec = DeflectionSpec(before, LEAST_DEFLECTION)
    *peaks, r_mv, total = deflections(backend, complexes, xp.minimum(off - on, size - before - 1), spec)
    found = {f"{wave}_peak": at + points["qrs_on"] for wave, at in zip("qrs", peaks, strict=True)}
    found |= {"r_mv": r_mv, "qrs_area_mv_ms": total * (1000 / fs)}

    # The baseline runs from this beat's isoelectric level to the next one's, if that is in the window.
    here = points["qrs_on"] - before / 2
    there = xp.rint(blocks.after_s * fs) + next_in_block(backend, here, blocks)
    at = {"here": here, "there": there, "st": points["qrs_off"] + ST_S * fs, "t": points["t_peak"]}
    at |= {name: points[name] for name in ("p_on", "p_peak", "p_off")}
    mv = dict(zip(at, value(xp.stack(list(at.values()))), strict=True))
    tilt = (mv["there"] - mv["here"]) / (there - here)
    tilt = xp.where(xp.isfinite(tilt) & (there > here) & (blocks.after_s < LONGEST_RR_S), tilt, 0)
    found |= {f"{name}_mv": mv[name] - mv["here"] - tilt * (at[name] - here) for name in ("t", "st")}
    found = {name: xp.where(whole, column, math.nan) for name, column in found.items()}
    return found | {"p_mv": mv["p_peak"] - (mv["p_on"] + mv["p_off"]) / 2}


@composite("deflections")
def deflections(backend: Backend, complexes: Array, off: Array, spec: DeflectionSpec) -> Array:
    """Where Q, R and S peak in complexes that end at `off`, R's height, and the sum of their samples.

    Places count from the onset, and a deflection that is not there is NaN.
    """
    xp, ahead = backend.xp, complexes[..., : spec.before]
    known, steps = xp.isfinite(ahead), ahead[..., 1:] - ahead[..., :-1]
    level = xp.where(known, ahead, 0).sum(axis=2) / known.sum(axis=2).astype(np.float32)
    noise = xp.sqrt(energies(backend, xp.where(xp.isfinite(steps), steps, 0)) / spec.before)
    time, off = xp.arange(complexes.shape[2] - spec.before), off[..., None]
    y = xp.where(time <= off, complexes[..., spec.before :] - level[..., None], 0)
    total, y = y.sum(axis=2), xp.where(xp.isfinite(y), y, 0)
    span = xp.maximum(y.max(axis=2), 0) - xp.minimum(y.min(axis=2), 0)
    least = xp.minimum(xp.maximum(spec.least * span, 2 * noise), span / 3)[..., None]

    def peak(y: Array, start: Array, stop: Array) -> tuple[Array, Array]:
        """The highest value between two samples that is above `least`, and from which `y` falls again."""
        later = backend.pad(xp.where(time <= stop, -y, -math.inf)[..., 1:], 0, len(time), -math.inf)
        falls, rises = (
            y > least / 2 - backend.window_max(later, len(time)),
            y >= backend.pad(y[..., :-1], 1, 0),
        )
        heights = xp.where((time > start) & rises & falls & (y > least), y, 0)
        height = heights.max(axis=2, keepdims=True)
        return xp.where(height > 0, heights.argmax(axis=2)[..., None].astype(np.float32), math.nan), height

    r, height = peak(y, 0, off)
    rise = ((y > least) & (time > 0)).argmax(axis=2)[..., None]
    q, s = peak(-y, 0, xp.where(r > 0, rise, off))[0], peak(-y, r, off)[0]
    return xp.stack([q, r, s, xp.where(r > 0, height, math.nan), total[..., None]])[..., 0]
