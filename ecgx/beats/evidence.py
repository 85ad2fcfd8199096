"""How strongly each candidate's size, surroundings and shape say that it is a beat, as log odds.

A small network reads each lead in turn, beside what all leads show together, and the leads then vote. Every
input is a ratio, so that neither the unit nor the polarity matters.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import BINS, HIDDEN, NEIGHBOURS, NOWHERE, PEERS, SCALES, EvidenceSpec
from ecgx.beats.candidates import Candidates
from ecgx.beats.grid import Grid
from ecgx.beats.levels import EPSILON
from ecgx.beats.screening import PEER_S
from ecgx.beats.shape import peer_similarity
from ecgx.networks import Layer, Network, fitted_weights, run_network

CERTAIN = 12.0  # Log odds that no rhythm overturns.
REACH_S = PEER_S + 2.0  # The furthest peer, and the peaks and windows that make it a likely beat.
NEIGHBOUR_S = 2.0  # A peak further away says nothing of the noise or the waves here.
RHYTHM_S = 6.0  # A beat further away sets no rhythm.
USUAL_GAP_S = 0.25  # Between peaks in noise, and half of that between beats. It only centres the inputs.
USUAL_NOISE = 0.1  # Of the beat level, likewise.
# A similar beat on either side may be as near as in a tachycardia, a fast rhythm, a usual one or a slow one.
INTERVALS_S = (0.2, 0.45, 0.7, 1.1, 2.0)
# The waveform is the mean slope between these times from the peak: finely over the QRS, and on to the T wave.
_QRS_S = (0.01, 0.02, 0.03, 0.04, 0.055, 0.07, 0.09, 0.115)
WAVEFORM_S = (-0.2, -0.15, *(-s for s in _QRS_S[::-1]), 0.0, *_QRS_S, 0.15, 0.19, 0.23, 0.27, 0.31, 0.35)

SHARED_INPUTS, LEAD_INPUTS = 38, 27  # The features of all leads together, and of each beside its waveform.
#: Its outputs are the log odds of a beat, those of a rate too fast to count, and the lead's say in the vote.
NETWORK = Network(
    "beats",
    (
        Layer(SHARED_INPUTS + LEAD_INPUTS + BINS, HIDDEN[0]),
        Layer(HIDDEN[0], HIDDEN[1], rectify=True),
        Layer(HIDDEN[1], 3, rectify=True),
    ),
)


@lru_cache(maxsize=64)
def evidence_spec(grid: Grid) -> EvidenceSpec:
    edges = np.array(WAVEFORM_S) * grid.fs / grid.envelope.decimation
    before = math.ceil(-edges[0])
    at = np.arange(-before, math.ceil(edges[-1]) + 1)[:, None]
    bins = np.diff((edges - at + 0.5).clip(0, 1), axis=1) / np.diff(edges)
    return EvidenceSpec(
        layers=NETWORK.layers,
        bins=bins.astype(np.float32),
        before=before,
        stride=grid.envelope.stride,
        intervals=tuple(grid.steps(seconds) for seconds in INTERVALS_S),
        reach=grid.screen.reach,
        neighbour=NEIGHBOUR_S / grid.step_s,
        rhythm=RHYTHM_S / grid.step_s,
        gap=USUAL_GAP_S / grid.step_s,
        noise=USUAL_NOISE,
    )


def weigh(backend: Backend, found: Candidates, grid: Grid) -> Array:
    """Two log odds for each candidate: of a beat, and of a rate that is too fast to count."""
    xp, screening, spec = backend.xp, found.screening, evidence_spec(grid)
    weights = backend.constant(fitted_weights(NETWORK))
    settled = (screening.certain.astype(np.float32) * 2 - 1) * CERTAIN
    return backend.map_marked(
        lambda own: xp.minimum(open_odds(backend, found, own, weights, spec), CERTAIN - 1),
        screening.is_open,
        xp.stack([settled, xp.zeros_like(settled) - CERTAIN], axis=1),
    )


@composite("open_odds")
def open_odds(backend: Backend, found: Candidates, own: Array, weights: Array, spec: EvidenceSpec) -> Array:
    """The rows of `weigh` for the candidates `own`."""
    by_lead = run_network(backend, features(backend, found, own, spec), weights, spec.layers)
    return vote(backend, by_lead, found.lead_weight.take(own, axis=1)).T


def vote(backend: Backend, by_lead: Array, trust: Array) -> Array:
    """From the network's (outputs, leads, candidates) to (2, candidates). A dead lead has no say."""
    odds, confidence = by_lead[:-1], by_lead[-1]
    say = trust * backend.xp.square(1 + backend.xp.maximum(confidence, 0))
    return (odds * say[None]).sum(axis=1) / (say.sum(axis=0) + EPSILON)[None]


