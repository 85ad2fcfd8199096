"""Running a published detector: its feature tile by tile on the back end, then its rule on the host."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array, Floats, Ints, Mask
from ecgx.backends import Backend, composite
from ecgx.beats.gaps import MISSING_S, STUCK_S, SURROUND_S, in_gaps, join_gaps, mask_gaps
from ecgx.beats.published import (
    derivative,
    glrt,
    maxima,
    mobd,
    neural,
    okada,
    packet,
    pan_tompkins,
    products,
    template,
)
from ecgx.beats.published.bands import bank_for, is_peak, nearest_level, samples_in
from ecgx.beats.published.common import Detector, Peaks, Spec
from ecgx.beats.published.options import GHM, Options, banks_of, is_named
from ecgx.beats.screening import REFRACTORY_S
from ecgx.cleaning.bridging import bridge
from ecgx.runtime.tiling import Tile, map_tiles
from ecgx.signals import Reader

DETECTORS = {
    "two-scale": maxima.TWO_SCALE,
    "haar-detail": maxima.HAAR_DETAIL,
    "bior-approximation": maxima.BIOR_APPROXIMATION,
    "multiscale-product": products.MULTISCALE_PRODUCT,
    "multiwavelet": products.MULTISCALE_PRODUCT,  # The same paths, of which its `wavelet` names several.
    "pan-tompkins": pan_tompkins.PAN_TOMPKINS,
    "glrt": glrt.GLRT,
    "modulus-maxima": maxima.MODULUS_MAXIMA,
    "derivative": derivative.DERIVATIVE,
    "okada": okada.OKADA,
    "mobd": mobd.MOBD,
    "template": template.TEMPLATE,
    "neural": neural.NEURAL,
    "packet": packet.PACKET,
}

QRS_REACH_S = 0.06  # A feature's peak lies within this of the QRS's main deflection.
_COARSER_LEVELS = 3  # No feature goes further above its `level`.
_GRID_S = 2.9  # Tiles start on a power of two of samples longer than this: level 10 at 360 Hz.


class _Scan(NamedTuple):
    """What one lead of a recording shows, in a tile or in all."""

    tracks: Sequence[Peaks]  # Empty where the lead has no sample.
    dead: Ints  # Rows of (start, stop) in which this lead is missing or flat.
    gaps: Ints  # Those in which all leads are.


def detect_published(reader: Reader, fs: float, method: str, options: Options) -> list[tuple[Ints, Ints]]:
    """Each recording's beats and gaps.

    The sources read one lead. Of several, the first is read, and each of the others only where all before it
    are missing or flat.
    """
    detector = DETECTORS[method]
    spec = _spec(detector, fs, options)
    recordings, leads, samples = reader.shape
    # `holes` are the stretches in which every lead so far is dead.
    beats, holes = [np.empty(0, np.int64)] * recordings, [np.array([[0, samples]])] * recordings
    gaps = [np.empty((0, 2), np.int64)] * recordings
    for lead in range(leads if samples else 0):
        for row, (tracks, dead, gaps[row]) in enumerate(_scan(reader, lead, detector, spec)):
            tracks = [peaks.take(~in_gaps(peaks.at, dead)) for peaks in tracks]
            found = detector.rule(tracks, fs, options) if tracks else np.empty(0, np.int64)
            found = np.unique(found.clip(0, samples - 1))
            found = found[in_gaps(found, holes[row]) & ~in_gaps(found, dead)]
            beats[row], holes[row] = _merge(beats[row], found, fs), _overlap(holes[row], dead, fs)
        if all(np.array_equal(own, shared) for own, shared in zip(holes, gaps, strict=True)):
            break
    too_short = samples < REFRACTORY_S * fs  # To tell a QRS from anything else.
    return [(own[:0] if too_short else own, gap) for own, gap in zip(beats, gaps, strict=True)]


def _spec(detector: Detector, fs: float, options: Options) -> Spec:
    level = int(options.level or nearest_level(detector.level, detector.source_fs, fs, detector.least_level))
    if options.wavelet is None:
        return Spec(fs, level, (), None, options.order)
    if is_named(options.wavelet, GHM):
        return Spec(fs, level, (), options.input)
    return Spec(fs, level, tuple(map(bank_for, banks_of(options.wavelet))), None)


def _scan(reader: Reader, lead: int, detector: Detector, spec: Spec) -> list[_Scan]:
    """One lead of each recording, tile by tile."""

    def run(tile: Tile) -> list[_Scan]:
        if reader.is_empty(tile.low, tile.high):
            core = np.array([[tile.start, tile.stop]])
            return [_Scan((), core, core)]
        x = reader.on_host(tile)
        masked, gaps = mask_gaps(x, spec.fs)
        own = (x if masked is None else masked)[:, lead]
        dead = gaps if x.shape[1] == 1 else mask_gaps(x[:, lead : lead + 1], spec.fs)[1]
        found = _tile_peaks(reader.backend, own, tile, detector, spec)
        return [_Scan(found[r], _in_core(dead, r, tile), _in_core(gaps, r, tile)) for r in range(len(x))]

    coarsest = 1 << (spec.level + _COARSER_LEVELS)
    unit = max(coarsest, 1 << int(_GRID_S * spec.fs).bit_length())
    taps = max((len(bank.dec_lo) for bank in spec.banks), default=1)
    reach = taps * coarsest + int((STUCK_S + SURROUND_S + detector.reach_s) * spec.fs)
    parts: list[list[_Scan]] = [[] for _ in range(reader.shape[0])]
    for tile, rows in map_tiles(reader.backend, run, reader.shape, halo=-(-reach // unit) * unit, unit=unit):
        for row, part in enumerate(rows, tile.rows.start):
            parts[row].append(part)
    return [_joined(own) for own in parts]


def _joined(tiles: list[_Scan]) -> _Scan:
    tracks = [
        Peaks(*(np.concatenate(field, axis=-1) for field in zip(*track, strict=True)))
        for track in zip(*(tile.tracks for tile in tiles if tile.tracks), strict=True)
    ]
    dead, gaps = np.concatenate([tile.dead for tile in tiles]), np.concatenate([tile.gaps for tile in tiles])
    return _Scan(tracks, join_gaps(dead), join_gaps(gaps))


def _in_core(stretches: Ints, row: int, tile: Tile) -> Ints:
    own = (stretches[stretches[:, 0] == row, 1:] + tile.low).clip(tile.start, tile.stop)
    return own[own[:, 0] < own[:, 1]]


def _normalised(x: Floats, present: Mask) -> tuple[Floats, Floats]:
    """Rows without their offsets and scaled by a power of two to about 1, and each row's scale."""
    start = x[np.arange(len(x)), present.argmax(axis=1)]
    with np.errstate(all="ignore"):
        x = np.where(present, x - start[:, None], np.float32(np.nan))
        exponent = np.frexp(np.nan_to_num(np.fmax.reduce(abs(x), axis=1)))[1]
        return np.ldexp(x, -exponent[:, None]), np.ldexp(1.0, exponent)


