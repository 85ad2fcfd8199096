"""A candidate's shape: how similar it is to another's, and where its main deflection lies."""

from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import EQUAL_RATIO, LAGS, WINDOW, ShapeSpec
from ecgx.beats.envelope import median_of_three
from ecgx.beats.levels import EPSILON

FOCUS_S = 0.09  # Shapes are compared within about this of their centres.
SEARCH_S = 0.075  # The main deflection is within this of the envelope's peak.
ISOELECTRIC_S = 0.075  # Further before the peak than this, the signal is mostly on its baseline.
TRUSTED_SHARE = 0.5  # A lead with less than this of the best lead's weight does not place the beat.
_CENTRE = WINDOW // 2


class Shapes(NamedTuple):
    """What the windows of slope around the candidates show."""

    detail: Array  # The fine detail, tapered: (candidates, leads, WINDOW).
    energy: Array  # Of that: (candidates, leads).
    hump: Array  # How far the signal strays from the line between the window's ends: (leads, candidates).
    one_sided: Array  # 1 for a step, which never comes back, and 0 for a deflection that does.
    deflection: Array  # Where the main one lies, in slope samples from the centre.


def shape_spec(slope_s: float) -> ShapeSpec:
    """For slope samples that are so far apart."""
    flat = _CENTRE - min(round(ISOELECTRIC_S / slope_s), _CENTRE - 1)
    return ShapeSpec(
        focus=FOCUS_S / slope_s,
        search=min(round(SEARCH_S / slope_s), _CENTRE - 2),
        baseline=(max(flat - 3, 0), flat, WINDOW - 1 - flat),
        trusted=TRUSTED_SHARE,
    )


@composite("candidate_shapes")
def candidate_shapes(
    backend: Backend, slope: Array, row: Array, at: Array, weight: Array, spec: ShapeSpec
) -> tuple[Array, ...]:
    """The `Shapes` at places in a slope of (recordings, leads, time). `weight` is (leads, places)."""
    xp = backend.xp
    window = backend.windows(slope, row, at - _CENTRE, WINDOW)
    detail = backend.pad(window[..., 1:] - window[..., :-1], 0, 1) * backend.constant(spec.taper)[None, None]
    signal = xp.cumsum(window, axis=-1)
    line = signal[..., -1:] * backend.constant(np.arange(1, WINDOW + 1) / WINDOW)[None, None]
    middle = window[..., _CENTRE // 2 : -_CENTRE // 2]
    rise, fall = xp.maximum(middle.max(axis=-1), 0), xp.maximum(-middle.min(axis=-1), 0)
    one_sided = xp.abs(rise - fall) / xp.where(rise + fall > 0, rise + fall, 1)
    return (
        detail,
        xp.square(detail).sum(axis=-1),
        xp.abs(signal - line).max(axis=-1).T,
        (weight * one_sided.T).sum(axis=0),
        _main_deflection(backend, signal, weight, spec),
    )


def _main_deflection(backend: Backend, signal: Array, weight: Array, spec: ShapeSpec) -> Array:
    """Where the trusted leads together are furthest from their baselines."""
    xp = backend.xp
    away = signal - median_of_three(backend, *(signal[..., k : k + 1] for k in spec.baseline))
    trusted = weight >= spec.trusted * weight.max(axis=0, keepdims=True)
    power = (xp.square(away) * trusted.T[..., None]).sum(axis=1)
    # The tallest local maximum, so that the foot of a tall T wave at the window's edge is not taken.
    left, middle, right = power[:, :-2], power[:, 1:-1], power[:, 2:]
    peaks = xp.where(middle >= xp.maximum(left, right), middle, -1)
    peaks = xp.minimum(peaks, backend.constant(spec.ceiling)[None, 1:-1])
    top = peaks.max(axis=1)
    best = (peaks * EQUAL_RATIO >= top[:, None]).argmax(axis=1)
    left, middle, right = xp.sqrt(power[xp.arange(len(best))[None], best[None] + xp.arange(3)[:, None]])
    # The vertex of the parabola through those three.
    bend = 2 * middle - left - right
    offset = xp.where(bend > 0, (right - left) / xp.where(bend > 0, 2 * bend, 1), 0)
    # A running sum lies half a sample after its last term.
    return xp.where(top > 0, best.astype(np.float32) + 1 + offset, _CENTRE - 1) + (0.5 - _CENTRE)


def peer_similarity(backend: Backend, shapes: Shapes, own: Array, peers: Array, weight: Array) -> Array:
    """1 where a candidate and a peer have the same shape and size at some lag, and 0 for unrelated ones.

    `own` lists candidates, `peers` is (peers, own), and `weight` is (leads, own). The result is
    (1 + leads, peers, own): first for all leads at one lag, and then for each alone.
    """
    xp, others, fused, alone = backend.xp, peers.T, 0, []
    lagged = backend.constant(np.add.outer(np.arange(WINDOW - LAGS), np.arange(LAGS)), np.int32)
    for lead in range(len(weight)):
        detail, energy = shapes.detail[:, lead], shapes.energy[:, lead]
        products = detail[:, LAGS // 2 : -LAGS // 2][others] @ detail[own][:, lagged]
        both = energy[own][:, None] + energy[others]
        score = products * (2 / xp.where(both > EPSILON, both, np.inf))[..., None]
        fused = fused + score * weight[lead][:, None, None]
        alone.append(score.max(axis=-1).T)
    return xp.maximum(xp.stack([xp.max(fused, axis=-1).T, *alone]), 0)