def features(backend: Backend, found: Candidates, own: Array, spec: EvidenceSpec) -> Array:
    """The network's inputs, as (inputs, leads, own). Those that all leads share come first."""
    xp, screening, trust = backend.xp, found.screening, found.lead_weight.take(own, axis=1)
    peaks, peaks_by_lead = _peaks_around(backend, found, own, spec)
    beats, beats_by_lead = _beats_around(backend, found, own, spec)
    similarity, similarity_by_lead = _similarity(backend, found, own, trust, spec)
    shared = xp.stack(
        [
            _versus(found.size.take(own), 1),
            _versus(found.noise.take(own), spec.noise),
            *(
                _versus(ratio.take(own), 1)
                for ratio in (screening.before, screening.ahead, screening.sharper)
            ),
            found.shapes.one_sided.take(own),
            screening.is_likely.take(own).astype(np.float32),
            *peaks,
            *beats,
            *similarity,
        ]
    )
    by_lead = xp.stack(
        [*_heights(found, own, trust, spec), *peaks_by_lead, *beats_by_lead, *similarity_by_lead]
    )
    shared = xp.repeat(shared[:, None], len(trust), axis=1)
    return xp.concatenate([shared, by_lead, _waveform(backend, found, own, spec)])


def _versus(a: Array, b: Array) -> Array:
    """Two sizes compared, from -1 to 1. Like the logarithm of their ratio, but bounded, and 0 if both are."""
    return (a - b) / (a + b + EPSILON)


def _heights(found: Candidates, own: Array, trust: Array, spec: EvidenceSpec) -> list[Array]:
    """Each lead's bluntness and trust, and its heights against its levels on either scale."""
    levels, place, height = found.levels, found.place.take(own, axis=1), found.height.take(own, axis=1)
    beat, noise = levels.beat.take(place), levels.noise.take(place)
    # The factors only centre the inputs, and the weights were fitted with them.
    by_channel = [
        _versus(height, beat),
        _versus(height, 3 * noise),
        _versus(spec.noise * beat, noise),
        _versus(levels.earlier.take(place), 2 * beat),
        _versus(levels.later.take(place), 2 * beat),
    ]
    return [
        trust,
        levels.weight.take(place[::SCALES]) / (trust + EPSILON),
        _versus(2 * height[1::SCALES], height[::SCALES]),
        _versus(2 * beat[1::SCALES], beat[::SCALES]),
        *(values[scale::SCALES] for scale in range(SCALES) for values in by_channel),
    ]


def _peaks_around(
    backend: Backend, found: Candidates, own: Array, spec: EvidenceSpec
) -> tuple[list[Array], list[Array]]:
    """How far and how large the nearest candidates are on each side; by lead, how high the nearest two."""
    xp, most, shared, by_lead = backend.xp, NEIGHBOURS, [], []
    times = backend.pad(found.time, most, most, NOWHERE)
    sizes, heights = backend.pad(found.size, most, most), backend.pad(found.height, most, most)
    time, size, height = found.time.take(own), found.size.take(own), found.height.take(own, axis=1)
    for side in (-1, 1):
        for k in range(1, most + 1):
            other = own + (most + side * k)
            apart = xp.abs(times.take(other) - time).astype(np.float32)
            near = apart < spec.neighbour
            shared += [
                _versus(xp.minimum(apart, spec.neighbour), k * spec.gap),
                _versus(sizes.take(other) * near, size),
            ]
            if k < most:
                higher = _versus(heights.take(other, axis=1) * near[None], height)
                by_lead += [higher[::SCALES], higher[1::SCALES]]
    return shared, by_lead


