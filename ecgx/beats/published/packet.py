"""The wavelet-packet detector that Kulkarni and Patil (2012) propose, and leave open."""

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend
from ecgx.beats.published.bands import ENDS, max_around, mean_around, samples_in
from ecgx.beats.published.common import BLOCK_S, Detector, Peaks, Spec, Track, over_threshold, share_of_level
from ecgx.beats.published.options import Options
from ecgx.wavelets.stationary import stationary_step

SPLITS = 3  # The last levels, at which details are split too: into eight bands up to about 60 Hz.
KEPT = 3  # Of those bands: about 25 Hz in all, as wide as a QRS complex's.
ENVELOPE_S = 0.05  # Joins the deflections of one complex.
SURE_SHARE = 0.6  # Of the beats nearby. Such peaks tell which bands hold the QRS complex.


def packet_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """The envelope of the undecimated packets at `level`, with each one's own and its background.

    The lowest packet, which holds the wander and the T wave, is left out.
    """
    packets, filters, size = [x], spec.banks[0].analysis, samples_in(ENVELOPE_S, spec.fs) | 1
    for level in range(spec.level):
        halves = [half for band in packets for half in stationary_step(backend, band, filters, level, ENDS)]
        packets = halves if level >= spec.level - SPLITS else halves[:1]
    envelopes = [mean_around(backend, abs(band), size) for band in packets[1:]]
    backgrounds = [mean_around(backend, own, samples_in(BLOCK_S, spec.fs)) for own in envelopes]
    sizes = (*(max_around(backend, own, size // 2) for own in envelopes), *backgrounds)
    return [Track(sum(envelopes[1:], envelopes[0]), sizes)]


def packet_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """The three packets in which the lead's beats most exceed the background are summed and thresholded."""
    (peaks,) = tracks
    envelopes, backgrounds = np.split(peaks.values[1:], 2)
    if not (sure := share_of_level(peaks, fs) > SURE_SHARE).any():
        return peaks.qrs[:0]
    contrast = np.median(envelopes[:, sure] / np.maximum(backgrounds[:, sure], np.finfo(float).tiny), axis=1)
    kept = envelopes[np.argsort(-contrast)[:KEPT]].sum(axis=0, keepdims=True)
    return over_threshold([peaks._replace(values=kept)], fs, options)


PACKET = Detector(packet_feature, packet_rule, level=4, source_fs=250.0, least_level=2)
