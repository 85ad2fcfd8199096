"""Running the default cleaners one after another, tile by tile."""

import math
from collections.abc import Sequence
from typing import Protocol

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.cleaning.blocks import block_samples
from ecgx.cleaning.bridging import fill, find_spans
from ecgx.runtime.tiling import Tile, map_tiles

BRIDGE_S = 0.5  # No filter at the full rate reaches further into a gap.
_TEMPORARIES = 2  # The cleaners hold many arrays at once, so their tiles are so much smaller.


class Stage(Protocol):
    """One kind of disturbance at one sampling rate."""

    @property
    def fs(self) -> float: ...
    @property
    def reach_s(self) -> float:
        """Nothing further away changes the estimate."""

    def remove(self, backend: Backend, x: Array, known: Array | None) -> Array:
        """Take it out of rows whose gaps are bridged. `known` is 0 in the gaps and 1 elsewhere."""


def halo_samples(stages: Sequence[Stage], unit: int) -> int:
    return math.ceil(sum(stage.reach_s for stage in stages) * stages[0].fs / unit) * unit


def _subtract(backend: Backend, x: Array, stages: Sequence[Stage]) -> Array:
    with backend.quiet():
        if not backend.may_have_gaps(x):
            for stage in stages:
                x = stage.remove(backend, x, None)
            return x
        finite, spans = backend.xp.isfinite(x), find_spans(backend, x, int(BRIDGE_S * stages[0].fs))
        known = backend.asarray(finite, x.dtype)
        for stage in stages:
            x = backend.xp.where(finite, stage.remove(backend, fill(backend, x, spans), known), x)
    return x


def run_stages(
    backend: Backend,
    x: Array,
    stages: Sequence[Stage],
    *,
    unit: int | None = None,
    width: int = _TEMPORARIES,
    whole: bool = False,
) -> Array:
    """Rows less each stage's estimate in turn. What is not finite stays as it is.

    Tiles start on multiples of `unit`, by default a block. There are none if the rows must be taken `whole`.
    """
    if whole or backend.is_traced(x):
        return _subtract(backend, x, stages)

    out = backend.empty(x.shape, x.dtype) if backend.mutable else None

    def run(tile: Tile) -> Array:
        y = _subtract(backend, x[tile.rows, tile.low : tile.high], stages)
        core = y[:, tile.start - tile.low : tile.stop - tile.low]
        if out is None:
            return core.reshape(-1)
        out[tile.rows, tile.start : tile.stop] = core

    shape, unit = (len(x), width, x.shape[1]), unit or block_samples(stages[0].fs)
    done = map_tiles(backend, run, shape, halo=halo_samples(stages, unit), unit=unit)
    # A tile is either whole rows or a part of one row, so the tiles follow each other in memory.
    return backend.xp.concatenate([part for _, part in done]).reshape(x.shape) if out is None else out
