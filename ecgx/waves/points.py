"""From the templates of a block to the onsets, peaks and ends of each of its beats."""

import math
from collections.abc import Callable

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import SLOPE_LAG, TINY, JoinSpec
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.clusters import Means, average, cluster_totals, of_cluster
from ecgx.morphology.shapes import Shapes, wave_clusters
from ecgx.morphology.similarity import covariances
from ecgx.morphology.windows import BEFORE, SIZE
from ecgx.waves.locator import LOCATED, PEAKS, Templates, locate

# A wave starts in the first lead and ends in the last. The leads' mean is moved outward by so many of
# their standard deviations, which one stray lead cannot do.
OUTWARD = {"on": -0.7, "peak": 0.0, "off": 0.7}
_WAVE_OF = tuple([*PEAKS, "qrs"].index(name.split("_")[0]) for name in LOCATED)
JOINING = JoinSpec(
    _WAVE_OF,
    tuple(OUTWARD[name.split("_")[1]] for name in LOCATED),
    most_odds=20.0,
    least_variance=0.3,  # In window samples squared.
)
MOST_DRIFT = 2.0  # Window samples by which a beat's P or T wave may lie off its template's.
DRIFT_VARIANCE = 0.04  # What is expected of that drift, allowing for noise that is smooth.
LEAST_MISFIT = 1e-4  # Of a wave's own variance.


def make_templates(backend: Backend, shapes: Shapes, blocks: Blocks) -> tuple[Array, Means, Templates]:
    """Each beat's cluster, and the clusters' templates. One with no members is undefined."""
    clusters, weight = wave_clusters(backend, shapes, blocks)
    means = average(backend, shapes.windows.values, clusters, weight, shapes.spans)
    templates = templates_of(
        backend, means, lambda x: cluster_totals(backend, x, clusters, None), weight > 0, blocks
    )
    return clusters, means, templates


def templates_of(
    backend: Backend, means: Means, total: Callable[[Array], Array], live: Array, blocks: Blocks
) -> Templates:
    """`means` with the number and the timing of their members, over which `total` adds up."""
    live = live.astype(np.float32)
    count = total(live)
    divisor = backend.xp.maximum(count, 1)
    timing = (
        total(x[:, None] * live) / divisor for x in (blocks.before_s, blocks.after_s, blocks.irregularity)
    )
    return Templates(means.steps, means.scatter, count, *timing)


def find_points(backend: Backend, shapes: Shapes, blocks: Blocks) -> tuple[Array, Array]:
    """`LOCATED` on a first axis, in window samples from each beat's anchor or NaN, and the log odds of P."""
    xp, (clusters, means, templates) = backend.xp, make_templates(backend, shapes, blocks)
    at, odds = join_leads(backend, *locate(backend, templates), templates.members > 0, JOINING)
    at = xp.where(_by_point(backend, odds, 1) > 0, at, math.nan)
    at, odds = of_cluster(backend, at, clusters), of_cluster(backend, odds, clusters)
    at = xp.where(shapes.live.any(axis=1), at, math.nan)
    on, off = (xp.stack([at[LOCATED.index(f"{wave}_{end}")] for wave in PEAKS]) for end in ("on", "off"))
    return at + _by_point(backend, _drift(backend, shapes, means, on, off), 0), odds[0]


def _by_point(backend: Backend, by_wave: Array, of_qrs: float) -> Array:
    """From a first axis of P and T to one of `LOCATED`."""
    is_qrs = backend.constant(np.equal(_WAVE_OF, len(PEAKS)).reshape(-1, *[1] * (by_wave.ndim - 1)), bool)
    return backend.xp.where(is_qrs, of_qrs, backend.xp.stack([by_wave[k % len(PEAKS)] for k in _WAVE_OF]))


@composite("join_leads")
def join_leads(
    backend: Backend, at: Array, variance: Array, odds: Array, live: Array, spec: JoinSpec
) -> tuple[Array, Array]:
    """One place for each point of each cluster, and the log odds of each wave."""
    xp, most, seen = backend.xp, spec.most_odds, live.astype(np.float32)
    odds = xp.clip(odds, -most, most)
    mean_odds = (odds * seen).sum(axis=2) / xp.maximum(seen.sum(axis=1), 1)
    joined = (xp.where(live, odds, -most).max(axis=2) + mean_odds) / 2
    weight = _by_point(backend, 1 / (1 + xp.exp(-odds)), 1) * seen / (variance + spec.least_variance)
    weight = weight / (weight.sum(axis=2, keepdims=True) + TINY)
    mean = (weight * at).sum(axis=2)
    spread = xp.sqrt((weight * (at - mean[:, :, None]) ** 2).sum(axis=2) + spec.least_spread**2)
    return mean + backend.constant(np.array(spec.outward))[:, None, None] * (
        spread - spec.least_spread
    ), joined


def _drift(backend: Backend, shapes: Shapes, means: Means, on: Array, off: Array) -> Array:
    """How much later than in its template a beat has each wave: least squares, shrunk by the noise."""
    xp, windows = backend.xp, shapes.windows
    start, stop = (BEFORE + xp.where(xp.isnan(end), 0, end).astype(np.int32)[:, :, None] for end in (on, off))
    start, stop = xp.maximum(start, 2 * SLOPE_LAG), xp.minimum(stop, SIZE - 2 * SLOPE_LAG)
    errors, bends, both = covariances(backend, means.residual, means.bend, start // 2, stop // 2, None)
    known = shapes.live & (windows.first <= start - SLOPE_LAG) & (windows.last >= stop + SLOPE_LAG)
    misfit = xp.maximum(errors - both / bends * both, LEAST_MISFIT * bends)
    precision = xp.where(known & (bends > TINY), (stop - start).astype(np.float32) / misfit, 0)
    drift = -(both * precision).sum(axis=2) / ((bends * precision).sum(axis=2) + 1 / DRIFT_VARIANCE)
    return xp.clip(drift, -MOST_DRIFT, MOST_DRIFT)
