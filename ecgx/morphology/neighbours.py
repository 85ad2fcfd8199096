"""The beats next to each beat in its block. They lie on an axis of their own, before that of the slots."""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.backends.specs import NEIGHBOUR_BEATS
from ecgx.morphology.blocks import Blocks

NEIGHBOUR_S = 5.0  # Enough to find a beat's like in a slow escape rhythm.
_STEPS = [step for step in range(-NEIGHBOUR_BEATS, NEIGHBOUR_BEATS + 1) if step]


def of_neighbours(backend: Backend, x: Array) -> Array:
    """From (..., slots) to what each beat's neighbours have, or 0 beyond its block."""
    slots, wide = x.shape[-1], backend.pad(x, NEIGHBOUR_BEATS, NEIGHBOUR_BEATS, 0)
    return backend.xp.stack([wide[..., NEIGHBOUR_BEATS + step :][..., :slots] for step in _STEPS], axis=-2)


def with_neighbours(backend: Backend, pairs: Array) -> Array:
    """From (..., slots, slots) to the pairs of each beat with its neighbours, or with its block's ends."""
    *rows, slots, _ = pairs.shape
    places = np.add.outer(_STEPS, np.arange(slots)).clip(0, slots - 1) + slots * np.arange(slots)
    return backend.xp.take(pairs.reshape(*rows, -1), backend.constant(places, np.int32), axis=-1)


def near_in_time(backend: Backend, blocks: Blocks) -> Array:
    """(blocks, neighbours, slots): 1 for a neighbour that is there, and not too far away."""
    near = abs(of_neighbours(backend, blocks.time_s) - blocks.time_s[:, None]) <= NEIGHBOUR_S
    return (near & of_neighbours(backend, blocks.filled)).astype(np.float32)
