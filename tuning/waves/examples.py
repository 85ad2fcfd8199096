"""Training examples: cases that are stretched, cut and disturbed at random, as the locator would see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgx.backends import get_backend
from ecgx.morphology.blocks import Piece, map_blocks
from ecgx.morphology.shapes import find_shapes
from ecgx.morphology.windows import BEFORE, RATE_HZ, SIZE
from ecgx.signals import Reader
from ecgx.waves.locator import INPUTS, PEAKS, Templates, describe
from ecgx.waves.points import make_templates
from tuning.noise import NOISE_FS

from .cases import Case

_SPANS_S = (12.0, 12.0, 40.0)  # A strip, or most of a block.
_MOST_TEMPLATES = 3  # Of one case, so that the next example comes from another heart.
_MOST_NOISE = {"bw": 0.3, "ma": 0.06, "em": 0.05}  # Its standard deviation, as a share of the signal's range.


class Examples(NamedTuple):
    scales: np.ndarray  # (examples, CHANNELS, SIZE)
    at: np.ndarray  # (examples, LOCATED): the members' mean place in window samples from the anchor, or NaN.
    present: np.ndarray  # (examples, 2): the share of members with a P and a T wave, or NaN.
    weight: np.ndarray
    record: np.ndarray


def _disturbed(case: Case, part: slice, noise: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    x = case.signal[part].astype(float)
    x -= np.median(x)
    size = np.ptp(x)
    if rng.random() < 0.5:  # P and T grow or shrink against the QRS complex.
        slow = gaussian_filter1d(x, 0.012 * case.fs)
        near = np.zeros(len(x))
        beats = case.beats[(case.beats >= part.start) & (case.beats < part.start + len(x))] - part.start
        near[(beats[:, None] + np.arange(-int(0.07 * case.fs), int(0.09 * case.fs))).clip(0, len(x) - 1)] = 1
        x += (np.exp(rng.normal(0, 0.35)) - 1) * slow * (1 - gaussian_filter1d(near, 0.015 * case.fs))
    for kind, most in _MOST_NOISE.items():
        if rng.random() < 0.3:
            at = np.arange(len(x)) * NOISE_FS / case.fs
            own = noise[kind][0, rng.integers(noise[kind].shape[1] - at[-1] - 2) :][: int(at[-1]) + 2]
            own = np.interp(at, np.arange(len(own)), own)
            x += (own - own.mean()) / own.std() * size * most * rng.random() ** 2
    if rng.random() < 0.3:
        x += rng.normal(0, size * 0.06 * rng.random() ** 2, len(x))
    return (gaussian_filter1d(x, rng.uniform(0.001, 0.005) * case.fs) if rng.random() < 0.2 else x).astype(
        np.float32
    )


def examples_of(case: Case, noise: dict[str, np.ndarray], rng: np.random.Generator) -> Examples | None:
    (marked,) = np.nonzero(~np.isnan(case.points).all(axis=1))
    if not len(marked):
        return None
    span = (rng.choice(_SPANS_S) if rng.random() < 0.75 else rng.uniform(1, 5)) * case.fs
    start = int(max(min(case.beats[rng.choice(marked)] - span * rng.random(), len(case.signal) - span), 0))
    x = _disturbed(case, slice(start, start + int(span)), noise, rng)
    fs = float(5 * round(case.fs * np.exp(rng.normal(0, 0.1)) / 5))  # A faster or slower heart.
    beats = case.beats - start + round(rng.normal(0, 0.012) * fs * (rng.random() < 0.3))
    own = (beats >= 0) & (beats < len(x))
    if not own.any():
        return None
    beats, points, backend = beats[own], case.points[own], get_backend()

    def examples(piece: Piece) -> Examples | None:
        shapes, slots = find_shapes(backend, piece.strip, piece.blocks, fs), piece.blocks.filled.shape[1]
        if rng.random() < 0.1:  # Each beat alone.
            shapes = shapes._replace(clusters=0 * shapes.clusters + np.arange(slots, dtype=np.int32))
        clusters, _, templates = make_templates(backend, shapes, piece.blocks)
        cluster = clusters.ravel()[piece.slots] + piece.slots // slots * slots
        members = (cluster == np.arange(clusters.size)[:, None]).astype(float)
        at = (points - start - beats[:, None]) / fs * RATE_HZ - shapes.shift.ravel()[piece.slots, None]
        inside, peaks = (at >= -BEFORE) & (at < SIZE - BEFORE), points[:, list(PEAKS.values())]
        at = (members @ np.where(inside, at, 0)) / (members @ inside)
        present = (members @ np.isfinite(peaks)) / (members @ ~np.isnan(peaks))
        count = members @ ~np.isnan(points).all(axis=1) * (templates.members.ravel() > 0)
        kept = [k for k in np.argsort(-count + rng.random(len(count)))[:_MOST_TEMPLATES] if count[k]]
        if not kept:
            return None
        rows = Templates(*(x.reshape(len(count), *x.shape[3:])[kept] for x in templates))
        scales, weight = (
            describe(backend, rows, INPUTS).swapaxes(0, 1).astype(np.float16),
            count[kept].clip(max=8) ** 0.6,
        )
        return Examples(scales, at[kept], present[kept], weight, np.full(len(kept), case.record))

    return map_blocks(Reader.of_array(backend, x[None, None]), fs, beats, examples)[0]


def joined(parts: Sequence[Examples | None]) -> Examples:
    return Examples(*map(np.concatenate, zip(*(part for part in parts if part is not None), strict=True)))
