"""Whether the atria beat in step with the ventricles.

A P wave lies at the same place before every conducted beat, and fibrillatory waves do not. Comparing
neighbours tells them apart even where one wave alone would pass for a P wave.
"""

import math

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import SLOPE_LAG, TINY
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.neighbours import of_neighbours
from ecgx.morphology.shapes import Shapes
from ecgx.morphology.similarity import energies, totals
from ecgx.morphology.windows import BEFORE, RATE_HZ, between, slopes

START_S, STOP_S = 0.32, 0.064  # Before the beat: all of a P wave with a long PR, and none of a narrow QRS.
CLEAR_S, EARLIEST_STOP_S = 0.008, 0.128  # The stretch stops clear of a wide QRS too.
T_END_S = 0.36  # After the previous beat, at 60 a minute: where its T wave has passed its steepest.
LEAST_S = 0.128  # So much is compared even if a T wave lies in it.

_FIRST, _SLOPES = BEFORE - round(START_S * RATE_HZ), 16  # At every other value, they reach to `STOP_S`.


def p_correlation(backend: Backend, shapes: Shapes, blocks: Blocks, qrs_on: Array) -> Array:
    """How well the stretch before each beat correlates with the mean of its like neighbours', or NaN.

    `qrs_on` is in window samples. Each beat is judged in the lead in which the beats around it agree best. A
    premature beat's P wave is ectopic, or lies in a T wave, so it is nobody's neighbour.
    """
    xp = backend.xp
    start_s = xp.minimum(blocks.before_s - T_END_S * xp.sqrt(blocks.before_s), START_S)
    stop_s = xp.minimum(xp.fmax(CLEAR_S - qrs_on / RATE_HZ, STOP_S), EARLIEST_STOP_S)
    start, stop = (
        xp.rint((START_S - before_s) * RATE_HZ).astype(np.int32)
        for before_s in (xp.maximum(start_s, stop_s + LEAST_S), stop_s)
    )
    span = xp.stack([(start + SLOPE_LAG) // 2, (stop - SLOPE_LAG + 1) // 2])
    neighbours = shapes.akin * ~of_neighbours(backend, blocks.premature)
    own = _agreement(backend, shapes.windows.values, span, neighbours, _FIRST)
    lead = (own + xp.einsum("blns,bns->bls", of_neighbours(backend, own), neighbours)).argmax(axis=1)
    return xp.where(neighbours.any(axis=1), xp.take_along_axis(own, lead[:, None], 1)[:, 0], math.nan)


@composite("p_agreement")
def _agreement(backend: Backend, values: Array, span: Array, neighbours: Array, first: int) -> Array:
    """In each lead, the correlation of the slopes in each beat's `span` with the sum of its neighbours'."""
    xp, (start, stop) = backend.xp, span
    inside = between(backend, start, stop, _SLOPES).astype(np.float32)[:, None]
    waves = slopes(values, slice(first, first + 2 * _SLOPES, 2)) * inside
    waves = waves - inside * (totals(backend, waves) / totals(backend, inside))[..., None]
    waves = waves / xp.sqrt(energies(backend, waves) + TINY)[..., None]
    others = xp.einsum("bltns,bns->blst", of_neighbours(backend, xp.swapaxes(waves, 2, 3)), neighbours)
    return xp.einsum("...t,...t->...", waves, others) / xp.sqrt(energies(backend, others) + 1e-6)
