"""The digital filter of Okada (1979), as Jaya Krishna (2001) surveys it."""

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.beats.published.bands import at_source_rate, mean_around, samples_in, shifted
from ecgx.beats.published.common import Detector, Spec, Track, over_threshold

SOURCE_FS_HZ = 250.0
HALF_WIDTH_S = 0.024  # Of the low pass, and of the non-linear filter.


def okada_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """A three-point smoothing less its low pass, squared, times the square of its own sum nearby.

    It counts only where the signal turns back on both sides, which a step of the baseline does not. The track
    is its sixth root, which has the signal's unit.
    """
    (x, step), half = at_source_rate(backend, x, spec.fs, SOURCE_FS_HZ), samples_in(HALF_WIDTH_S, spec.fs)
    smooth = (shifted(backend, x, -step) + 2 * x + shifted(backend, x, step)) / 4
    band = smooth - mean_around(backend, smooth, 2 * half + 1)
    height = (abs(band) * abs(mean_around(backend, band * band, 2 * half + 1))) ** (1 / 3)
    turns = (smooth - shifted(backend, smooth, -half)) * (smooth - shifted(backend, smooth, half)) > 0
    return [Track(backend.xp.where(turns, height, 0))]


OKADA = Detector(okada_feature, over_threshold)
