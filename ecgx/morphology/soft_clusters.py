"""Clusters without edges, for gradients: each beat has a template of its own, in which like beats count most.

`shapes.py` decides whether two beats are alike, so its templates jump as a signal changes. These follow its
limits, but by degrees.
"""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.backends.specs import SLOPE_LAG, TINY
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.neighbours import near_in_time, of_neighbours, with_neighbours
from ecgx.morphology.shapes import (
    ALIKE,
    BEYOND_NOISE,
    LEAST_ALIKE,
    LEAST_DIFFERENCE,
    LEAST_NOISE,
    noise_power,
    own_span,
    own_waves,
    roots,
)
from ecgx.morphology.similarity import energies, totals
from ecgx.morphology.windows import QRS, SIZE, Windows, slopes

STEEPNESS = 6  # A beat counts half at the difference that is allowed, and 1/65 at twice that.
HALF_AT = 0.4  # Of the limit for P and T waves. Else many beats just beyond it would outweigh an odd one.
MOST_EXCESS = 20.0  # Beyond it a beat counts for nothing to speak of, and powers stay within float32.
PREMATURE_EXCESS = 100.0  # A premature beat counts so many times less for one on time, and the reverse.
LEAST_RESIDUAL = 1e-3  # Of the QRS complex's slope. Noise is a mean of roots, which have no slope at 0.


def soft_clusters(backend: Backend, windows: Windows, live: Array, blocks: Blocks) -> tuple[Array, Array]:
    """How far each beat counts in each template, as (blocks, templates, slots), and each window's weight.

    A beat without signal is unlike no other, so its template is that of its whole block.
    """
    xp, seen = backend.xp, live.astype(np.float32)
    both = seen[..., None] * seen[:, :, None]
    qrs = slopes(windows.values, QRS)
    size = xp.where(live, energies(backend, qrs), 1)

    # A harmonic mean heeds the most similar neighbours, so bigeminy does not pass for noise.
    unlike = _distances(backend, qrs, xp.ones_like(qrs)) / (size[..., None] + size[:, :, None])
    near = near_in_time(backend, blocks)[:, None] * of_neighbours(backend, seen) * seen[:, :, None]
    repeats = near / (ALIKE + BEYOND_NOISE * with_neighbours(backend, unlike))
    repeats = repeats.sum(axis=2) / xp.maximum(near.sum(axis=2), 1)
    strictness = (repeats + 1 / LEAST_ALIKE)[..., None]
    say = both * strictness  # It is over 1 in a lead with signal.
    say = say / xp.maximum(say.sum(axis=1, keepdims=True), 1)

    def excess(over_allowed: Array) -> Array:
        return xp.minimum((say * over_allowed).sum(axis=1), MOST_EXCESS) ** STEEPNESS

    by_qrs = excess(unlike * strictness)
    waves = slopes(backend.pad(windows.values, 2 * SLOPE_LAG, 0), slice(2 * SLOPE_LAG, SIZE + SLOPE_LAG, 4))
    time = xp.arange(0, SIZE, 4)
    known = (time - SLOPE_LAG >= windows.first[..., None]) & (time + SLOPE_LAG < windows.last[..., None])
    own = own_waves(backend, own_span(backend, blocks)) * (known & live[..., None])
    alike = 1 / (1 + by_qrs[:, None])
    members = alike @ own
    residual = (waves - alike @ (waves * own) / xp.maximum(members, 1)) / xp.sqrt(size)[..., None]
    count = totals(backend, own)
    noise = noise_power(
        backend, roots(backend, xp.sqrt(own * (residual**2 + LEAST_RESIDUAL**2) + TINY)), count
    )
    allowed = size * (LEAST_DIFFERENCE + BEYOND_NOISE * 2 * noise * count)
    by_waves = excess(_distances(backend, waves, own) / (HALF_AT * allowed[..., None]))

    out_of_step = (blocks.premature[:, :, None] != blocks.premature[:, None, :]) & live.any(axis=1)[..., None]
    by_timing = PREMATURE_EXCESS * out_of_step.astype(np.float32)
    return 1 / (1 + by_qrs + by_waves + by_timing), seen / (noise + LEAST_NOISE)


def _distances(backend: Backend, rows: Array, mask: Array) -> Array:
    """The energy of the difference of each two rows, where both have their `mask` set."""
    xp, rows = backend.xp, rows * mask
    energy = (rows * rows) @ xp.swapaxes(mask, 2, 3)
    return energy + xp.swapaxes(energy, 2, 3) - 2 * rows @ xp.swapaxes(rows, 2, 3)
