"""The beats next to each beat in its block. They lie on an axis of their own, before that of the slots."""

import numpy as np

from ecgx.arrays import Array, Ints
from ecgx.backends import Backend
from ecgx.backends.specs import NEIGHBOUR_BEATS
from ecgx.morphology.blocks import Blocks

NEIGHBOUR_S = 5.0  # Enough to find a beat's like in a slow escape rhythm.
_STEPS = np.delete(np.arange(-NEIGHBOUR_BEATS, NEIGHBOUR_BEATS + 1), NEIGHBOUR_BEATS)[:, None]


def neighbour_slots(slots: int) -> Ints:
    """(neighbours, slots). A beat's own slot stands in for those beyond its block."""
    own = np.arange(slots)
    return np.where((own + _STEPS >= 0) & (own + _STEPS < slots), own + _STEPS, own)


def of_neighbours(backend: Backend, x: Array) -> Array:
    """From (..., slots) to what each beat's neighbours have."""
    return backend.xp.take(x, backend.constant(neighbour_slots(x.shape[-1]), np.int32), axis=-1)


def with_neighbours(backend: Backend, pairs: Array) -> Array:
    """From (..., slots, slots) to the pairs of each beat with its neighbours."""
    *rows, slots, _ = pairs.shape
    places = backend.constant(neighbour_slots(slots) + slots * np.arange(slots), np.int32)
    return backend.xp.take(pairs.reshape(*rows, -1), places, axis=-1)


def near_in_time(backend: Backend, blocks: Blocks) -> Array:
    """(blocks, neighbours, slots): 1 for a neighbour that is there, and not too far away."""
    slots = blocks.sample.shape[1]
    near = abs(of_neighbours(backend, blocks.time_s) - blocks.time_s[:, None]) <= NEIGHBOUR_S
    other = backend.constant(neighbour_slots(slots) != np.arange(slots))
    return (near & of_neighbours(backend, blocks.filled)) * other
