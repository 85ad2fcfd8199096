"""A pacemaker's spikes, as peaks of the signal's curvature before and at the start of each QRS complex.

A slow recorder leaves little of a spike. That little is still sharper than the smooth complex that follows,
whereas a conducted complex is sharpest at its peak.
"""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import TINY, SpikeSpec
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.shapes import Shapes
from ecgx.morphology.windows import RATE_HZ

#: All but the last are logarithms of a ratio of curvatures.
SPIKES = (
    "onset_spike",  # The peak at the QRS onset, over any in the rest of the complex and in the background.
    "ahead_spike",  # The peak before the complex, over the background: the next highest peak there.
    "ahead_size",  # The same peak, over that in the complex after its onset.
    "ahead_s",  # How long before the onset it is.
)
LAG_S = 0.002  # Of the second difference: about the width of a recorded spike.
AHEAD_S = 0.4  # The longest time from an atrial spike to the QRS onset.
CLEAR_S = 0.25  # After the beat before, whose QRS complex is over by then.
LATENCY_S = 0.06  # The longest time from a ventricular spike to the QRS onset.
# After the onset of a complex of `BODY_END_S` or more: the spike is over, and the body starts and ends.
ONSET_END_S, BODY_START_S, BODY_END_S = 0.025, 0.04, 0.16
RINGING_S = 0.04  # To each side of a spike.
FLOOR = 1e-6  # Of the energy of the complex's slope. Less curvature is rounding.


def spike_features(
    backend: Backend, x: Array, shapes: Shapes, blocks: Blocks, on: Array, off: Array, fs: float
) -> Array:
    """(`SPIKES`, blocks, slots), given the ends of each QRS complex in window samples from its anchor."""
    xp, ahead = backend.xp, round(AHEAD_S * fs)
    lag, onset = max(round(LAG_S * fs), 1), ahead - round(LATENCY_S * fs)
    spec = SpikeSpec(lag, onset, ahead + round(BODY_END_S * fs), round(RINGING_S * fs))
    start = blocks.sample + xp.rint((on + shapes.shift) * (fs / RATE_HZ)).astype(np.int32) - ahead
    scale = xp.minimum((off - on) * (fs / RATE_HZ / BODY_END_S), fs)
    clear = xp.clip((CLEAR_S - blocks.before_s) * fs, -ahead, -2 * LATENCY_S * fs)
    edges = xp.stack([clear, ONSET_END_S * scale, BODY_START_S * scale]) + (ahead + 1)
    weight = shapes.weight / (shapes.energy + TINY)
    *peaks, place = curvature_peaks(backend, x, start, edges.astype(np.int32), weight, spec)
    early, background, at_onset, body = xp.log(xp.stack(peaks) + FLOOR) / 2
    return xp.stack(
        [
            at_onset - xp.maximum(body, background),
            early - background,
            early - body,
            (ahead - place) / fs,
        ]
    )


@composite("curvature_peaks")
def curvature_peaks(
    backend: Backend, x: Array, start: Array, edges: Array, weight: Array, spec: SpikeSpec
) -> Array:
    """The peaks of the leads' weighted squared curvature, in a window from each `start` in `x`.

    They are those of the zone before the onset, of that zone away from its peak, of the onset and of the
    body; and then the place of the first. `edges` has the first zone's start, the onset's stop and the body's
    start.
    """
    xp, lag, size = backend.xp, spec.lag, spec.size
    first = start.ravel() - lag
    cut = backend.windows(x[None], xp.zeros_like(first), first, size + 2 * lag)
    bend = (cut[..., :size] - cut[..., lag:-lag]) + (cut[..., 2 * lag :] - cut[..., lag:-lag])
    bend = xp.where(xp.isfinite(bend), bend * bend, 0).reshape(*start.shape, len(x), size)
    place = start[..., None] + xp.arange(size, dtype=np.int32)
    energy = xp.where(
        (place >= lag) & (place < x.shape[1] - lag), xp.einsum("bslt,bls->bst", bend, weight), 0
    )
    time, (clear, onset_stop, body_start) = xp.arange(size, dtype=np.int32), edges[..., None]
    ahead = xp.where((time >= clear) & (time < spec.onset), energy, 0)
    at = ahead.argmax(axis=2)
    zones = (
        ahead,
        xp.where(xp.abs(time - at[..., None]) > spec.ringing, ahead, 0),
        xp.where((time >= spec.onset) & (time < onset_stop), energy, 0),
        xp.where(time >= body_start, energy, 0),
    )
    return xp.stack([*(zone.max(axis=2) for zone in zones), at.astype(np.float32)])
