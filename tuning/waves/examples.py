"""Training examples: cases that are stretched, cut and disturbed at random, as the locator would see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgx.backends import get_backend
from ecgx.waves.groups import group_beats
from ecgx.waves.scales import describe
from ecgx.waves.strip import make_strip
from ecgx.waves.templates import make_templates
from ecgx.waves.timing import beat_timing
from ecgx.waves.windows import BEFORE, RATE_HZ, SIZE, beat_windows

from .cases import Case

_SPAN_S, _NOISE_FS = 12.0, 360
_MOST_GROUPS = 3  # Of one case, so that the next example comes from another heart.


class Examples(NamedTuple):
    scales: np.ndarray  # (examples, CHANNELS, SIZE)
    at: np.ndarray  # (examples, LOCATED): the members' mean place in the window, or NaN.
    present: np.ndarray  # (examples, 2): the share of members with a P and a T wave, or NaN.
    weight: np.ndarray


def _disturbed(case: Case, part: slice, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    x = case.signal[part].astype(float)
    x -= np.median(x)
    size = np.ptp(x)
    if rng.random() < 0.5:  # P and T grow or shrink against the QRS complex.
        slow = gaussian_filter1d(x, 0.012 * case.fs)
        near = np.zeros(len(x))
        beats = case.beats[(case.beats >= part.start) & (case.beats < part.start + len(x))] - part.start
        near[(beats[:, None] + np.arange(-int(0.07 * case.fs), int(0.09 * case.fs))).clip(0, len(x) - 1)] = 1
        x += (np.exp(rng.normal(0, 0.35)) - 1) * slow * (1 - gaussian_filter1d(near, 0.015 * case.fs))
    for kind, most in zip(noise, (0.3, 0.06, 0.05), strict=True):
        if rng.random() < 0.3:
            own = kind[rng.integers(len(kind) - 9000) :][:9000]
            own = np.interp(np.arange(len(x)) * _NOISE_FS / case.fs, np.arange(len(own)), own)
            x += (own - own.mean()) / own.std() * size * most * rng.random() ** 2
    if rng.random() < 0.3:
        x += rng.normal(0, size * 0.06 * rng.random() ** 2, len(x))
    return (gaussian_filter1d(x, rng.uniform(0.001, 0.005) * case.fs) if rng.random() < 0.2 else x).astype(
        np.float32
    )


def examples_of(case: Case, noise: np.ndarray, rng: np.random.Generator) -> Examples | None:
    """`noise` holds recorded wander, muscle noise and electrode motion."""
    (marked,) = np.nonzero(~np.isnan(case.points).all(axis=1))
    if not len(marked):
        return None
    span = (_SPAN_S if rng.random() < 0.75 else rng.uniform(1, 5)) * case.fs
    start = int(max(min(case.beats[rng.choice(marked)] - span * rng.random(), len(case.signal) - span), 0))
    x = _disturbed(case, slice(start, start + int(span)), noise, rng)
    own = (case.beats >= start) & (case.beats < start + len(x))
    if not own.any():
        return None
    fs = float(5 * round(case.fs * np.exp(rng.normal(0, 0.1)) / 5))  # A faster or slower heart.
    time_s = (case.beats[own] - start) / fs + (rng.normal(0, 0.012) if rng.random() < 0.3 else 0)
    windows = beat_windows(make_strip(get_backend(), x[None], len(x), fs, 0), time_s)
    timing = beat_timing(time_s)
    groups = group_beats(windows, time_s.clip(0, _SPAN_S - 0.1), timing)
    if rng.random() < 0.1:
        groups = groups._replace(member=np.arange(len(time_s)), shift=0 * groups.shift)
    points = case.points[own]
    at = ((points - start) / fs - time_s[:, None]) * RATE_HZ + BEFORE - np.floor(groups.shift + 0.5)[:, None]
    inside, peaks = (at >= 0) & (at <= SIZE - 1), points[:, [1, 6]]
    members = groups.member == np.arange(groups.member.max() + 1)[:, None]
    with np.errstate(invalid="ignore"):
        at = (members @ np.where(inside, at, 0)) / (members @ inside.astype(float))
        present = (members @ np.isfinite(peaks).astype(float)) / (members @ (~np.isnan(peaks)).astype(float))
    count = members @ (~np.isnan(points).all(axis=1)).astype(float)
    kept = [g for g in np.argsort(-count + rng.random(len(count)))[:_MOST_GROUPS] if count[g]]
    scales = describe(make_templates(windows, groups, timing))
    return Examples(scales[kept].astype(np.float16), at[kept], present[kept], count[kept].clip(max=8) ** 0.6)


def joined(parts: Sequence[Examples | None]) -> Examples:
    return Examples(*map(np.concatenate, zip(*(part for part in parts if part is not None), strict=True)))