def _beats_around(
    backend: Backend, found: Candidates, own: Array, spec: EvidenceSpec
) -> tuple[list[Array], list[Array]]:
    """How well each fits the rhythm of the likely beats on each side; by lead, how tall it is beside them."""
    xp, screening, shared, by_lead, gaps = backend.xp, found.screening, [], [], []
    times, humps = backend.pad(found.time, 0, 1, NOWHERE), backend.pad(found.shapes.hump, 0, 1)
    rank, time, hump = screening.rank.take(own), found.time.take(own), found.shapes.hump.take(own, axis=1)
    for side, start in ((-1, rank - 1), (1, rank + screening.is_likely.take(own))):
        beat, next_beat = screening.likely.take(start), screening.likely.take(start + side)
        gap, further = (
            xp.minimum(xp.abs(times.take(other) - time).astype(np.float32), spec.rhythm)
            for other in (beat, next_beat)
        )
        shared += [_versus(gap, 2 * spec.gap), _versus(gap, further - gap)]
        by_lead.append(_versus(hump, humps.take(beat, axis=1) * (gap < spec.rhythm)[None]))
        gaps.append(gap)
    return [*shared, _versus(*gaps)], by_lead


def _similarity(
    backend: Backend, found: Candidates, own: Array, trust: Array, spec: EvidenceSpec
) -> tuple[list[Array], list[Array]]:
    """How similar each is to the likely beats around it: in all leads, by their distance, and by lead."""
    xp, screening = backend.xp, found.screening
    peers = screening.likely.take(screening.rank.take(own)[None] + xp.arange(-PEERS, PEERS + 1)[:, None])
    later = backend.pad(found.time, 0, 1, NOWHERE).take(peers) - found.time.take(own)[None]
    near = (xp.abs(later) >= spec.intervals[0]) & (xp.abs(later) <= spec.reach)
    each = peer_similarity(backend, found.shapes, own, xp.where(near, peers, own[None]), trust) * near[None]
    count = near.astype(np.float32).sum(axis=0)
    best = each.max(axis=1)
    second = (each * (xp.arange(len(peers))[None, :, None] != each.argmax(axis=1)[:, None])).max(axis=1)
    summary = [
        second,
        xp.square(xp.square(each)).sum(axis=1) / xp.maximum(count, 1)[None],
        each.sum(axis=1) / xp.maximum(count, 1)[None],
    ]
    by_distance = [
        (each[0] * ((side * later >= start) & (side * later < stop))).max(axis=0)
        for side in (-1, 1)
        for start, stop in pairwise(spec.intervals)
    ]
    twin = 0.1 / (1.1 - xp.minimum(second[0], 1))  # Rises steeply as the similarity nears perfect.
    shared = [count / (2 * PEERS), best[0], twin, *(values[0] for values in summary), *by_distance]
    return shared, [values[1:] for values in summary]


def _waveform(backend: Backend, found: Candidates, own: Array, spec: EvidenceSpec) -> Array:
    """Each lead's slope around the peak, as a share of its QRS's steepest, and signed so that R is up."""
    xp, start = backend.xp, found.at.take(own) * spec.stride - spec.before
    window = backend.windows(found.slope, found.row.take(own), start, len(spec.bins))
    slopes = (window @ backend.constant(spec.bins)).transpose(2, 1, 0)
    first, count = spec.qrs
    qrs = slopes[first : first + count]
    scale = 1 / (xp.abs(qrs).max(axis=0) + EPSILON)
    upright = (qrs[: count // 2].sum(axis=0) - qrs[count // 2 :].sum(axis=0)) * scale
    turned = slopes * (scale * xp.minimum(xp.maximum(2 * upright, -1), 1))[None]
    return xp.minimum(xp.maximum(turned, -2), 2)
