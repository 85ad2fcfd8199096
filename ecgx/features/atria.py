"""What the atria do between the beats, told by a small network that looks into the longest intervals.

A P wave that is not conducted lies in a long interval, and so do the clearest flutter and fibrillation waves.
"""

import math
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array, Floats, Ints
from ecgx.backends import Backend, composite
from ecgx.backends.specs import TINY, AtrialSpec
from ecgx.morphology.windows import RATE_HZ, Windows, between, cut, window_spec
from ecgx.networks import Layer, Network
from ecgx.wavelets.wavelet import analysis_filters, as_wavelet

RHYTHMS = ("other", "af", "atrial_flutter", "av_block_2", "av_block_3")
#: What a look gives: the log odds of each rhythm against the first, and of a P wave without a QRS complex.
SEEN = (*RHYTHMS[1:], "lone_p")
LOOK_S = 20.0  # There is one look in so long a time,
STRIP_S, STRIP_LOOK_S = 120.0, 2.5  # and more in a recording so short that each must count.
SIZE, BEFORE = 384, 344  # A window runs from 2.75 s before the beat that ends the interval.
STEPS, STEP_HZ = SIZE // 4, RATE_HZ / 4
TIME_S = (np.arange(STEPS) - BEFORE // 4) / STEP_HZ
MOST_BEATS = 14  # In a window.
CHANNELS, HIDDEN = 11, 16
#: Its last two outputs are the odds of a lone P wave at each step, and how far to trust the lead.
NETWORK = Network(
    "atria",
    (
        Layer(CHANNELS, HIDDEN),
        *(Layer(HIDDEN, HIDDEN, 3, dilation, rectify=True, residual=True) for dilation in (1, 2, 4, 8, 16)),
        Layer(HIDDEN, len(RHYTHMS) + 2, rectify=True),
    ),
)

KNEE = 4.0  # Times the background slope. Steeper waves are pressed flat, so that QRS does not swamp P.
LEAST_BACKGROUND = 0.004  # Of the steepest slope. No atrial wave is fainter.
WANDER_STEPS = 11  # The mean over a third of a second is taken from the signal.
NEAR_S, QRS_S = 0.25, 0.09  # The scales on which a step is near a beat, and part of its QRS complex.
WAVES_HZ = np.arange(3.25, 9, 0.25)  # From slow flutter to fast fibrillation.
_MIDDLE_HZ = 5.0
_UNTRUSTED = -1e4
_SPEC = AtrialSpec(WANDER_STEPS, STEP_HZ, KNEE, LEAST_BACKGROUND)


def _around_beats() -> Floats:
    """From the marks of beats to how lately one came, how soon one comes, and how near a QRS complex is."""
    since_s = TIME_S - TIME_S[:, None]
    near = np.exp(-abs(since_s) / NEAR_S)
    return np.hstack([near * (since_s >= 0), near * (since_s <= 0), 1.5 * np.exp(-((since_s / QRS_S) ** 4))])


_AROUND = _around_beats()
_TURNS = 2 * np.pi * TIME_S[:, None] * WAVES_HZ
_FOURIER = np.hstack([np.cos(_TURNS), np.sin(_TURNS)])


class Looks(NamedTuple):
    """The beats in each window."""

    marks: Array  # (looks, STEPS): each beat is shared between the two steps around it.
    interval_s: Array  # The one that the look is into.


def look_every_s(duration_s: float) -> float:
    return STRIP_LOOK_S if duration_s <= STRIP_S else LOOK_S


def most_looks(duration_s: float) -> int:
    """In any recording up to that long."""
    return math.ceil(max(min(duration_s, STRIP_S) / STRIP_LOOK_S, duration_s / LOOK_S))


def choose_beats(time_s: Floats, every_s: float) -> Ints:
    """The beat that ends the longest interval in each stretch of time."""
    if len(time_s) < 2:
        return np.empty(0, np.int64)
    rr_s, stretch = np.diff(time_s), (time_s[1:] / every_s).astype(np.int64)
    first = np.flatnonzero(np.diff(stretch, prepend=-1))
    longest = np.repeat(np.maximum.reduceat(rr_s, first), np.diff(first, append=len(rr_s)))
    ties = np.flatnonzero(rr_s == longest)
    return ties[ties.searchsorted(first)] + 1


def plan_looks(time_s: Floats, chosen: Ints) -> Looks:
    beat = chosen[:, None] + np.arange(2 - MOST_BEATS, 2)
    place = (time_s.take(beat, mode="clip") - time_s[chosen, None] - TIME_S[0]) * STEP_HZ
    seen = (beat >= 0) & (beat < len(time_s)) & (place >= 0) & (place < STEPS - 1)
    step, share = np.divmod(place[seen], 1)
    step += STEPS * np.nonzero(seen)[0]
    steps = np.concatenate([step, step + 1]).astype(np.int64)
    marks = np.bincount(steps, np.concatenate([1 - share, share]), len(chosen) * STEPS)
    return Looks(marks.reshape(-1, STEPS), time_s[chosen] - time_s[chosen - 1])


def cut_looks(backend: Backend, strip: Array, start: Array, fraction: Array, fs: float) -> Windows:
    """The window of each look, as (leads, looks, ...)."""
    spec = window_spec(fs, BEFORE, SIZE)
    return Windows._make(x[0] for x in cut(backend, strip, start[None], fraction[None], spec))


def describe(backend: Backend, windows: Windows, looks: Looks) -> Array:
    """What the network sees, as (CHANNELS, leads, looks, STEPS). It has no unit."""
    values, filters = windows.values, analysis_filters(backend, as_wavelet("db4"), windows.values.dtype)
    # The packets of the slope: under 16 Hz, and from there to 31 Hz.
    low, _ = backend.fir_bank(values[..., 1:] - values[..., :-1], filters, 2, 1, (3, 4))
    slope, noise = backend.fir_bank(low, filters, 1, 1, (2, 5))
    tables = tuple(backend.constant(table) for table in (_AROUND, _FOURIER, WAVES_HZ - _MIDDLE_HZ))
    return _inputs(backend, slope, noise, (windows.first // 4, windows.last // 4), looks, tables, _SPEC)


@composite("atrial_inputs")
def _inputs(
    backend: Backend,
    slope: Array,
    noise: Array,
    span: tuple[Array, Array],
    looks: Looks,
    tables: tuple[Array, ...],
    spec: AtrialSpec,
) -> Array:
    """`span` has the steps from which and up to which each window is known."""
    xp, (around, fourier, from_middle_hz) = backend.xp, tables

    def pressed(x: Array) -> Array:
        return x / (1 + xp.abs(x) / spec.knee)

    def paired(x: Array) -> Array:
        return x[..., ::2] + x[..., 1::2]

    since, until, qrs = xp.split(looks.marks @ around, 3, axis=1)
    known = between(backend, *span, STEPS).astype(np.float32)
    clear, size = known * xp.maximum(1 - qrs, 0), paired(xp.abs(slope)) / 2
    steepest = size.max(axis=2, keepdims=True) + TINY
    background = (xp.sqrt(size) * clear).sum(axis=2, keepdims=True) / (clear.sum(axis=2, keepdims=True) + 1)
    background = background * background + spec.least_background * steepest
    slope = slope / (2 * background)
    wave = xp.cumsum(paired(slope), axis=2) / 2
    wide = backend.extend(wave, spec.wander // 2, spec.wander // 2, "constant")
    slope = pressed(slope)

    # In 2:1 block, a lone P wave is like those half an interval before and after it.
    half = xp.minimum(xp.rint(looks.interval_s * spec.step_hz), STEPS).astype(np.int32)[None, :, None]
    padded, time = backend.pad(slope, STEPS, STEPS), STEPS + xp.arange(2 * STEPS, dtype=np.int32)
    echo = sum(xp.take_along_axis(padded, time + sign * half, 2) for sign in (-1, 1))
    # Flutter waves have one frequency, and fibrillation waves a faster and less certain one.
    atrial = paired(slope) * clear
    cos, sin = xp.split(atrial @ fourier, 2, axis=2)
    power = cos * cos + sin * sin
    purity = power.max(axis=2, keepdims=True) / (
        (atrial * atrial).sum(axis=2, keepdims=True) * clear.sum(axis=2, keepdims=True) + 1
    )
    channels = [
        slope[..., ::2],
        slope[..., 1::2],
        pressed(wave - backend.window_sum(wide, spec.wander) / spec.wander),
        xp.sqrt(paired(xp.abs(noise)) / background) - 1,
        pressed(paired(slope * echo) / 4),
        2 * since,
        2 * until,
        2 - 2 * known,
        xp.log(background / steepest) + 3,
        10 * purity - 1,
        (power * power) @ from_middle_hz[:, None] / ((power * power).sum(2, keepdims=True) + 1),
    ]
    return xp.stack(xp.broadcast_arrays(*channels))


def join_leads(backend: Backend, outputs: Array, live: Array) -> tuple[Array, Array]:
    """From (outputs, leads, looks, STEPS) to the log odds of `RHYTHMS`, and of a lone P wave at each step."""
    xp, means = backend.xp, outputs.mean(axis=3)
    trust = xp.where(live, means[-1], _UNTRUSTED)
    weight = xp.exp(trust - trust.max(axis=0))
    weight = weight / weight.sum(axis=0)
    return (means[: len(RHYTHMS)] * weight).sum(axis=1), (outputs[-2] * weight[..., None]).sum(axis=0)


def read_atria(backend: Backend, windows: Windows, looks: Looks) -> Array:
    """(`SEEN`, looks)."""
    xp, channels = backend.xp, describe(backend, windows, looks)
    outputs = NETWORK(backend, channels.reshape(CHANNELS, -1, STEPS)).reshape(-1, *channels.shape[1:])
    odds, lone = join_leads(backend, outputs, windows.first < windows.last)
    time_s = backend.constant(TIME_S)
    inside = (time_s <= 0) & (time_s >= -looks.interval_s[:, None])
    return xp.concatenate([odds[1:] - odds[0], xp.where(inside, lone, _UNTRUSTED).max(axis=1)[None]])
