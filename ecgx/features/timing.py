"""Each beat's time, finer than a sample, from its alignment with the beats of its shape."""

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.backends.specs import TINY
from ecgx.morphology.clusters import own_totals
from ecgx.morphology.shapes import Shapes, over_leads
from ecgx.morphology.windows import BEFORE, QRS, RATE_HZ, slope_sums

#: The middle of the QRS complex after the beat's mark, and how many beats later its cluster's leader comes.
TIMING = ("middle_ms", "leader")


def fine_timing(backend: Backend, shapes: Shapes) -> Array:
    """(`TIMING`, blocks, slots).

    Alignment times the beats of a cluster against each other. The centre of the energy of their slopes, which
    no choice between R and S moves, times one cluster against the next.
    """
    xp, (energy, moment, _, _) = backend.xp, slope_sums(backend, shapes.windows.values, (QRS.start, QRS.stop))
    centre = over_leads(backend, (moment - BEFORE * energy) / (energy + TINY), shapes.weight)
    total, count = own_totals(backend, shapes.clusters, centre, shapes.weight.sum(axis=1))
    middle = shapes.shift + total / xp.maximum(count, 1)
    leader = shapes.clusters - xp.arange(centre.shape[1])
    return xp.stack([middle * (1000 / RATE_HZ), leader.astype(np.float32)])
