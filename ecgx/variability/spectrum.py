"""The power spectrum of normal intervals, by Welch's method, and its bands."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Floats
from ecgx.variability.measures import Intervals, coverage

Bands = Mapping[str, tuple[float, float]]
BANDS: Bands = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}  # In Hz.
SEGMENT_S = 300.0
CYCLES = 4.5  # Of a band's lowest frequency, unless a whole segment is shorter: two minutes for LF.
SLACK = 0.95  # A recording of five minutes has a little less between its first and its last beat.
OVERSAMPLING = 10  # The rate of the even grid, over the highest frequency.
LEAST_COVERAGE = 0.75
_SPAN_STEP = 0.01  # Between the lengths of span that are told apart, in their logarithm.
_AT_ONCE = 1 << 17  # Values of the grid.


class Spectra(NamedTuple):
    hz: Floats
    density: Floats  # (windows, hz), in ms² / Hz. NaN for a window with no segment that is covered enough.
    length_s: float  # Of the segments.


def welch(intervals: Intervals, start_s: Floats, length_s: float, bands: Bands, least: float) -> Spectra:
    """The spectra of some windows of one length, from their segments with the `least` coverage.

    Straight lines join the intervals, also over gaps. Each frequency is divided by the share of its
    power that such lines keep, so neither a slow heart nor a gap lowers it.
    """
    lowest, highest = (
        min(low or math.inf for low, _ in bands.values()),
        max(high for _, high in bands.values()),
    )
    segment_s = min(length_s, max(SEGMENT_S, SLACK / lowest))
    size = max(2 * math.ceil(segment_s * OVERSAMPLING * highest / 2), 2)
    hz = np.arange(math.ceil(highest * segment_s) + 2) / segment_s
    first_s = start_s[:, None] + np.linspace(
        0, length_s - segment_s, math.ceil(2 * length_s / segment_s - 1.1)
    )
    used = coverage(intervals, first_s, first_s + segment_s) >= max(least, 1e-9)
    known = ~np.isnan(intervals.nn_ms)
    density, rows = np.zeros((*used.shape, len(hz))), np.flatnonzero(used)
    points = intervals.time_s[known], intervals.nn_ms[known]
    if len(points[0]) < 2 or size // 2 < len(hz):
        return Spectra(hz, np.full((len(start_s), len(hz)), np.nan), segment_s)
    # The time beyond the first and the last interval is a gap like any other.
    spans_s = np.diff(points[0], prepend=start_s[0], append=start_s[-1] + length_s)
    lengths, kind = np.unique(
        np.rint(np.log(spans_s.clip(1e-3, segment_s)) / _SPAN_STEP), return_inverse=True
    )
    kept = np.square(np.sinc(np.exp(_SPAN_STEP * lengths)[:, None] * hz) ** 2)
    taper, grid_s = np.sin(np.pi * np.arange(size) / size) ** 2, np.arange(size) * (segment_s / size)
    for part in np.array_split(rows, len(rows) * size // _AT_ONCE + 1) if len(rows) else ():
        time_s = first_s.ravel()[part, None] + grid_s
        x = np.interp(time_s, *points)
        mean_ms = np.einsum("st,t->s", x, taper) / taper.sum()  # BLAS would leave threads spinning.
        power = abs(np.fft.rfft((x - mean_ms[:, None]) * taper)[:, : len(hz)]) ** 2
        span = kind[points[0].searchsorted(time_s[:, ::2])] + len(kept) * np.arange(len(part))[:, None]
        weight = np.bincount(span.ravel(), np.tile(2 * taper[::2] ** 2, len(part)), len(part) * len(kept))
        # Beats cannot show more than half their own rate.
        power = np.where(hz * mean_ms[:, None] < 500, power, 0)
        share = np.maximum(np.einsum("sk,kf->sf", weight.reshape(len(part), -1), kept), 1e-9)
        density.reshape(-1, len(hz))[part] = 2 * segment_s / size * power / share
    count = used.sum(axis=1, keepdims=True)
    return Spectra(hz, density.sum(axis=1) / np.where(count > 0, count, np.nan), segment_s)


def band_powers(spectra: Spectra, bands: Bands) -> dict[str, Floats]:
    """In ms², and NaN where the segments are too short for a band."""
    step_hz, powers = 1 / spectra.length_s, {}
    for name, (low, high) in bands.items():
        inside = (
            np.minimum(spectra.hz + step_hz / 2, high) - np.maximum(spectra.hz - step_hz / 2, low)
        ).clip(0)
        needed_s = max(min(CYCLES / low, SEGMENT_S), 1 / low) if low else SEGMENT_S
        powers[f"{name}_ms2"] = (
            spectra.density @ inside * (1 if spectra.length_s >= SLACK * needed_s else np.nan)
        )
    return powers | {"lf_hf": powers["lf_ms2"] / np.where(powers["hf_ms2"] > 1e-9, powers["hf_ms2"], np.nan)}


def frequency_domain(
    intervals: Intervals, edges_s: Floats, bands: Bands = BANDS, least: float = LEAST_COVERAGE
) -> dict[str, Floats]:
    """The `band_powers` of each window. All but the last are equally long."""
    parts = [
        band_powers(welch(intervals, edges[:-1], max(edges[1] - edges[0], 1e-3), bands, least), bands)
        for edges in (edges_s[:-1], edges_s[-2:])
        if len(edges) > 1
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
