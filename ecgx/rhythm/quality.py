"""How far each second of each lead can be read: lead off, saturation and heavy noise.

Each is judged against the clear beats of that lead nearby, or else the last that it had. So the unit does not
matter.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgx.arrays import Floats, Ints, Mask
from ecgx.features.seconds import Seconds
from ecgx.morphology.shapes import FLAT
from ecgx.rhythm.series import held, runs_of, window_sums

# Whole seconds.
LOCAL_S = 2  # To either side: a few beats.
PASSAGE_S = 7  # To either side: longer than motion passes for an ECG.
REFERENCE_S = 36  # To either side: the beats that set a lead's scale.
SHORTEST_S = 2  # A briefer artefact costs a beat or two, and no more.
LONGEST_HOLE_S = 2  # No rhythm can be read in so short a lull.

# A beat's contrast is the steepest slope of its second over the background slope. That of noise is 4 to 8.
SAME, SIMILAR, SHARP = 0.975, 0.86, 10.0  # A clear beat is the same as a neighbour, or similar and sharp.
CLEAR_SHARE = 0.6  # Of the beats nearby. Noise gives a clear beat now and then, but no run of them.
AKIN, DISTINCT = 0.7, 9.0  # A passage is an ECG if its beats are on average the same, or akin and distinct.
STARK = 14.0  # Or if they stand out this far, whatever their shapes.
BRIEF_ALIKE = 0.85  # A short strip has no better passage to offer, and gets the benefit of the doubt.
# The network's chance that a passage is no ECG. Above the first, it overrules beats that look clear.
NO_ECG, DOUBTLESS = 0.7, 0.1
LOUD = 0.25  # The same over `REFERENCE_S`, less the quiet seconds.
# The contrast, and the similarity, of beats from useless to perfect.
CONTRASTS, SIMILARITIES = (6.0, 20.0), (0.7, 1.0)

# Steepest slopes, as a share of the QRS slope.
FAINT = 0.2  # No QRS complex is, in all leads at once, but a P wave may be.
SILENT = 0.35  # A second with a steeper slope may hide a beat.

# Background slopes, as a share of the QRS slope.
BURIED = 0.2  # The peaks of such noise are as steep as a QRS complex.
DOUBTFUL = 0.14  # Enough where the passage does not look like an ECG.
RESTLESS, RESTLESS_RISE = 0.06, 1.7  # Too much for an asystole, if also this many times the usual background.

# Ranges, as a share of the range of a second with a beat.
DEAD = 0.003  # Over three seconds. Skin and muscle always give more.
QUIET, QUIET_FLOOR = 0.012, 0.5  # Dead too, if the noise between the beats has dropped to this share.
RAIL, RAIL_OFFSET = 0.1, 2.5  # Dead too, if it lies this many ranges from the beats.

# Shares of a second. A sine spends 23 % of its time near each extreme, and an ECG little near one of them.
EACH_RAIL, BOTH_RAILS = 0.18, 0.66
_AT_ONCE = 1 << 15  # Seconds, over the leads that are judged together.


class Leads(NamedTuple):
    """Each is (leads, seconds)."""

    absent: Mask  # Missing or exactly flat.
    dead: Mask  # Absent, detached or saturated.
    noisy: Mask  # No rhythm of beats can be trusted.
    steady: Mask  # It has clear beats, in a passage that looks like an ECG.
    slope: Floats  # The steepest, as a share of the QRS slope. NaN if the lead never has a clear beat.
    quality: Floats  # Of the beats in it, from 0 to 1.


class _Evidence(NamedTuple):
    """What the beats say of each second of some leads."""

    trusted: Mask  # Most beats nearby are clear.
    silent: Mask  # None is.
    sound: Mask  # Its passage looks like an ECG.
    plausible: Mask  # The recording is no longer than a passage, and might be an ECG.
    reference: Mask  # It is trusted and sound and holds a clear beat, so others are judged against it.
    quality: Floats


def second_of_beats(seconds: Seconds, time_s: Floats) -> Ints:
    """Those after the last whole second count in that."""
    return time_s.astype(np.int64).clip(0, seconds.low.shape[1] - 1)


def judge_leads(seconds: Seconds, time_s: Floats, recurrence: Floats, blunt: Mask) -> Leads:
    """`recurrence` has a row for each lead. That, `time_s` and `blunt` have a value for each beat."""
    if not seconds.low.size:
        return Leads._make(seconds.low for _ in Leads._fields)
    second_of = second_of_beats(seconds, time_s)
    leads, count = seconds.low.shape
    at_once = max(_AT_ONCE // count, 1)
    groups = [slice(first, first + at_once) for first in range(0, leads, at_once)]
    parts = [
        _judge(Seconds._make(x[own] for x in seconds), second_of, recurrence[own], blunt) for own in groups
    ]
    return Leads(*map(np.concatenate, zip(*parts, strict=True)))


def unreadable(leads: Leads, spared: Mask) -> Ints:
    """Rows of (first, stop) for the seconds in which no lead is usable, but for those `spared`.

    Stretches in which every lead is missing or exactly flat are left to `ecgx.beats.gaps`.
    """
    bad = (leads.dead | leads.noisy).all(axis=0) & ~leads.absent.all(axis=0)
    return runs_of(bad & ~spared, SHORTEST_S, LONGEST_HOLE_S)


@np.errstate(invalid="ignore", divide="ignore")  # With nothing to compare with, each comparison is false.
def _judge(seconds: Seconds, second_of: Ints, alike: Floats, blunt: Mask) -> Leads:
    size, level = seconds.high - seconds.low, (seconds.high + seconds.low) / 2
    absent = ~(size > FLAT * np.abs(seconds.high))
    clipped = np.minimum(_widest(seconds.at_low), _widest(seconds.at_high)) > EACH_RAIL
    clipped &= seconds.at_low + seconds.at_high > BOTH_RAILS
    count, seen = size.shape[1], ~(absent | clipped).take(second_of, axis=1)
    place = (second_of + count * np.arange(len(size))[:, None])[seen]
    trusted, silent, sound, plausible, reference, quality = _weigh(seconds, place, alike[seen])
    no_ecg = _mean(seconds.no_ecg, ~absent, PASSAGE_S)
    reference &= no_ecg < NO_ECG

    def usual(values: Floats) -> Floats:
        return held(_mean(values, reference, REFERENCE_S))

    def typical(values: Floats) -> Floats:
        """A geometric mean, which a few artefacts hardly move."""
        return np.exp(usual(_log(values)))

    slope, references = typical(seconds.steepest), window_sums(reference, REFERENCE_S)
    # Rhythmic taps on an electrode may pass for beats, but lie amid loud noise. A few need less of it.
    loud = _mean(seconds.no_ecg * (seconds.steepest > SILENT * slope), ~absent, REFERENCE_S)
    taps = (loud > LOUD * np.sqrt(np.minimum(references / REFERENCE_S, 1))) & (no_ecg > DOUBTLESS)
    # P waves that go on alone recur as well as any beat, but must not set the scale.
    strongest = np.max(slope, axis=1, keepdims=True, initial=0, where=references > PASSAGE_S)
    atrial = reference & (seconds.steepest < FAINT * strongest)
    atrial &= window_sums(np.bincount(second_of, blunt - 0.5, count), PASSAGE_S) > 0
    if (reference & (atrial | taps)).any():
        reference &= ~(atrial | taps)
        slope, references = typical(seconds.steepest), window_sums(reference, REFERENCE_S)
    height, unmatched = typical(size), references == 0
    background = _mean(seconds.background, ~absent, 1)
    steepest = seconds.steepest / slope
    buried = background > np.where(sound, BURIED, DOUBTFUL) * slope
    restless = (background > RESTLESS * slope) & (background > RESTLESS_RISE * typical(seconds.background))
    restless &= window_sums(restless & silent, LOCAL_S) > 0
    calm = _widest(steepest) < SILENT
    noisy = ((unmatched & ~plausible) | (no_ecg > NO_ECG)) & ~calm | ((buried | restless) & ~trusted)

    swing = _widest(seconds.high) + _widest(-seconds.low)
    hushed = (swing < QUIET * height) & (_widest(seconds.floor) < QUIET_FLOOR * typical(seconds.floor))
    still = _widest((swing < DEAD * height) | hushed)
    railed = (size < RAIL * height) & (np.abs(level - usual(level)) > RAIL_OFFSET * height)
    saturated = clipped & ~(size < height)  # Slow wander in a pause also lingers at its extremes.
    dead = absent | still | railed | saturated
    steady = trusted & sound & (window_sums(reference, 1) > 0)
    return Leads(absent, dead, noisy, steady, steepest, np.where(dead, 0, quality))


def _weigh(seconds: Seconds, place: Ints, alike: Floats) -> _Evidence:
    """`place` and `alike` have a value for each beat in each lead. The first counts through all seconds."""

    def total(values: NDArray[Any] | None, reach: int) -> Floats:
        return window_sums(np.bincount(place, values, seconds.low.size).reshape(seconds.low.shape), reach)

    contrast = (_log(seconds.steepest) - _log(seconds.background)).take(place)
    clear = alike > np.where(contrast > np.log(SHARP), SIMILAR, SAME)
    clear_near, beats_near, beats = total(clear, LOCAL_S), total(None, LOCAL_S), total(None, PASSAGE_S)
    trusted = (total(clear, 1) > 0) & (clear_near >= CLEAR_SHARE * beats_near)
    mean_alike, mean_contrast = total(alike, PASSAGE_S) / beats, total(contrast, PASSAGE_S) / beats
    sound = (mean_alike > SAME) | ((mean_alike > AKIN) & (mean_contrast > np.log(DISTINCT)))
    sound |= mean_contrast > np.log(STARK)
    plausible = (mean_alike > BRIEF_ALIKE) & (seconds.low.shape[1] <= 2 * PASSAGE_S + 1)
    quality = _share(total(alike, LOCAL_S) / beats_near, *SIMILARITIES)
    quality = (quality + _share(total(contrast, 1) / total(None, 1), *np.log(CONTRASTS).tolist())) / 2
    reference = trusted & sound & (total(clear, 0) > 0)
    return _Evidence(trusted, clear_near == 0, sound, plausible, reference, np.nan_to_num(quality))


def _share(values: Floats, low: float, high: float) -> Floats:
    return ((values - low) / (high - low)).clip(0, 1)


def _mean(values: Floats, where: Mask, reach: int) -> Floats:
    return window_sums(np.where(where, values, 0), reach) / window_sums(where, reach)


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, np.finfo(np.float32).tiny))


def _widest(values: NDArray[Any]) -> NDArray[Any]:
    """The largest of each second and its two neighbours."""
    padded = np.concatenate([values[:, :1], values, values[:, -1:]], axis=1)
    return np.asarray(np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), values))
