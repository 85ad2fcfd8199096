"""What the published detectors share: their form, the level that a threshold follows, and the hold-off."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, rank_filter

from ecgx.arrays import Array, Floats, Ints, Mask
from ecgx.backends import Backend
from ecgx.beats.published.bands import Bank
from ecgx.beats.published.options import Options
from ecgx.beats.screening import REFRACTORY_S
from ecgx.runtime.jit import kernel, plain

BLOCK_S = 2.0  # Holds a beat at any rate from 30 a minute.
LEVEL_BLOCKS, LEVEL_RANK = 7, 2  # The third lowest of seven: neither an artefact nor a short pause moves it.
# The level keeps this share of its highest within so many blocks: the T wave before a pause is no beat.
NEAR_SHARE, NEAR_BLOCKS = 0.75, 5
LEVEL_FLOOR = 0.3  # Of the lead's median level, so that the threshold does not sink into a pause's noise.
_LEAST_LEVEL = np.finfo(float).tiny ** 0.25  # A share of this can still be squared without overflow.


class Spec(NamedTuple):
    """All that a feature depends on beside the signal."""

    fs: float
    level: int
    banks: tuple[Bank, ...]
    ghm_input: str | None  # Set where the GHM channels stand in for `banks`.
    order: int = 0  # Of the derivative.


class Track(NamedTuple):
    """A feature at every sample. Its peaks are the candidates for beats."""

    height: Array  # Not negative, and in proportion to the signal.
    sizes: tuple[Array, ...] = ()  # Also in proportion to the signal, and read at the peaks.
    counts: tuple[Array, ...] = ()  # Free of the signal's unit, and read at the peaks.


class Peaks(NamedTuple):
    """The candidates of one track in one lead, in order of time."""

    at: Ints
    qrs: Ints  # The signal's main deflection nearby.
    values: Floats  # A row for the track's height, then for each of its sizes and counts.

    @property
    def height(self) -> Floats:
        return self.values[0]

    def take(self, which: Mask | Ints) -> "Peaks":
        return Peaks(self.at[which], self.qrs[which], self.values[:, which])


class Detector(NamedTuple):
    """A feature, which the back end computes tile by tile, and a rule, which sees a whole lead's peaks."""

    feature: Callable[[Backend, Array, Spec], list[Track]]
    rule: Callable[[list[Peaks], float, Options], Ints]
    level: int = 1  # The default `level` at `source_fs`.
    source_fs: float = 360.0
    least_level: int = 1
    radius_s: float = REFRACTORY_S / 2  # A peak is the highest within this.
    prepare: Callable[[Backend, Array, float], Array] | None = None  # Cleans the signal first.
    reach_s: float = 0.0  # How far `prepare` and the feature look, beyond their wavelet's filters.


def beat_level(at: Ints, height: Floats, fs: float) -> Floats:
    """How high beats are around each peak: a low quantile of the maxima of the blocks nearby."""
    if not len(at):
        return height
    first = np.flatnonzero(np.diff(at // round(BLOCK_S * fs), prepend=-1))
    maxima = np.maximum.reduceat(height, first)
    around = np.pad(maxima, LEVEL_BLOCKS // 2, "reflect")
    level = rank_filter(around, LEVEL_RANK, LEVEL_BLOCKS)[LEVEL_BLOCKS // 2 :][: len(maxima)]
    level = np.maximum(level, NEAR_SHARE * maximum_filter1d(level, NEAR_BLOCKS))
    return np.repeat(np.maximum(level, LEVEL_FLOOR * np.median(maxima)), np.diff(first, append=len(at)))


def share_of_level(peaks: Peaks, fs: float, row: int = 0) -> Floats:
    """A row of the peaks' values as a share of its `beat_level`."""
    level = beat_level(peaks.at, peaks.values[row], fs)
    return peaks.values[row] / np.maximum(level, _LEAST_LEVEL)


def over_threshold(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """The plainest rule: a beat is a peak over `threshold` times the beats nearby."""
    peaks = tracks[0].take(share_of_level(tracks[0], fs) > options.threshold)
    return hold_off(peaks.qrs, peaks.height, fs)


def hold_off(at: Ints, height: Floats, fs: float) -> Ints:
    """The beats among detections. For 200 ms after one, only a higher detection counts, and replaces it."""
    order = np.argsort(at, kind="stable")
    return _hold_off(plain(at[order]), plain(height[order]), round(REFRACTORY_S * fs))


@kernel
def _hold_off(at: Ints, height: Floats, hold: int) -> Ints:
    beats, count, raised = np.empty_like(at), 0, 0.0
    for k in range(len(at)):
        if count and at[k] - beats[count - 1] < hold:
            if height[k] <= raised:
                continue
            count -= 1
        beats[count], raised = at[k], height[k]
        count += 1
    return beats[:count]
