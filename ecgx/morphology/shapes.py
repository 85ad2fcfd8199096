"""The beats of each block, aligned and clustered by their QRS complexes, and then by their P and T waves."""

from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import CROWDED_WEIGHT, SLOPE_LAG, TINY
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.clusters import cluster, membership, own_totals
from ecgx.morphology.neighbours import near_in_time, of_neighbours, with_neighbours
from ecgx.morphology.similarity import energies, similarity, totals
from ecgx.morphology.strip import decimation
from ecgx.morphology.windows import (
    BEFORE,
    QRS,
    SIZE,
    Windows,
    between,
    cut,
    slope_sums,
    slopes,
    window_index,
    window_spec,
)

MOST_LAG = 6  # 48 ms: beats of one shape may be marked on R in one and on S in the other.
FLAT = 1e-6  # Of its level, a lead varies by no more than the rounding of the low pass.
CLEAN = 0.02  # A lead whose beats repeat more closely than this counts for no more.
# Beats of one shape differ by this, and by so many times what noise makes neighbours differ, up to a limit.
ALIKE, NOISE_ALLOWANCE, LEAST_ALIKE = 0.1, 1.5, 0.4
CROWDED_S = 0.1  # From this near to another beat onward, a window hardly counts in a template.
T_END_S, P_START_S = 0.45, 0.3  # How far a neighbour's waves reach: the first times the root of its interval.
# P or T waves differ if the energy of their difference is over this share of the QRS complex's, and this many
# times what the noise explains. Fibrillation waves count as noise.
LEAST_DIFFERENCE, BEYOND_NOISE = 4e-4, 4.0
LEAST_NOISE = 2e-5  # Of the QRS complex's energy, so that no beat outweighs all others in a template.
_ROOT_MEAN = 0.822  # The mean root of the magnitude of Gaussian noise of unit variance.


class Shapes(NamedTuple):
    """What waves, labels and quality start from."""

    windows: Windows  # Aligned with their cluster.
    shift: Array  # (blocks, slots): how many window samples after the beat's own sample they are anchored.
    spans: Array  # For `average`.
    qrs: Array  # The slope of the QRS complex, before the alignment.
    energy: Array  # (blocks, leads, slots): that slope's.
    width: Array  # (blocks, slots): how many samples it fills.
    blunt: Array  # (blocks, slots): that slope over its change.
    live: Array  # (blocks, leads, slots): whether the lead has signal.
    weight: Array  # (blocks, leads, slots): by how well the lead repeats. They add up to 1, or to 0.
    akin: Array  # (blocks, neighbours, slots): 1 for a neighbour in time with a like QRS complex.
    unrepeated: Array  # (blocks, leads, slots): one less the similarity to the most similar neighbour.
    noise_share: Array  # (blocks, leads, slots): what is typical of that among the beats around.
    clusters: Array  # (blocks, slots), by QRS complex.


def over_leads(backend: Backend, x: Array, weight: Array) -> Array:
    """The weighted mean of (blocks, leads, slots, ...) over its leads."""
    return backend.xp.einsum("bls...,bls->bs...", x, weight)


def anchors(blocks: Blocks, fs: float) -> tuple[Array, Array]:
    """Where each beat lies in the strip, as `cut` takes it."""
    step = decimation(fs)
    return blocks.sample // step, (blocks.sample % step).astype(np.float32) / step


def has_signal(energy: Array, level: Array, size: int) -> Array:
    """Whether the `energy` of a QRS complex's slope is more than rounding leaves in so many values."""
    return energy > size * (FLAT * level) ** 2 + TINY


def clear_spans(backend: Backend, windows: Windows, blocks: Blocks) -> Array:
    """`Shapes.spans`."""
    clear = (window_index(s)[:, None] for s in (CROWDED_S - blocks.before_s, blocks.after_s - CROWDED_S))
    return backend.xp.stack(backend.xp.broadcast_arrays(windows.first, *clear, windows.last - 1))


def own_span(backend: Backend, blocks: Blocks) -> Array:
    """Where in its window a beat's own waves may start and stop, clear of its neighbours'."""
    start_s = T_END_S * backend.xp.sqrt(blocks.before_s) - blocks.before_s
    return window_index(backend.xp.stack([start_s, blocks.after_s - P_START_S]))


def own_waves(backend: Backend, span: Array, qrs: tuple[int, int] = (QRS.start, QRS.stop)) -> Array:
    """1 at each fourth value of a window that lies in its `own_span`, and outside the QRS complex."""
    time, (start, stop) = np.arange(0, SIZE, 4), (span + 3) // 4
    own = between(backend, start, stop, len(time))[:, None]
    return own * backend.constant((time < qrs[0]) | (time > qrs[1]))


