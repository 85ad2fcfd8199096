"""The detector's windows at one sampling rate, in the units that its kernels count in."""

import math
from dataclasses import dataclass
from functools import lru_cache

from ecgx.backends.specs import BLOCK, EnvelopeSpec, PeakSpec
from ecgx.beats import evidence, levels, sequence
from ecgx.beats.envelope import envelope_spec

CANDIDATE_RADIUS_S = 0.1  # Two beats are at least twice this apart.
CANDIDATE_FLOOR = 0.1  # Of the local beat level.
CELL_GROUPS = 16  # Beats are chosen in cells of this many level groups, about 25 s.


@dataclass(frozen=True)
class Grid:
    """Envelope samples make blocks, blocks make groups, and groups make cells. Tiles are whole cells."""

    fs: float
    envelope: EnvelopeSpec
    peaks: PeakSpec
    step_s: float  # Between envelope samples.
    group: int  # In blocks.
    cell: int  # In envelope samples.
    cell_samples: int
    halo_samples: int  # Nothing further away can change a beat. Whole groups.


@lru_cache(maxsize=64)
def grid_for(fs: float) -> Grid:
    spec = envelope_spec(fs)
    block_s = spec.block_samples / fs
    group = math.ceil(levels.GROUP_S / block_s)
    reach_s = sequence.REACH_S + evidence.REACH_S
    halo_groups = levels.REACH_GROUPS + math.ceil(reach_s / (group * block_s))
    return Grid(
        fs=fs,
        envelope=spec,
        peaks=PeakSpec(round(CANDIDATE_RADIUS_S * BLOCK / block_s), CANDIDATE_FLOOR),
        step_s=block_s / BLOCK,
        group=group,
        cell=CELL_GROUPS * group * BLOCK,
        cell_samples=CELL_GROUPS * group * spec.block_samples,
        halo_samples=halo_groups * group * spec.block_samples,
    )
