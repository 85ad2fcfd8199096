"""Cutting long rows into tiles that overlap by a halo, so that they run side by side in bounded memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol, TypeVar

import numpy as np

from ecgx.errors import BackendError, one_line
from ecgx.runtime.threads import thread_count

R = TypeVar("R")

_LEAST_HALOS = 8  # A tile's core is at least this many halos long, so that little work is done twice.
_LEAST_SHARE = 1 << 16  # Fewer samples than this are not worth another thread.


@dataclass(frozen=True)
class Tile:
    """Some rows and a range of time. Results count from `start` to `stop`; `low` to `high` is read."""

    rows: slice
    low: int
    start: int
    stop: int
    high: int

    @classmethod
    def whole(cls, rows: int, samples: int) -> "Tile":
        return cls(slice(0, rows), 0, 0, samples, samples)


class TileRunner(Protocol):
    """The part of a back end that sizes and runs tiles."""

    name: str

    def tile_samples(self) -> int: ...
    def round_up(self, size: int) -> int: ...
    def release_memory(self) -> None: ...
    def map(self, function: Callable[[Tile], R], tiles: Sequence[Tile]) -> list[R]: ...


def plan_tiles(
    rows: int,
    samples: int,
    *,
    width: int,
    budget: int,
    halo: int,
    unit: int = 1,
    round_up: Callable[[int], int] = int,
) -> list[Tile]:
    """Tiles of about `budget` samples, in order of row and time.

    Each row has `width` channels. Cores start on multiples of `unit`. Where sizes are rounded up, tiles fill
    their size with samples, so that only a row's last tile needs padding.
    """
    if rows == 0 or samples == 0:
        return []
    budget = min(budget, max(-(-rows * width * samples // thread_count()), _LEAST_SHARE))
    pieces = max(round(samples / max(budget // width, _LEAST_HALOS * halo, 1)), 1)
    core = -(-samples // (pieces * unit)) * unit
    size = 0
    if pieces > 1 and (room := round_up(core + 2 * halo) - 2 * halo) > core:
        pieces = -(-samples // (room // unit * unit))
        core = -(-samples // (pieces * unit)) * unit
        size = round_up(core + 2 * halo)
    batch = max(budget // (width * min(core, samples)), 1)
    return [
        Tile(
            slice(row, min(row + batch, rows)),
            max(start - halo, 0),
            start,
            min(start + core, samples),
            min(max(start + core + halo, max(start - halo, 0) + size), samples),
        )
        for row in range(0, rows, batch)
        for start in range(0, samples, core)
    ]


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from unmapping each tile's temporary arrays, only to fault them in again for the next.

    It keeps up to twice the largest block that it has seen freed, if that is under 32 MiB.
    """
    np.empty(30 << 20, np.uint8)


def map_tiles(
    backend: TileRunner,
    run: Callable[[Tile], R],
    shape: tuple[int, int, int],
    *,
    halo: int,
    unit: int = 1,
    scale: int = 1,
) -> list[tuple[Tile, R]]:
    """Run the tiles of (rows, channels, samples) on a back end. If memory runs out, halve them and retry.

    Work that keeps little for each sample may `scale` the tiles up.
    """
    _keep_freed_memory()
    (rows, width, samples), budget = shape, scale * backend.tile_samples()
    plan = partial(plan_tiles, rows, samples, width=width, halo=halo, unit=unit, round_up=backend.round_up)
    tiles = plan(budget=budget)
    while True:
        try:
            return list(zip(tiles, backend.map(run, tiles), strict=True))
        except MemoryError as error:
            cause = one_line(error)
        backend.release_memory()  # Not before: the error's traceback holds the arrays.
        failed, first = tiles, tiles[0]
        budget = (first.rows.stop - first.rows.start) * width * (first.stop - first.start)
        while tiles == failed:
            if (budget := budget // 2) == 0:
                raise BackendError(f"the {backend.name} back end has no memory for its least tile: {cause}")
            tiles = plan(budget=budget)
