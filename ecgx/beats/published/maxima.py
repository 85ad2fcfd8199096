"""The detectors that look for maxima in one or two bands.

No source gives a threshold's value. Here `threshold` is a share of `beat_level`, the height of the beats
in the surrounding 14 s. All take magnitudes, so that either polarity works, and hold off for 200 ms.
"""

from typing import Any

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend
from ecgx.beats.published.bands import (
    is_peak,
    max_around,
    mean_around,
    nearest_level,
    rebuilt,
    samples_in,
    undecimated,
)
from ecgx.beats.published.common import (
    BLOCK_S,
    Detector,
    Peaks,
    Spec,
    Track,
    beat_level,
    hold_off,
    over_threshold,
    share_of_level,
)
from ecgx.beats.published.options import Options
from ecgx.cleaning import remove_baseline, remove_mains

AGREEMENT_S = 0.03  # The source's 15 samples at 500 Hz.
HAAR_FS_HZ, HAAR_WAVELET, HAAR_BASELINE_LEVEL, HAAR_MAINS_LEVEL, HAAR_MAINS_HZ = 360.0, "db4", 10, 4, 60.0
HAAR_REACH_S = 30.0  # Of db4 at the study's baseline level, at the rate that stretches it most.
BIOR_COARSER_LEVELS = 3  # From Kulkarni and Patil's level 1 to their level 4.
# Their level 1, at 128 Hz, serves from 120 to 240 Hz. The nearest band would let tall T waves in at 200 Hz.
BIOR_CENTRE_HZ = 170.0
PAIR_S = 0.12  # The two slopes of a wide QRS lie within this.


def two_scale_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """Jaya Krishna (2001): the detail at `level`, with the highest maximum of the next one within 15 samples.

    The source leaves open whether it decimates. Here it does not, so its 15 samples are 30 ms.
    """
    fine, coarse = map(abs, undecimated(backend, x, spec.banks[0], (spec.level, spec.level + 1)))
    maxima = backend.xp.where(is_peak(backend, coarse, 1), coarse, 0)
    return [Track(fine, (max_around(backend, maxima, samples_in(AGREEMENT_S, spec.fs)),))]


def two_scale_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """Both maxima are over the threshold.

    The source's search moves on by 15 samples. Undecimated, that would count each slope of a QRS as a beat,
    so the hold-off takes its place.
    """
    (peaks,) = tracks
    both = np.minimum(share_of_level(peaks, fs), share_of_level(peaks, fs, row=1))
    peaks = peaks.take(both > options.threshold)
    return hold_off(peaks.qrs, peaks.height, fs)


def clean_as_haar_study(backend: Backend, x: Array, fs: float) -> Array:
    """The Haar study's cleaning: db4 without its level-10 approximation, or the level-4 packet of 60 Hz.

    The mains step is left out at rates that cannot carry 60 Hz.
    """
    shared: dict[str, Any] = {"wavelet": HAAR_WAVELET, "axis": 1, "backend": backend.name}
    level = nearest_level(HAAR_BASELINE_LEVEL, HAAR_FS_HZ, fs)
    x = remove_baseline(x, fs, method="zero-approximation", level=level, **shared)
    if fs <= 2 * HAAR_MAINS_HZ:
        return x
    level = nearest_level(HAAR_MAINS_LEVEL, HAAR_FS_HZ, fs)
    return remove_mains(x, fs, frequency=HAAR_MAINS_HZ, method="packet", level=level, **shared)


def haar_detail_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """The Haar study: the signal rebuilt from the decimated details at `level` alone."""
    return [Track(abs(rebuilt(backend, x, spec.banks[0], spec.level, spec.level)))]


def bior_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """Kulkarni and Patil (2012): the approximation at `level`, at every sample, and its mean size over 2 s.

    The source names no member of the family. The last of its four approximations is taken for the baseline
    and subtracted, since a magnitude needs a zero. Under 120 Hz the signal itself is the approximation.
    """
    size = abs(rebuilt(backend, x, spec.banks[0], spec.level + 1, spec.level + BIOR_COARSER_LEVELS))
    return [Track(size, (mean_around(backend, size, samples_in(BLOCK_S, spec.fs)),))]


def bior_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """A maximum is R when it is more than `threshold` of the way from the local mean to the local maximum."""
    (peaks,) = tracks
    height, mean = peaks.values
    peaks = peaks.take(height - mean > options.threshold * abs(beat_level(peaks.at, height, fs) - mean))
    return hold_off(peaks.qrs, peaks.height, fs)


def modulus_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """The two signs of an undecimated detail, and how many samples on it next crosses zero.

    Paul (2014), who surveys it, names no scale. The default is Jaya Krishna's, level 4 at 500 Hz.
    """
    xp, reach = backend.xp, samples_in(PAIR_S, spec.fs)
    (detail,) = undecimated(backend, x, spec.banks[0], (spec.level,))
    left = xp.arange(x.shape[-1], 0, -1, dtype=np.int32)  # Falls, so that a maximum finds the first.
    tracks = []
    for signed in (detail, -detail):
        crossed = backend.pad(xp.where(signed <= 0, left, 0), 0, reach)
        wait = xp.minimum(left - backend.window_max(crossed, reach + 1), reach)
        tracks.append(Track(xp.maximum(signed, 0), counts=(wait.astype(np.float32),)))
    return tracks


def modulus_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """The zero crossing between two opposite peaks that are over the threshold and within 120 ms.

    The threshold follows the weaker of the two signs, since one slope of a QRS may be much the steeper.
    """
    sign = np.repeat([True, False], [len(track.at) for track in tracks])
    at, values = np.concatenate([t.at for t in tracks]), np.concatenate([t.values for t in tracks], axis=1)
    order = np.argsort(at, kind="stable")
    at, sign, (height, wait) = at[order], sign[order], values[:, order]
    over = height > options.threshold * np.minimum(
        *(beat_level(at, height * own, fs) for own in (sign, ~sign))
    )
    at, sign, height, wait = at[over], sign[over], height[over], wait[over]
    first = np.flatnonzero((sign[:-1] != sign[1:]) & (np.diff(at) <= PAIR_S * fs))
    return hold_off(at[first] + wait[first].astype(np.int64), height[first] + height[first + 1], fs)


TWO_SCALE = Detector(two_scale_feature, two_scale_rule, level=4, source_fs=500.0, radius_s=AGREEMENT_S)
HAAR_DETAIL = Detector(
    haar_detail_feature,
    over_threshold,
    level=2,
    source_fs=HAAR_FS_HZ,
    prepare=clean_as_haar_study,
    reach_s=HAAR_REACH_S,
)
BIOR_APPROXIMATION = Detector(bior_feature, bior_rule, level=1, source_fs=BIOR_CENTRE_HZ, least_level=0)
MODULUS_MAXIMA = Detector(modulus_feature, modulus_rule, level=4, source_fs=500.0, radius_s=PAIR_S / 2)
