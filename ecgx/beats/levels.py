"""How tall beats and noise are in each channel at each time, and so how far to trust the channel."""

import math
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import LevelSpec

GROUP_S = 1.45  # Most stretches of this length hold a beat, down to 25 beats a minute.
MEDIAN_GROUPS = 3  # The beat level is the median of the group maxima this far to each side.
MEMORY_GROUPS = 20  # A level is remembered for half a minute, so that a standstill shows as a fall from it.
REACH_GROUPS = MEDIAN_GROUPS + MEMORY_GROUPS + 2
NOISE_BLOCKS = 3  # The noise level is the mean of the block minima this far to each side: 0.8 s.
STEP_RATIO = 0.6  # A level that changes by more between groups has a step, as when a gain is switched.
CLEAN_RATIO = 20.0  # Beats this far above the noise make a channel as good as any.
# Live ECG is never exactly flat for a third of a second. A lead that is, is at a gap, clipped, or off and
# flickering by one bit, and its silence says nothing of its noise.
SILENT_TRUST = 0.05
EPSILON = 1e-30  # Keeps 0 / 0 at 0. It is a normal float32, and too small to change any real divisor.


class Levels(NamedTuple):
    """Each is (recordings, channels, blocks)."""

    beat: Array
    noise: Array
    weight: Array  # Sums to 1 over the channels, or to 0 where all are dead.
    gain: Array  # weight / beat
    earlier: Array  # The highest beat level within the memory before it, its own included.
    later: Array  # Likewise after it.


def level_spec(block_s: float) -> LevelSpec:
    """For blocks that are so long."""
    group = math.ceil(GROUP_S / block_s)
    return LevelSpec(group, MEDIAN_GROUPS, MEMORY_GROUPS, NOISE_BLOCKS, STEP_RATIO, CLEAN_RATIO, SILENT_TRUST)


@composite("measure_levels")
def measure_levels(
    backend: Backend, high: Array, low: Array, blocks: int, spec: LevelSpec
) -> tuple[Array, ...]:
    """`Levels` from the envelope's highest and lowest value in each block. After `blocks` comes padding."""
    xp = backend.xp
    inside = (xp.arange(high.shape[2]) < blocks)[None, None, :]
    high, low = high * inside, low * inside
    beat, earlier, later = _beat_level(backend, high, inside[..., :: spec.group], spec)

    lows, size = backend.pad(low, spec.noise, spec.noise), 2 * spec.noise + 1
    live = backend.window_sum((lows > 0).astype(np.float32), size)
    noise = backend.window_sum(lows, size) / xp.maximum(live, 1)

    # Trust is the cube of the beat level over the noise level, and levels off at `clean_ratio`.
    share = xp.square(noise / beat) + spec.clean_ratio**-2
    silent = backend.window_max(backend.pad((low == 0) & inside, 1, 1), 3)
    heard = backend.window_max(backend.pad(high > 0, spec.noise, spec.noise), spec.noise + 1)
    alive = heard[..., : -spec.noise] & heard[..., spec.noise :] & (beat > 0)
    trust = 1 / (share * xp.sqrt(share))
    trust = xp.where(alive, xp.where(silent, spec.silent_trust * trust, trust), 0)
    weight = trust / (trust.sum(axis=1, keepdims=True) + EPSILON)
    return beat, noise, weight, xp.where(alive, weight / beat, 0), earlier, later


def _upper_median(backend: Backend, tops: Array, reach: int) -> Array:
    """The running median of the values above zero, or 0. Of two middle ones, the lower may be no beat."""
    xp, size, count = backend.xp, 2 * reach + 1, tops.shape[-1]
    live = backend.pad(xp.where(tops > 0, tops, math.nan), reach, reach, math.nan)
    median = backend.window_median(live, size, gaps=True)
    around = xp.stack([live[..., k : k + count] for k in range(size)])
    return xp.where(median > 0, xp.where(around >= median[None], around, math.inf).min(axis=0), 0)


def _beat_level(backend: Backend, high: Array, inside: Array, spec: LevelSpec) -> tuple[Array, ...]:
    """The beat level in each block, and the highest before and after. Groups not `inside` are padding."""
    xp, blocks, group = backend.xp, high.shape[2], spec.group
    wide = backend.pad(high, group, group)
    level = _upper_median(backend, backend.window_max(wide, group)[..., group:-1:group], spec.median) * inside
    memory = backend.window_max(backend.pad(level, spec.memory, spec.memory), spec.memory + 1)

    beside = backend.pad(xp.where(inside, level, math.inf), 1, 1, math.inf)
    lowest = xp.minimum(beside[..., :-2], beside[..., 2:])
    least = xp.where((lowest > 0) & (lowest < spec.step_ratio * level), lowest, level)
    by_group = xp.stack([least, level, memory[..., : -spec.memory], memory[..., spec.memory :]])
    least, level, earlier, later = xp.repeat(by_group, group, axis=-1)[..., :blocks]
    # At a step, the quieter side tells on which side of it a block is. Each side reaches over the block far
    # enough to keep a P or T wave with its own QRS.
    sides = backend.window_max(wide, group + 2)
    quieter = xp.minimum(sides[..., :blocks], sides[..., group - 2 : group - 2 + blocks])
    return xp.minimum(xp.maximum(quieter, least), level), earlier, later
