"""The multiplication of backward differences of Suppappola and Sun (1994), as Jaya Krishna (2001) has it."""

import math

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend
from ecgx.beats.published.bands import at_source_rate, samples_in, shifted
from ecgx.beats.published.common import Detector, Peaks, Spec, Track, hold_off, share_of_level
from ecgx.beats.published.options import Options

SOURCE_FS_HZ = 250.0
SPAN_S = 0.016  # Four differences at that rate.
HALF_LIFE_S = 0.25  # Of the threshold, which is then above a T wave and under the next beat.


def mobd_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """The geometric mean of successive differences, or zero unless they all have one sign."""
    xp, (x, step) = backend.xp, at_source_rate(backend, x, spec.fs, SOURCE_FS_HZ)
    change, count = x - shifted(backend, x, -step), samples_in(SPAN_S, spec.fs / step)
    changes = [shifted(backend, change, -k * step) for k in range(count)]
    agree = xp.stack([own * change > 0 for own in changes]).all(axis=0)
    return [Track(xp.where(agree, abs(math.prod(changes)) ** (1 / count), 0))]


def mobd_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """The threshold rises to each peak and decays, but not under `threshold` times the beats nearby."""
    peaks = tracks[0].take(share_of_level(tracks[0], fs) > options.threshold)
    undecayed = np.log2(peaks.height) + peaks.at / fs / HALF_LIFE_S
    peaks = peaks.take(undecayed >= np.maximum.accumulate(undecayed))
    return hold_off(peaks.qrs, peaks.height, fs)


MOBD = Detector(mobd_feature, mobd_rule)
