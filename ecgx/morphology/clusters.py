"""Clusters of like beats within a block, and their templates. A cluster is named by one of the slots."""

import math
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import CROWDED_WEIGHT
from ecgx.morphology.windows import between


@composite("cluster")
def cluster(backend: Backend, alike: Array, size: Array, weight: Array, kind: Array, spec: None) -> Array:
    """Each beat joins the one that most beats may join, among itself and those that it may join.

    It may join one of its `kind` at a distance under 1. That is one less how `alike` they are, times the sum
    of their sizes, and added over the leads by the beat's own `weight`. So a noisy beat may join a clean one,
    and not the reverse.
    """
    xp = backend.xp
    distance = ((1 - alike) * (size[..., None] + size[:, :, None]) * weight[..., None]).sum(axis=1)
    may_join = (distance < 1) & (kind[:, :, None] == kind[:, None, :])
    may_join = (may_join | xp.eye(may_join.shape[1], dtype=bool)).astype(np.int16)
    return (may_join * may_join.sum(axis=1, keepdims=True, dtype=np.int16)).argmax(axis=2).astype(np.int32)


def membership(backend: Backend, clusters: Array) -> Array:
    """(blocks, clusters, slots): 1 where the beat is in the cluster, and else 0."""
    names = backend.xp.arange(clusters.shape[1], dtype=np.int32)
    return (clusters[:, None, :] == names[:, None]).astype(np.float32)


@composite("cluster_totals")
def cluster_totals(backend: Backend, x: Array, clusters: Array, spec: None) -> Array:
    """The sum of (blocks, rows, slots) over the members of each cluster."""
    return x @ backend.xp.swapaxes(membership(backend, clusters), 1, 2)


def of_cluster(backend: Backend, x: Array, clusters: Array) -> Array:
    """From (..., blocks, clusters) to what each beat's own cluster has."""
    xp, (count, slots) = backend.xp, clusters.shape
    own = clusters + slots * xp.arange(count, dtype=np.int32)[:, None]
    return xp.take(x.reshape(*x.shape[:-2], -1), own, axis=-1)


def own_totals(backend: Backend, clusters: Array, *columns: Array) -> Array:
    """(columns, blocks, slots): the sum of each over the beat's own cluster."""
    sums = cluster_totals(backend, backend.xp.stack(columns, axis=1).astype(np.float32), clusters, None)
    return of_cluster(backend, backend.xp.swapaxes(sums, 0, 1), clusters)


class Means(NamedTuple):
    """Templates by cluster, of which those without a member are undefined, and what they leave of each beat.

    The last three fields have every other value of a window, as P and T waves are slow.
    """

    steps: Array  # From each value to the next, or NaN. Unlike values, they average to no jump at an end.
    scatter: Array  # The mean square of the members' `residual`.
    residual: Array  # The slope of each beat less that of its template.
    bend: Array  # For each beat, how much the slope of its template changes in a sample.


def average(backend: Backend, values: Array, clusters: Array, weight: Array, spans: Array) -> Means:
    """The weighted means of the windows of each cluster.

    `spans` has four indices for each window. Its steps count from the first up to the last, but hardly at all
    outside the middle two, where another beat is near.
    """
    return Means(*cluster_means(backend, values, clusters, weight, spans, None))


@composite("cluster_means")
def cluster_means(
    backend: Backend, values: Array, clusters: Array, weight: Array, spans: Array, spec: None
) -> tuple[Array, ...]:
    members = membership(backend, clusters)[:, None]
    return weighted_means(backend, values, members, weight, spans, backend.xp.swapaxes(members, 2, 3))


def weighted_means(
    backend: Backend, values: Array, members: Array, weight: Array, spans: Array, belongs: Array = None
) -> Means:
    """`average`, given how far each beat counts in each template: (blocks, 1, templates, slots).

    `belongs` picks each beat's own template. Without it, that is the one in the beat's slot.
    """
    xp, size = backend.xp, values.shape[3]
    weight = weight[..., None] * between(backend, spans[0], spans[3], size)
    weight = xp.where(between(backend, spans[1], spans[2], size), weight, CROWDED_WEIGHT * weight)
    total, steps = members @ weight, backend.pad(values[..., 1:] - values[..., :-1], 0, 1)
    share = 1 / xp.where(total > 0, total, math.inf)
    mean = (members @ (weight * steps)) * share
    own = mean if belongs is None else belongs @ mean

    def every_other(x: Array, taps: tuple[float, ...]) -> Array:
        """A filter on steps, centred on every other value."""
        x = backend.pad(x, len(taps) // 2, len(taps) // 2)
        return sum(tap * x[..., k : k + size : 2] for k, tap in enumerate(taps) if tap)

    residual = every_other(xp.where(weight > 0, steps - own, 0), (1, 1, 1, 1))
    scatter = (members @ (weight[..., ::2] * residual**2)) * share[..., ::2]
    return Means(
        xp.where(total > 0, mean, math.nan),
        scatter,
        residual,
        every_other(own, (-0.5, -0.5, 0, 0, 0.5, 0.5)),
    )