def find_shapes(backend: Backend, strip: Array, blocks: Blocks, fs: float) -> Shapes:
    xp, slots, (start, fraction) = backend.xp, blocks.sample.shape[1], anchors(blocks, fs)
    margin = MOST_LAG + SLOPE_LAG
    spec = window_spec(fs, BEFORE - QRS.start + margin, QRS.stop - QRS.start + 2 * margin + 1)
    complexes = cut(backend, strip, start, fraction, spec)
    wide = slopes(complexes.values, slice(SLOPE_LAG, spec.size - SLOPE_LAG - 1))
    qrs = wide[..., MOST_LAG:-MOST_LAG]
    zone = margin, margin + qrs.shape[3]
    energy, _, size, change = slope_sums(backend, complexes.values, zone)
    live = has_signal(energy, complexes.level, spec.size)
    alike, lag = similarity(backend, wide, qrs[..., ::2], 2)

    near, seen = near_in_time(backend, blocks), live.astype(np.float32)
    alike_near = with_neighbours(backend, alike)
    unrepeated = 1 - (alike_near * near[:, None]).max(axis=2)
    # A mean of roots, which a lone ectopic beat hardly moves.
    root, count = (
        x + xp.einsum("blns,bns->bls", of_neighbours(backend, x), near)
        for x in (xp.sqrt(unrepeated) * seen, seen)
    )
    noise_share = (root / xp.maximum(count, 1)) ** 2
    weight = seen / ((CLEAN + noise_share) * xp.sqrt(CLEAN + noise_share))
    weight = weight / (weight.sum(axis=1, keepdims=True) + TINY)

    akin = near * (xp.einsum("blns,bls->bns", alike_near, weight) > 1 - LEAST_ALIKE)
    allowed = xp.minimum(ALIKE + NOISE_ALLOWANCE * over_leads(backend, noise_share, weight), LEAST_ALIKE)
    kind = xp.where(live.any(axis=1), -1, xp.arange(slots, dtype=np.int32))  # A beat with no signal is alone.
    clusters = cluster(backend, alike, xp.full_like(seen, 0.5), weight / allowed[:, None], kind, None)
    leader = slots * xp.arange(live.size, dtype=np.int32).reshape(live.shape) + clusters[:, None]
    alike, lag = xp.take(alike, leader), xp.take(lag, leader)
    say = weight * xp.maximum(alike, 0) ** 2
    shift = over_leads(backend, lag, say) / (say.sum(axis=1) + TINY)

    windows = cut(backend, strip, start, fraction + shift * spec.step, window_spec(fs))
    live, spans = live & (windows.first < windows.last), clear_spans(backend, windows, blocks)
    width = over_leads(backend, size * size / (energy + TINY), weight)
    blunt = over_leads(backend, xp.sqrt((energy + TINY) / (change + TINY)), weight)
    return Shapes(
        windows,
        shift,
        spans,
        qrs,
        energy,
        width,
        blunt,
        live,
        weight,
        akin,
        unrepeated,
        noise_share,
        clusters,
    )


def roots(backend: Backend, x: Array) -> Array:
    """The sum of the roots of each row's magnitudes, in which brief waves hardly count."""
    return totals(backend, backend.xp.sqrt(backend.xp.abs(x)))


def noise_power(backend: Backend, root: Array, count: Array) -> Array:
    """The variance of the noise in so many values, from their `roots`."""
    root = root / (_ROOT_MEAN * backend.xp.maximum(count, 1))
    return (root * root) ** 2


def wave_clusters(backend: Backend, shapes: Shapes, blocks: Blocks) -> tuple[Array, Array]:
    """The clusters of beats that share P and T waves too, and each window's weight in their templates."""
    xp, size, steadiness = backend.xp, shapes.energy, shapes.live / (CLEAN + shapes.unrepeated)
    spans, qrs = (shapes.spans, own_span(backend, blocks)), (QRS.start, QRS.stop)
    residual, energy, root, count = wave_residual(
        backend, shapes.windows.values, shapes.clusters, steadiness, *spans, qrs
    )
    members = own_totals(backend, shapes.clusters, xp.ones_like(shapes.shift))[0][:, None]
    noise = noise_power(backend, root, count) * members / xp.maximum(members - 1, 1)
    allowed = LEAST_DIFFERENCE * size + BEYOND_NOISE * 2 * noise * count + TINY
    alike, kind = similarity(backend, residual, residual, 1)[0], 2 * shapes.clusters + blocks.premature
    clusters = cluster(backend, alike, energy, shapes.weight / allowed, kind, None)
    return clusters, shapes.live * size / (noise + LEAST_NOISE * size + TINY)


@composite("wave_residual")
def wave_residual(
    backend: Backend,
    values: Array,
    clusters: Array,
    weight: Array,
    spans: Array,
    own_span: Array,
    qrs: tuple[int, int],
) -> tuple[Array, ...]:
    """The slope of `own_waves` less the cluster's mean, and its energy, its `roots` and its number of values.

    `weight` and `spans` are those of `average`.
    """
    xp, time = backend.xp, backend.constant(np.arange(4, SIZE, 4), np.int32)
    first, low, high, last = spans[..., None]
    waves, own = slopes(values, slice(4, SIZE - SLOPE_LAG, 4)), own_waves(backend, own_span, qrs)[..., 1:]
    weight = weight[..., None] * ((time >= first + SLOPE_LAG) & (time <= last - SLOPE_LAG))
    weight = xp.where((time >= low) & (time < high), weight, CROWDED_WEIGHT * weight)
    members = membership(backend, clusters)[:, None]
    mean = xp.swapaxes(members, 2, 3) @ (members @ (weight * waves) / (members @ weight + TINY))
    residual = xp.where(weight > 0, waves - mean, 0) * own
    count = xp.broadcast_to(totals(backend, own), weight.shape[:3])
    return residual, energies(backend, residual), roots(backend, residual), count
