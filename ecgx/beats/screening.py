"""A first look at every candidate, which in clean signal settles nearly all without their features."""

from collections.abc import Callable
from typing import NamedTuple

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import NOWHERE, PEERS, SCALES, ScreenSpec

REFRACTORY_S = 0.2  # The ventricles cannot beat twice within this.
P_WAVE_S = 0.3  # A P wave or an atrial spike comes within this before its QRS.
T_WAVE_S = 0.5  # A T wave comes within this after its QRS.
PEER_S = 10.0  # Likely beats within this of a candidate are its peers.
LIKELY_SIZE = 0.45  # Of the beat level.
LIKELY_T_RATIO = 2.5  # A peak that follows one this much sharper is likely its T wave.
# A likely beat is certain if its size is usual, its channels are quiet and it comes on time.
USUAL_SIZE, QUIET_RATIO, ON_TIME_RATIO = (0.6, 1.6), 7.0, 1.3
# Its coarse height over its fine one must be that of a narrow QRS, too. A pacing spike has less, and a P wave
# or a peaked T wave has more. The blunter it is, the further it must stand above the noise.
USUAL_BLUNTNESS, BLUNT_QUIET_RATIO = (0.18, 0.6), 40.0
LEAST_STATURE = 0.45  # Of the highest coarse beat level in memory. What is left in a standstill is lower.
FAINT_SIZE = 0.3  # A peak under this beside a certain beat is its P or T wave.
_NO_SIZE = 1e-9  # Added to a size that divides, since a filler's is 0.


class Screening(NamedTuple):
    """A value for each candidate, except in `likely`."""

    before: Array  # How many times larger a peak within the refractory time before it is.
    ahead: Array  # Likewise within a P wave's time after it.
    sharper: Array  # Likewise on the fine scale, within a T wave's time before it.
    is_likely: Array
    # The indices of the likely beats, padded on both sides with the index one past the last candidate.
    likely: Array
    rank: Array  # The place in `likely` of the first likely beat at or after it.
    certain: Array
    is_open: Array  # Neither certain, nor faint beside one that is, nor a filler.


def screen_spec(steps: Callable[[float], int], spacing: int) -> ScreenSpec:
    """`steps` turns seconds into envelope samples."""
    (least_usual, most_usual), (least_blunt, most_blunt) = USUAL_SIZE, USUAL_BLUNTNESS
    return ScreenSpec(
        refractory=steps(REFRACTORY_S),
        p_wave=steps(P_WAVE_S),
        t_wave=steps(T_WAVE_S),
        reach=steps(PEER_S),
        spacing=spacing,
        likely_size=LIKELY_SIZE,
        likely_t_ratio=LIKELY_T_RATIO,
        least_usual=least_usual,
        most_usual=most_usual,
        quiet_ratio=QUIET_RATIO,
        on_time_ratio=ON_TIME_RATIO,
        least_blunt=least_blunt,
        most_blunt=most_blunt,
        blunt_quiet_ratio=BLUNT_QUIET_RATIO,
        least_stature=LEAST_STATURE,
        faint_size=FAINT_SIZE,
    )


@composite("screen_candidates")
def screen_candidates(
    backend: Backend,
    time: Array,
    height: Array,
    gain: Array,
    size: Array,
    noise: Array,
    highest: Array,
    spec: ScreenSpec,
) -> tuple[Array, ...]:
    """The `Screening` of candidates, from the fields of `Candidates` that have these names.

    `highest` is each lead's highest coarse beat level in memory.
    """
    xp, count = backend.xp, len(time)
    before, after, ahead, sharper = _larger_nearby(backend, time, height, gain, size, spec)
    is_likely = (size > spec.likely_size) & (xp.maximum(before, after) < 1) & (sharper < spec.likely_t_ratio)
    so_far = xp.cumsum(is_likely)
    likely = backend.pad(xp.searchsorted(so_far, xp.arange(1, count + 1)), PEERS, PEERS + 1, count)
    rank = so_far - is_likely + PEERS

    beat_time = backend.pad(time, 0, 1, NOWHERE).take(likely)
    intervals = xp.abs(beat_time[1:] - beat_time[:-1])
    a, b, c = intervals[:-2], intervals[1:-1], intervals[2:]  # The beat lies between b and c.
    even = xp.maximum(xp.maximum(a, b), c) < spec.on_time_ratio * xp.minimum(xp.minimum(a, b), c)
    on_time = (even & (a + b < spec.reach)).take(rank - 2)
    usual = (size > spec.least_usual) & (size < spec.most_usual)
    fine, coarse, coarse_gain = height[::SCALES], height[1::SCALES], gain[1::SCALES]
    tall = (coarse_gain * coarse).sum(axis=0)
    blunt = tall / ((coarse_gain * fine).sum(axis=0) + _NO_SIZE)
    narrow = (blunt > spec.least_blunt) & (blunt < spec.most_blunt)
    quiet = noise * xp.maximum(blunt * spec.blunt_quiet_ratio, spec.quiet_ratio) < 1
    tall_enough = tall > spec.least_stature * (coarse_gain * highest).sum(axis=0)
    certain = is_likely & usual & on_time & narrow & quiet & tall_enough

    certain_time = xp.where(backend.pad(certain, 0, 1).take(likely), beat_time, NOWHERE)
    t_wave = xp.abs(time - certain_time.take(rank - 1)) < spec.t_wave
    p_wave = xp.abs(time - certain_time.take(rank)) < spec.p_wave
    settled = certain | ((size < spec.faint_size) & (t_wave | p_wave)) | (size == 0)
    return before, ahead, sharper, is_likely, likely, rank, certain, ~settled


def _larger_nearby(
    backend: Backend, time: Array, height: Array, gain: Array, size: Array, spec: ScreenSpec
) -> tuple[Array, ...]:
    """How many times larger the peaks around each candidate are, as the channels are weighed at it.

    Those within the refractory time before and after it, within a P wave's time after it, and, on the fine
    scale, within a T wave's time before it.
    """
    xp, count, most = backend.xp, len(time), spec.t_wave // spec.spacing
    times, heights = backend.pad(time, most, most, NOWHERE), backend.pad(height, most, most)

    def largest(side: int, start: int, stop: int, channels: slice) -> Array:
        top = xp.zeros_like(size)
        for k in range(1, (stop - 1) // spec.spacing + 1):
            other = slice(most + side * k, most + side * k + count)
            apart = xp.abs(times[other] - time)
            theirs = (gain[channels] * heights[channels, other]).sum(axis=0)
            top = xp.maximum(top, theirs * ((apart >= start) & (apart < stop)))
        return top

    every, fine = slice(None), slice(None, None, SCALES)
    return (
        largest(-1, 0, spec.refractory, every) / size,
        largest(1, 0, spec.refractory, every) / size,
        largest(1, 0, spec.p_wave, every) / size,
        largest(-1, spec.refractory, spec.t_wave, fine)
        / ((gain[fine] * height[fine]).sum(axis=0) + _NO_SIZE),
    )
