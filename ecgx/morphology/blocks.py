"""Beats laid out in blocks of one size, and the pass that takes those blocks to a back end, tile by tile.

A recording is cut into cells of time, and the beats of a cell into blocks of nearly equal number. A tile is
whole cells, and nothing looks beyond its cell, so neither tiles nor threads can change a result.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ecgx.arrays import Array, Floats, Ints
from ecgx.backends import Backend, get_backend
from ecgx.morphology.strip import decimation, make_strip
from ecgx.runtime.tiling import Tile, map_tiles
from ecgx.signals import Reader

R = TypeVar("R")

SLOTS = 64  # Beats in a block: about a minute, in which the intervals of the waves hardly change.
CELL_S = 240.0  # Several blocks, so that few slots stay empty. A last cell under half of this joins in.
HALO_S = 4.0  # The longest window, and the reach of the low pass.
LONGEST_RR_S = 2.0  # A longer interval tells no more of where a beat's waves can be.
LONE_RR_S = 1.0  # Assumed of a beat with no neighbour.
AROUND = 4  # Beats on either side that set the usual interval and its irregularity.
PREMATURE = 0.8  # Of the usual interval.
_DEEP_S = 120.0  # No decision on a second with a signal reads one that lies so far inside a gap.
_DENSE_HZ = 360.0  # Below this rate, the windows of a tile take more memory than its samples.
_TILE_SCALE = 3  # The steps on a number for each beat are so brief that threads queue for Python's lock.
_USUAL_RR_S, _FEW_BLOCKS = 0.5, 8  # So many empty blocks cost less than compiling for another number.
_NOWHERE = -(1 << 20)  # The place of an empty slot, whose windows are then dead.


class Blocks(NamedTuple):
    """Each is (blocks, slots). Beats fill a block from its first slot on."""

    filled: Array
    cell: Array
    sample: Array  # In the tile.
    time_s: Array  # From the block's first beat.
    before_s: Array  # The intervals on either side.
    after_s: Array
    irregularity: Array  # As a share of the interval. Bigeminy counts as regular.
    premature: Array


class Piece(NamedTuple):
    """One tile on the back end, and the rows of the beat table that it holds."""

    tile: Tile
    rows: slice
    signal: Array  # (leads, time)
    strip: Array
    blocks: Blocks
    slots: Ints  # On the host: each beat's place in the flattened blocks.


def _timing(backend: Backend, beats: Array, count: Array, fs: float) -> tuple[Array, ...]:
    """The last four fields of `Blocks` for each beat. Those after the first `count` are padding."""
    xp, index = backend.xp, backend.xp.arange(len(beats))
    last = count - 2 + (count < 2)  # The last interval. A lone beat is given one.
    rr = backend.pad(xp.minimum((beats[1:] - beats[:-1]) / fs, LONGEST_RR_S).astype(np.float32), 0, 1)
    rr = xp.where(index < count - 1, rr, LONE_RR_S)
    around = xp.arange(-AROUND, len(beats) + AROUND) % (2 * last + 2)
    around = xp.minimum(around, 2 * last + 1 - around)  # Mirrored at both ends.

    def median(values: Array) -> Array:
        return backend.window_median(xp.take(values, around), 2 * AROUND + 1)

    one, two = (xp.take(rr, xp.where(abs(index - k) > last, index, abs(index - k))) for k in (1, 2))
    usual, earlier = median(rr), xp.maximum(index - 1, 0)
    change = median(xp.minimum(abs(rr - one), abs(rr - two))) / usual
    before, expected = xp.where(index > 0, xp.take(rr, earlier), usual), xp.take(usual, earlier)
    return (
        before,
        xp.where(index <= last, rr, expected),
        xp.take(change, earlier),
        before < PREMATURE * expected,
    )


def fixed_blocks(backend: Backend, beats: Array, samples: int, fs: float) -> Blocks:
    """Blocks whose shape follows from the number of `beats` alone, so that their values may be traced.

    All lie in one cell. A beat outside the signal is padding, which comes after the others.
    """
    xp, count = backend.xp, -(-len(beats) // SLOTS)
    beats = backend.pad(beats, 0, -len(beats) % count, -1)
    filled = (beats >= 0) & (beats < samples)
    timing = _timing(backend, beats, xp.maximum(filled.sum(), 1), fs)
    sample = xp.where(filled, beats, _NOWHERE * decimation(fs)).reshape(count, -1)
    time_s = (sample - sample[:, :1]).astype(np.float32) / fs
    return Blocks(
        filled.reshape(count, -1), 0 * sample, sample, time_s, *(x.reshape(count, -1) for x in timing)
    )


def _lay_out(cell: Ints, slots: int) -> Ints:
    """The place of each beat in the flattened blocks, given the cell that it lies in."""
    first = np.flatnonzero(np.diff(cell, prepend=-1))
    count = np.diff(first, append=len(cell))
    which = np.arange(len(first)).repeat(count)
    blocks = -(-count // slots)
    size = -(-count // blocks)
    block, slot = np.divmod(np.arange(len(cell)) - first[which], size[which])
    return ((blocks.cumsum() - blocks)[which] + block) * slots + slot


def map_blocks(reader: Reader, fs: float, beats: Ints, work: Callable[[Piece], R]) -> list[R]:
    """Run `work` on the pieces of one recording. Without beats, a piece has one empty block.

    Those that lie deep inside a gap are passed over.
    """
    backend, (_, leads, samples), step = reader.backend, reader.shape, decimation(fs)
    cell_samples, halo = (math.ceil(seconds * fs / step) * step for seconds in (CELL_S, HALO_S))
    cells = max(round(samples / cell_samples), 1)
    timing = _timing(get_backend("numpy"), beats if len(beats) else np.zeros(1), max(len(beats), 1), fs)
    deep = round(_DEEP_S * fs)
    slots = min(max(-(-len(beats) // 16), 1) * 16, SLOTS)

    def run(tile: Tile) -> list[R]:
        stop = samples if tile.stop == cells * cell_samples else tile.stop
        tile = replace(tile, stop=stop, high=min(stop + halo, samples))
        rows = slice(*beats.searchsorted((tile.start, tile.stop)).tolist())
        if rows.start == rows.stop and reader.is_empty(tile.start - deep, tile.stop + deep):
            return []
        cell = np.minimum(beats[rows] // cell_samples, cells - 1)
        places = _lay_out(cell, slots)
        x = reader.load(tile)[0]
        usual = min(math.ceil(x.shape[1] / fs / _USUAL_RR_S / SLOTS), _FEW_BLOCKS)
        count = backend.round_up(int(places.max(initial=0)) // slots + 1, usual)

        def spread(values: Array, dtype: type, empty: float = 0) -> Array:
            out: Floats = np.full(count * slots, empty, dtype)
            out[places] = values
            return backend.asarray(out.reshape(count, slots))

        before_s, after_s, irregularity, premature = (column[rows] for column in timing)
        blocks = Blocks(
            filled=spread(True, bool),
            cell=spread(cell, np.int32, -1),
            sample=spread(beats[rows] - tile.low, np.int32, _NOWHERE * step),
            time_s=spread(
                (beats[rows] - beats[rows][np.arange(len(cell)) - places % slots]) / fs, np.float32
            ),
            before_s=spread(before_s, np.float32, LONE_RR_S),
            after_s=spread(after_s, np.float32, LONE_RR_S),
            irregularity=spread(irregularity, np.float32),
            premature=spread(premature, bool),
        )
        with backend.quiet():
            return [work(Piece(tile, rows, x, make_strip(backend, x, fs), blocks, places))]

    shape = (1, math.ceil(leads * max(_DENSE_HZ / fs, 1)), cells * cell_samples * bool(samples))
    done = map_tiles(backend, run, shape, halo=halo, unit=cell_samples, scale=_TILE_SCALE)
    return [result for _, results in done for result in results]


def next_in_block(backend: Backend, x: Array, blocks: Blocks) -> Array:
    """The value of each beat's successor. The last beat of a block keeps its own."""
    follows = backend.pad(blocks.filled[:, 1:], 0, 1)
    return backend.xp.where(follows, backend.pad(x[:, 1:], 0, 1), x)
