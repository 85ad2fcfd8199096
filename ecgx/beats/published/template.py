"""Template matching, by correlation or by subtraction, as Jaya Krishna (2001) surveys it."""

import numpy as np

from ecgx.arrays import Array, Floats, Ints
from ecgx.backends import Backend, get_backend
from ecgx.beats.published.bands import mean_around, samples_in, shifted
from ecgx.beats.published.common import Detector, Peaks, Spec, Track, beat_level, hold_off
from ecgx.beats.published.options import Options

SMOOTH_S, BASELINE_S = 0.016, 0.1  # Moving means, whose difference leaves the QRS band.
DEFLECTION_S = 0.01  # A candidate is the highest within this, so that Q, R and S are each one.
TIMES_S = np.linspace(-0.06, 0.06, 13)  # At which a complex is compared, from its deflection.
# Of the beats nearby: for a beat, and for one that the template is learnt on.
LEAST_SHARE, SURE_SHARE = 0.3, 0.7
MOST_LEARNT = 256  # Complexes, spread over the lead.


def template_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """Each deflection is a candidate, with the signal around it."""
    smooth = mean_around(backend, x, samples_in(SMOOTH_S, spec.fs) | 1)
    height = abs(smooth - mean_around(backend, smooth, samples_in(BASELINE_S, spec.fs) | 1))
    return [Track(height, tuple(shifted(backend, smooth, round(at * spec.fs)) for at in TIMES_S))]


def _unit(complexes: Floats) -> Floats:
    return complexes / np.maximum(np.linalg.norm(complexes, axis=0), np.finfo(float).tiny)


def _given(template: tuple[float, ...], fs: float) -> Floats:
    """As the feature sees it at its largest deflection, and scaled by that."""
    (track,) = template_feature(get_backend("numpy"), np.array([template]), Spec(fs, 1, (), None))
    at = track.height.argmax()
    values = np.array([size[0, at] for size in track.sizes]) / track.height[0, at]
    return np.asarray(values - values.mean())


def _learnt(complexes: Floats) -> Floats:
    """The complex that is most like the others."""
    some = complexes[:, :: -(-complexes.shape[1] // MOST_LEARNT)]
    return some[:, np.einsum("ta,t->a", _unit(some), _unit(some).sum(axis=1)).argmax()]


def template_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """A beat correlates with the template by over `threshold`, or subtracting that takes this share away.

    The share is of their summed energy. Departures: only deflections of some size are compared, and the
    template is scaled to the beats nearby. A beat of another shape is missed, as in the source.
    """
    (peaks,) = tracks
    level = beat_level(peaks.at, peaks.height, fs)
    tall = peaks.height > LEAST_SHARE * level
    peaks, level = peaks.take(tall), level[tall]
    windows, sure = peaks.values[1:], peaks.height > SURE_SHARE * level
    complexes = (windows - windows.mean(axis=0)) / level
    if not sure.any():
        return peaks.qrs[:0]
    template = (_given(options.template, fs) if options.template else _learnt(complexes[:, sure]))[:, None]
    if options.rule == "correlation":
        match = (_unit(complexes) * _unit(template)).sum(axis=0)
    else:
        match = 1 - ((complexes - template) ** 2).sum(axis=0) / (complexes**2 + template**2).sum(axis=0)
    peaks = peaks.take(match > options.threshold)
    return hold_off(peaks.qrs, peaks.height, fs)


TEMPLATE = Detector(template_feature, template_rule, radius_s=DEFLECTION_S)
