"""Paul's detectors (2014): products of decimated details, in one path or in several that take turns."""

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend
from ecgx.beats.published.bands import decimated, ghm_channels, max_around, mean_around, samples_in
from ecgx.beats.published.common import (
    BLOCK_S,
    Detector,
    Peaks,
    Spec,
    Track,
    hold_off,
    share_of_level,
)
from ecgx.beats.published.options import Options
from ecgx.beats.screening import REFRACTORY_S

SCALES = 4
NOISE_INTERVAL_S = 0.25  # A clean QRS crosses zero fewer than seven times in this.
DEAD_BAND = 0.1  # Of the finest detail's local maximum: a smaller step across zero is not counted.
OVERLAP_S = REFRACTORY_S / 2  # Both sides of a switch listen for this long, so that no beat falls between.


def product_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """Two tracks for each path: the product of scales 1 and 2, and that of scales 3 and 4.

    A path is a scalar bank, or one of the two GHM wavelet channels. `level` is scale 4. The source gives no
    rate, so its scales are taken at 250 Hz; where a rate lacks the finest, level 1 stands in.
    """
    levels = tuple(max(spec.level - k, 1) for k in reversed(range(SCALES)))
    if spec.ghm_input:
        paths = ghm_channels(backend, x, spec.ghm_input, levels)
    else:
        paths = [decimated(backend, x, bank, levels) for bank in spec.banks]
    tracks = []
    for details in paths:
        noise = _zero_crossings(backend, details[0], spec.fs)
        nearby = max_around(backend, noise, samples_in(OVERLAP_S, spec.fs))
        tracks.append(Track(_product(backend, details[:2], levels[:2]), counts=(noise,)))
        tracks.append(Track(_product(backend, details[2:], levels[2:]), counts=(nearby,)))
    return tracks


def _product(backend: Backend, details: list[Array], levels: tuple[int, ...]) -> Array:
    """The root of the product of magnitudes, which has the signal's unit.

    Decimation can put a coefficient on a zero of the detail, so the larger of two neighbours counts.
    """
    fine, coarse = (max_around(backend, abs(d), 2 ** (j - 1)) for d, j in zip(details, levels, strict=True))
    return backend.xp.sqrt(fine * coarse)


def _zero_crossings(backend: Backend, detail: Array, fs: float) -> Array:
    """The noise detector. The source has no dead band, but without one the faintest noise counts in full."""
    least = DEAD_BAND * max_around(backend, abs(detail), samples_in(BLOCK_S / 2, fs))
    before = backend.pad(detail[..., :-1], 1, 0)
    crosses = (detail * before < 0) & (abs(detail - before) > least)
    size = samples_in(NOISE_INTERVAL_S, fs)
    return backend.xp.rint(mean_around(backend, crosses.astype(np.float32), size) * size)


def product_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """A beat is a peak of the selected product whose root is over `threshold` times its own beat level.

    More than `crossings` zero crossings select the coarse product. With several paths, each is selected for
    `switch_s` in turn. For 200 ms after a detection the threshold is raised to that detection's height.
    """
    paths, beats, shares = len(tracks) // 2, [], []
    for k, peaks in enumerate(tracks):
        path, coarse = divmod(k, 2)
        share, (_, crossings) = share_of_level(peaks, fs), peaks.values
        chosen = (share > options.threshold) & ((crossings > options.crossings) == bool(coarse))
        if options.switch_s:
            since = (peaks.qrs / fs - path * options.switch_s) % (paths * options.switch_s)
            chosen &= since < options.switch_s + OVERLAP_S
        beats.append(peaks.qrs[chosen])
        shares.append(share[chosen])
    return hold_off(np.concatenate(beats), np.concatenate(shares), fs)


MULTISCALE_PRODUCT = Detector(product_feature, product_rule, level=SCALES, source_fs=250.0)