def _tile_peaks(
    backend: Backend, x: Floats, tile: Tile, detector: Detector, spec: Spec
) -> list[Sequence[Peaks]]:
    """The peaks in the core of a tile, by row and track. `x` is one lead of each of its recordings."""
    (rows, samples), present = x.shape, np.isfinite(x)
    if not present.any():
        return [()] * rows
    x, scale = _normalised(x, present)
    least = samples_in(REFRACTORY_S, spec.fs)
    padding = [(0, backend.round_up(rows) - rows), (0, backend.round_up(max(samples, least)) - samples)]
    signal = backend.asarray(np.pad(x, padding, "edge"))
    if not present.all():
        signal = bridge(backend, signal, samples_in(STUCK_S, spec.fs))
    cleaned = detector.prepare(backend, signal, spec.fs) if detector.prepare else signal
    core, found = slice(tile.start - tile.low, tile.stop - tile.low), []
    for marks, sizes, counts in published_tracks(backend, cleaned, (detector, spec)):
        row, at = np.nonzero(backend.to_host(marks)[:rows, core])
        at = at + core.start
        values = backend.fetch_windows(sizes, row, at, 1)[:, :, 0].T * scale[row]
        if counts is not None:
            values = np.concatenate([values, backend.fetch_windows(counts, row, at, 1)[:, :, 0].T])
        qrs = _main_deflection(backend, signal, row, at, spec.fs).clip(0, samples - 1)
        peaks, bounds = Peaks(at + tile.low, qrs + tile.low, values), row.searchsorted(np.arange(rows + 1))
        found.append([peaks.take(np.arange(bounds[r], bounds[r + 1])) for r in range(rows)])
    return list(zip(*found, strict=True))


@composite("published_tracks")
def published_tracks(backend: Backend, x: Array, how: tuple[Detector, Spec]) -> list[tuple[Array, ...]]:
    """For each track: where its peaks are, and its sizes and its counts as (rows, channels, time)."""
    (detector, spec), stack = how, backend.xp.stack
    return [
        (
            is_peak(backend, track.height, samples_in(detector.radius_s, spec.fs)),
            stack([track.height, *track.sizes], axis=1),
            stack(list(track.counts), axis=1) if track.counts else None,
        )
        for track in detector.feature(backend, x, spec)
    ]


def _main_deflection(backend: Backend, x: Array, row: Ints, at: Ints, fs: float) -> Ints:
    """The sample near each of `at` that lies furthest from the mean of a window twice as wide."""
    if not len(at):
        return at
    reach = samples_in(QRS_REACH_S, fs)
    extended = backend.extend(x, 2 * reach, 2 * reach, "constant")
    around = backend.fetch_windows(extended[:, None], row, at, 4 * reach + 1)[:, 0]
    return at - reach + abs(around[:, reach:-reach] - around.mean(axis=1, keepdims=True)).argmax(axis=1)


def _overlap(first: Ints, second: Ints, fs: float) -> Ints:
    """The stretches that lie in both, and are long enough to be gaps."""
    edges = np.union1d(first, second)
    pieces = np.stack([edges[:-1], edges[1:]], axis=1)
    pieces = join_gaps(pieces[in_gaps(edges[:-1], first) & in_gaps(edges[:-1], second)])
    return pieces[pieces[:, 1] - pieces[:, 0] >= int(MISSING_S * fs)]


def _merge(beats: Ints, more: Ints, fs: float) -> Ints:
    """`beats` with those of `more` that are not the same beat seen across the edge of a gap."""
    reach = round(REFRACTORY_S * fs)
    return np.union1d(beats, more[beats.searchsorted(more - reach) == beats.searchsorted(more + reach)])
