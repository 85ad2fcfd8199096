"""The detector's windows at one sampling rate, in the units that it counts in."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ecgx.backends.specs import BLOCK, EnvelopeSpec, LevelSpec, PeakSpec, ScreenSpec, ShapeSpec
from ecgx.beats.envelope import envelope_spec
from ecgx.beats.levels import level_spec
from ecgx.beats.screening import screen_spec
from ecgx.beats.shape import shape_spec

CANDIDATE_RADIUS_S = 0.1  # Two beats are at least twice this apart.
CANDIDATE_FLOOR = 0.1  # Of the local beat level.
CELL_GROUPS = 16  # Beats are chosen in cells of this many level groups, about 25 s.


@dataclass(frozen=True, eq=False)
class Grid:
    """Envelope samples make blocks, blocks make groups, and groups make cells. Tiles are whole cells."""

    fs: float
    envelope: EnvelopeSpec
    levels: LevelSpec
    peaks: PeakSpec
    shape: ShapeSpec
    step_s: float  # Between envelope samples.
    cell: int  # In envelope samples.
    cell_samples: int

    @cached_property
    def screen(self) -> ScreenSpec:
        return screen_spec(self.steps, self.peaks.radius + 1)

    def steps(self, seconds: float) -> int:
        """The fewest envelope samples that span a time."""
        return math.ceil(seconds / self.step_s - 1e-9)

    def pitch(self, blocks: int) -> int:
        """Where the next recording of a batch starts, on the one time axis that candidates share.

        That is on a cell's border, and beyond the reach of every window.
        """
        return (-(-blocks * BLOCK // self.cell) + 1) * self.cell


@lru_cache(maxsize=64)
def grid_for(fs: float) -> Grid:
    spec = envelope_spec(fs)
    block_s = spec.block_samples / fs
    levels = level_spec(block_s)
    return Grid(
        fs=fs,
        envelope=spec,
        levels=levels,
        peaks=PeakSpec(round(CANDIDATE_RADIUS_S * BLOCK / block_s), CANDIDATE_FLOOR),
        shape=shape_spec(spec.decimation / fs),
        step_s=block_s / BLOCK,
        cell=CELL_GROUPS * levels.group * BLOCK,
        cell_samples=CELL_GROUPS * levels.group * spec.block_samples,
    )
