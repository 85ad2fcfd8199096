"""Beat detection over whole arrays and recordings, tile by tile."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgx.backends import get_backend
from ecgx.beats.default import detect_tile
from ecgx.beats.gaps import join_gaps
from ecgx.beats.grid import grid_for
from ecgx.errors import InputError
from ecgx.signals import Reader, Source, check_fs, time_last
from ecgx.tiling import Tile, map_tiles

Ints = NDArray[np.int64]

METHODS = ("default",)


@dataclass(frozen=True)
class Detection:
    """One recording's beats, and the rows of [start, stop) in which all its leads are missing or flat."""

    beats: Ints
    gaps: Ints


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown detection method {method!r}: choose from {', '.join(METHODS)}")


def detect_beats(
    x: Any,
    fs: float,
    *,
    method: str = "default",
    fuse: bool = False,
    axis: int = -1,
    backend: str | None = None,
) -> Any:
    """Find the heartbeats in ECG leads.

    Parameters
    ----------
    x : array_like
        Time runs along `axis`, and the other axes are a batch. The unit, offset and polarity do not matter.
        NaN marks a gap.
    fs : float
        The sampling rate, from 60 to 10,000 Hz.
    method : str
        The detector.
    fuse : bool
        Whether the last of the other axes holds the leads of one recording, which then give one array of
        beats together. Each lead counts by how clean it is at the time.
    axis : int
        The time axis.
    backend : str, optional
        Overrides the back end that the type of `x` picks.

    Returns
    -------
    numpy.ndarray or list
        The sample of each beat's main QRS deflection, as int64, in rising order. A batch gives nested lists
        of such arrays.

    Examples
    --------
    >>> import ecgx
    >>> holter = ecgx.simulate(60, 250, leads=2, seed=1)
    >>> len(ecgx.detect_beats(holter.signal, 250, fuse=True)) == len(holter.beats)
    True
    """
    check_method(method)
    fs, x = check_fs(fs), time_last(x, axis)
    engine = get_backend(backend, x)
    outer, leads = (x.shape[:-2], x.shape[-2]) if fuse and x.ndim > 1 else (x.shape[:-1], 1)
    if leads == 0:
        raise InputError(f"an array of shape {x.shape} has no leads to fuse")
    shape = (math.prod(outer), leads, x.shape[-1])
    found = _detect(Reader.of_array(engine, x.reshape(shape)), fs)
    return _nest([one.beats for one in found], outer)


def detect_source(source: Source, *, method: str = "default", backend: str | None = None) -> Detection:
    """Stream one recording through the detector, with its leads fused."""
    check_method(method)
    return _detect(Reader.of_source(backend, source), check_fs(source.fs))[0]


def _detect(reader: Reader, fs: float) -> list[Detection]:
    recordings, grid = reader.shape[0], grid_for(fs)

    def run(tile: Tile) -> tuple[list[Ints], Ints]:
        beats, gaps = detect_tile(reader, tile, grid)
        core = (tile.start - tile.low, tile.stop - tile.low)
        beats = [
            b[slice(*b.searchsorted(core))] + tile.low for b in beats[: tile.rows.stop - tile.rows.start]
        ]
        gaps[:, 1:] = gaps[:, 1:].clip(*core) + tile.low
        return beats, gaps[(gaps[:, 1] < gaps[:, 2]) & (gaps[:, 0] < len(beats))]

    done = map_tiles(reader.backend, run, reader.shape, halo=grid.halo_samples, unit=grid.cell_samples)
    beats: list[list[Ints]] = [[] for _ in range(recordings)]
    gaps: list[list[Ints]] = [[] for _ in range(recordings)]
    for tile, (tile_beats, tile_gaps) in done:
        for row, part in enumerate(tile_beats, tile.rows.start):
            beats[row].append(part)
        for gap in tile_gaps:
            gaps[tile.rows.start + gap[0]].append(gap[1:])
    return [
        Detection(
            np.concatenate(b) if b else np.empty(0, np.int64), join_gaps(np.array(g, np.int64).reshape(-1, 2))
        )
        for b, g in zip(beats, gaps, strict=True)
    ]


def _nest(items: list[Ints], shape: tuple[int, ...]) -> Any:
    if not shape:
        return items[0]
    size = math.prod(shape[1:])
    return [_nest(items[k * size : (k + 1) * size], shape[1:]) for k in range(shape[0])]
