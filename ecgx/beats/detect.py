"""Beat detection over whole arrays and recordings, tile by tile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgx.arrays import Ints
from ecgx.backends import get_backend
from ecgx.beats.default import TileBeats, detect_tile, halo_samples
from ecgx.beats.gaps import join_gaps
from ecgx.beats.grid import grid_for
from ecgx.beats.published.options import Options, checked_options
from ecgx.errors import InputError
from ecgx.runtime.tiling import Tile, map_tiles
from ecgx.signals import Reader, Source, check_fs, in_one_place, time_last

_TILE_SCALE = 2  # The detector decimates at once, and each tile costs some hundreds of array operations.
_TOO_FAST = (
    "the heart rate reaches about 300 a minute or more, first at {:.0f} s: beats that fast are missed, "
    "and the rate given is too low"
)


@dataclass(frozen=True)
class Detection:
    """One recording's beats, and the rows of [start, stop) in which all its leads are missing or flat."""

    beats: Ints
    gaps: Ints
    warnings: tuple[str, ...] = ()  # Why the beats may be wrong, in words for the user.


def check_method(method: str, **options: Any) -> None:
    """Raise `InputError` for an unknown detector, an option that it lacks, or a bad value.

    Examples
    --------
    >>> check_method("two-scale", wavelet="db5")
    """
    checked_options(method, options)


def detect_beats(
    x: Any,
    fs: float,
    *,
    method: str = "default",
    fuse: bool = False,
    axis: int = -1,
    backend: str | None = None,
    **options: Any,
) -> Any:
    """Find the heartbeats in ECG leads.

    Parameters
    ----------
    x : array_like or pandas.DataFrame
        Time runs along `axis`, and the other axes are a batch. The unit, offset and polarity do not matter.
        NaN marks a gap. A DataFrame's columns are leads, but for its time and its text, which are left out.
    fs : float
        The sampling rate, from 60 to 10,000 Hz.
    method : str
        The detector: ``"default"``, or a published one: ``"two-scale"``, ``"haar-detail"``,
        ``"bior-approximation"``, ``"multiscale-product"``, ``"multiwavelet"``, ``"pan-tompkins"``,
        ``"glrt"``, ``"modulus-maxima"``, ``"derivative"``, ``"okada"``, ``"mobd"``, ``"template"``,
        ``"neural"`` or ``"packet"``.
    fuse : bool
        Whether the last of the other axes holds the leads of one recording, which then give one array of
        beats together. Each lead counts by how clean it is at the time. A published detector reads the
        first lead, and each of the others only where all before it are missing or flat.
    axis : int
        The time axis.
    backend : str, optional
        Overrides the back end that the type of `x` picks.
    **options
        Those of a published detector, which ``docs/methods.md`` lists: mostly `wavelet`, `level` (at the
        rate `fs`; by default, the band nearest to the source's) and `threshold`. The default takes none.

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
    settings = checked_options(method, options)
    fs, x = check_fs(fs), time_last(x, axis)
    engine = get_backend(backend, x)
    outer, leads = (x.shape[:-2], x.shape[-2]) if fuse and x.ndim > 1 else (x.shape[:-1], 1)
    if leads == 0:
        raise InputError(f"an array of shape {x.shape} has no leads to fuse")
    shape = (math.prod(outer), leads, x.shape[-1])
    found = _detect(Reader.of_array(engine, in_one_place(x).reshape(shape)), fs, method, settings)
    return _nest([one.beats for one in found], outer)


def detect_source(
    source: Source, *, method: str = "default", backend: str | None = None, **options: Any
) -> Detection:
    """Stream one recording through the detector, with its leads fused."""
    settings = checked_options(method, options)
    return _detect(Reader.of_source(backend, source), check_fs(source.fs), method, settings)[0]


def detect_together(sources: Sequence[Source], *, backend: str | None = None) -> list[Detection]:
    """Run the default detector once on short recordings of one rate and shape, each with its leads fused."""
    reader = Reader.of_array(get_backend(backend), np.stack([source.signal() for source in sources]))
    return _detect(reader, check_fs(sources[0].fs), "default", checked_options("default", {}))


def _detect(reader: Reader, fs: float, method: str, options: Options) -> list[Detection]:
    if method != "default":
        from ecgx.beats.published.streaming import detect_published

        return [Detection(*found) for found in detect_published(reader, fs, method, options)]
    recordings, grid = reader.shape[0], grid_for(fs)

    def run(tile: Tile) -> TileBeats:
        if reader.is_empty(tile.low, tile.high):
            return TileBeats.of_gap(tile)
        beats, gaps, fast = detect_tile(reader, tile, grid)
        core = (tile.start - tile.low, tile.stop - tile.low)
        beats = [b[slice(*b.searchsorted(core))] + tile.low for b in beats]
        gaps[:, 1:] = gaps[:, 1:].clip(*core) + tile.low
        if len(fast):
            fast = fast[(fast[:, 1] >= core[0]) & (fast[:, 1] < core[1])] + [tile.rows.start, tile.low]
        return TileBeats(beats, gaps[gaps[:, 1] < gaps[:, 2]], fast)

    done = map_tiles(
        reader.backend, run, reader.shape, halo=halo_samples(grid), unit=grid.cell_samples, scale=_TILE_SCALE
    )
    beats: list[list[Ints]] = [[] for _ in range(recordings)]
    gaps: list[list[Ints]] = [[] for _ in range(recordings)]
    first_fast: dict[int, int] = {}
    for tile, (tile_beats, tile_gaps, fast) in done:
        for row, sample in fast.tolist():
            first_fast.setdefault(row, sample)
        for row, part in enumerate(tile_beats, tile.rows.start):
            beats[row].append(part)
        for gap in tile_gaps:
            gaps[tile.rows.start + gap[0]].append(gap[1:])
    return [
        Detection(
            np.concatenate(b) if b else np.empty(0, np.int64),
            join_gaps(np.array(g, np.int64).reshape(-1, 2)),
            (_TOO_FAST.format(first_fast[row] / fs),) if row in first_fast else (),
        )
        for row, (b, g) in enumerate(zip(beats, gaps, strict=True))
    ]


def _nest(items: list[Ints], shape: tuple[int, ...]) -> Any:
    if not shape:
        return items[0]
    size = math.prod(shape[1:])
    return [_nest(items[k * size : (k + 1) * size], shape[1:]) for k in range(shape[0])]
