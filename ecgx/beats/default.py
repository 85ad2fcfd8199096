"""The default detector on one tile: candidates and their odds on the back end, the choice on the host."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend, composite
from ecgx.beats import evidence, levels, sequence
from ecgx.beats.candidates import find_candidates
from ecgx.beats.envelope import scale_envelopes
from ecgx.beats.gaps import in_gaps, mask_gaps, probe_gaps, probe_spec
from ecgx.beats.grid import Grid
from ecgx.runtime.tiling import Tile
from ecgx.signals import Reader, load_tile

# The network's log odds of a rate too fast to count must be this high at so many candidates within this time.
# Noise and fibrillation get single candidates that far, and never a run.
TOO_FAST_ODDS, TOO_FAST_COUNT, TOO_FAST_S = 2.0, 8, 4.0


class TileBeats(NamedTuple):
    """In samples from the start of what the tile reads."""

    beats: list[Ints]  # By recording.
    gaps: Ints  # Rows of (recording, start, stop) where all its leads are dead.
    too_fast: Ints  # Rows of (recording, sample) from which the rate is too fast to count.

    @classmethod
    def of_gap(cls, tile: Tile) -> "TileBeats":
        """For a tile of one recording that has no sample, counted from the recording's start."""
        return cls(
            [np.empty(0, np.int64)], np.array([[0, tile.start, tile.stop]]), np.empty((0, 2), np.int64)
        )


def halo_samples(grid: Grid) -> int:
    """Nothing further away can change a beat. Whole groups."""
    group = grid.levels.group * grid.envelope.block_samples
    return (levels.REACH_GROUPS + math.ceil((sequence.REACH_S + evidence.REACH_S) * grid.fs / group)) * group


def tile_scales(reader: Reader, tile: Tile, grid: Grid) -> tuple[tuple[Array, ...], Ints]:
    """`scale_envelopes` of a tile without its stuck samples, and its gaps as `mask_gaps` gives them."""
    backend, x = reader.backend, reader.load(tile)
    suspect = probe_gaps(
        backend, x, tile.rows.stop - tile.rows.start, tile.high - tile.low, probe_spec(grid.fs)
    )
    gaps = np.empty((0, 3), np.int64)
    if backend.to_host(suspect):
        masked, gaps = mask_gaps(reader.on_host(tile), grid.fs)
        if masked is not None:
            del x
            x = load_tile(backend, masked)
    return scale_envelopes(backend, x, grid.envelope), gaps


@composite("weigh_candidates")
def weigh_candidates(backend: Backend, scales: tuple[Array, ...], blocks: int, grid: Grid) -> list[Array]:
    """All that the host needs of each candidate: its time, its two log odds and its sample."""
    with backend.quiet():
        found = find_candidates(backend, scales, blocks, grid)
        return [found.time, evidence.weigh(backend, found, grid), found.sample]


def detect_tile(reader: Reader, tile: Tile, grid: Grid) -> TileBeats:
    """The beats of a tile with its halo, without those in gaps."""
    backend, spec, recordings = reader.backend, grid.envelope, tile.rows.stop - tile.rows.start
    scales, gaps = tile_scales(reader, tile, grid)
    time, odds, sample = backend.fetch(
        weigh_candidates(backend, scales, spec.blocks(tile.high - tile.low), grid)
    )
    beat_odds, fast_odds = odds.T
    pitch = grid.pitch(scales[-1].shape[2])
    too_fast = _fast_runs(time[fast_odds > TOO_FAST_ODDS], pitch, grid)
    hopeful = np.flatnonzero(beat_odds > sequence.HOPELESS)
    time = time[hopeful].astype(np.int64, copy=False)
    origin = (tile.start - tile.low) // (spec.stride * spec.decimation) % grid.cell
    starts = np.arange(origin - grid.cell, recordings * pitch + 1, grid.cell)
    chosen = sequence.choose(time, beat_odds[hopeful], starts, grid)
    sample = sample[hopeful[chosen]].astype(np.int64, copy=False)
    beats = [sample[a:b] for a, b in pairwise(time[chosen].searchsorted(np.arange(recordings + 1) * pitch))]
    if len(gaps):
        bounds = np.searchsorted(gaps[:, 0], np.arange(recordings + 1))
        for r in np.unique(gaps[:, 0]):
            beats[r] = beats[r][~in_gaps(beats[r], gaps[bounds[r] : bounds[r + 1], 1:])]
    return TileBeats(beats, gaps, too_fast)


def _fast_runs(time: Ints, pitch: int, grid: Grid) -> Ints:
    """Rows of (recording, sample) where a run starts among the too fast candidates at `time`."""
    if len(time) < TOO_FAST_COUNT:
        return np.empty((0, 2), np.int64)
    first, last = time[: 1 - TOO_FAST_COUNT], time[TOO_FAST_COUNT - 1 :]
    row, at = np.divmod(first[last - first <= grid.steps(TOO_FAST_S)].astype(np.int64), pitch)
    return np.stack([row, at * (grid.envelope.stride * grid.envelope.decimation)], axis=1)
