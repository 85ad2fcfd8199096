"""Clusters of beats, and the sums and means over their members."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgx.arrays import Floats, Ints, Mask
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import aligned_floats
from ecgx.backends.cpu.vectors import AHEAD, LANES, PAIRS, paired, prefetch, within
from ecgx.backends.specs import CROWDED_WEIGHT, SLOPE_LAG, TINY
from ecgx.runtime.jit import inline, kernel, plain


def cluster(alike: Floats, size: Floats, weight: Floats, kind: Ints, spec: None) -> NDArray[np.int32]:
    out, scratch = np.empty(kind.shape, np.int32), aligned_floats(kind.shape[1] + 1, kind.shape[1])
    _join(plain(alike), plain(size), plain(weight), kind.astype(np.float32), scratch, out)
    return out


@kernel
def _join(alike: Floats, size: Floats, weight: Floats, kind: Floats, may_join: Floats, out: Ints) -> None:
    """The last row of `may_join` ranks the beats: by how many may join them, and then by their slot."""
    blocks, leads, slots = size.shape
    zero, rank = simd.zeros(size, LANES), simd.pointer(may_join, slots * slots)
    for block in range(blocks):
        for k in range(0, slots, LANES):
            simd.store(rank, k, zero - (simd.lane_numbers(zero) + k))
        for a in range(slots):
            for k in range(0, slots, LANES):
                distance = simd.absolute(simd.load(kind, block * slots + k, LANES) - kind[block, a])
                for lead in range(leads):
                    row = (block * leads + lead) * slots
                    both = (simd.load(size, row + k, LANES) + size[block, lead, a]) * weight[block, lead, a]
                    unlike = zero + 1.0 - simd.load(alike, (row + a) * slots + k, LANES)
                    distance = simd.fma(unlike, both, distance)
                joins = simd.where_less(distance, 1.0, 1.0, within(zero + 1.0, k, a, a + 1))
                simd.store(may_join, a * slots + k, joins)
                simd.store(rank, k, simd.fma(joins, slots, simd.load(rank, k, LANES)))
        for a in range(slots):
            best = zero
            for k in range(0, slots, LANES):
                best = simd.maximum(
                    simd.load(may_join, a * slots + k, LANES) * simd.load(rank, k, LANES), best
                )
            out[block, a] = -np.int32(simd.largest(best)) % np.int32(slots)


def cluster_totals(x: Floats, clusters: Ints, spec: None) -> Floats:
    out = np.zeros(x.shape, np.float32)
    _add_up(plain(x), plain(clusters), out)
    return out


@kernel
def _add_up(x: Floats, clusters: Ints, out: Floats) -> None:
    for block in range(len(x)):
        for slot in range(x.shape[2]):
            for row in range(x.shape[1]):
                out[block, row, np.uint32(clusters[block, slot])] += x[block, row, slot]


def wave_residual(
    values: Floats, clusters: Ints, weight: Floats, spans: Ints, own_span: Ints, qrs: tuple[int, int]
) -> tuple[Floats, ...]:
    *rows, size = values.shape
    residual, sums = np.empty((*rows, size // 4 - 1), np.float32), np.empty((3, *rows), np.float32)
    scratch = aligned_floats(rows[2], 4, LANES)
    places = (x.astype(np.float32, order="C") for x in (spans, own_span))
    _residual(plain(values), plain(clusters), plain(weight), *places, qrs, scratch, residual, sums)
    return residual, *sums


@kernel
def _residual(
    values: Floats,
    clusters: Ints,
    weight: Floats,
    spans: Floats,
    own_span: Floats,
    qrs: tuple[int, int],
    scratch: Floats,
    residual: Floats,
    sums: Floats,
) -> None:
    """A slot's `scratch` holds a vector of its slopes and their weights, and its cluster's sums of both."""
    blocks, leads, slots, count = residual.shape
    zero, apart = simd.zeros(values, LANES), blocks * leads * slots
    for row in range(blocks * leads):
        block = row // leads
        for done in range(0, count, LANES):
            k = min(done, count - LANES)  # The last vector overlaps the one before.
            time = (simd.lane_numbers(zero) + (k + 1)) * 4.0
            for slot in range(slots):
                simd.store(scratch, (4 * slot + 2) * LANES, simd.interleave(zero, zero))
            for slot in range(slots):
                beat = row * slots + slot
                x, span = simd.pointer(values, beat * values.shape[3] + 4 * k), simd.pointer(spans, beat)
                prefetch(simd.pointer(x, AHEAD * values.shape[3]), 0, 4 * LANES)
                waves = simd.every(simd.load(x, 4, 64) - simd.load(x, 0, 64), SLOPE_LAG, 4)
                full = simd.pointer(weight, beat)[0]
                crowded = full * np.float32(CROWDED_WEIGHT)
                share = simd.where_less(time, span[2 * apart], full, crowded)
                share = simd.where_less(time, span[apart], crowded, share)
                share = simd.where_less(time - SLOPE_LAG, span[0], 0.0, share)
                share = simd.where_less(time + (SLOPE_LAG - 1), span[3 * apart], share, 0.0)
                simd.store(scratch, 4 * slot * LANES, waves)
                simd.store(scratch, (4 * slot + 1) * LANES, share)
                own = simd.pointer(scratch, (4 * clusters[block, slot] + 2) * LANES)
                simd.store(own, 0, simd.fma(waves, share, simd.load(own, 0, LANES)))
                simd.store(own, LANES, share + simd.load(own, LANES, LANES))
            outside = simd.where_less(time, qrs[0], 1.0, simd.where_less(time, qrs[1] + 1, 0.0, 1.0))
            for slot in range(slots):
                beat, own = row * slots + slot, simd.pointer(scratch, (4 * clusters[block, slot] + 2) * LANES)
                mean = simd.load(own, 0, LANES) / (simd.load(own, LANES, LANES) + TINY)
                kept = simd.where_less(time, own_span[1, block, slot], outside, 0.0)
                kept = simd.where_less(time, own_span[0, block, slot], 0.0, kept)
                left = (simd.load(scratch, 4 * slot * LANES, LANES) - mean) * kept
                left = simd.where_less(zero, simd.load(scratch, (4 * slot + 1) * LANES, LANES), left, 0.0)
                simd.store(residual, beat * count + k, left)
                new, out = within(zero + 1.0, k, done, count), simd.pointer(sums, beat)
                left = simd.absolute(left) * new
                out[0] = simd.total(left * left) + (out[0] if done else 0)
                out[apart] = simd.total(simd.sqrt(left)) + (out[apart] if done else 0)
                out[2 * apart] = simd.total(kept * new) + (out[2 * apart] if done else 0)


def cluster_means(
    values: Floats, clusters: Ints, weight: Floats, spans: Ints, spec: None
) -> tuple[Floats, ...]:
    *rows, slots, size = values.shape
    steps = aligned_floats(*values.shape)
    scatter, residual, bend = (aligned_floats(*rows, slots, size // 2) for _ in range(3))
    scratch, used = aligned_floats(4 * slots + 2, size), np.empty(slots, bool)
    inputs = (plain(values), plain(clusters), plain(weight), plain(spans))
    _average(*inputs, scratch, used, steps, scatter, residual, bend)
    return steps, scatter, residual, bend


@inline
def _steps(x: Any, k: int, size: int) -> Any:
    here = simd.load(x, k, PAIRS)
    return (simd.load(x, k + 1, PAIRS) if k + PAIRS < size else simd.advance(here)) - here


@kernel
def _average(
    values: Floats,
    clusters: Ints,
    weight: Floats,
    spans: Ints,
    scratch: Floats,
    used: Mask,
    steps: Floats,
    scatter: Floats,
    residual: Floats,
    bend: Floats,
) -> None:
    """`scratch` has the beats' shares, the clusters' totals, means and bends, and one mean between zeros."""
    blocks, leads, slots, size = values.shape
    half, zero, none = size // 2, simd.zeros(values, PAIRS), simd.zeros(values, LANES)
    shares, totals = simd.pointer(scratch, 0), simd.pointer(scratch, slots * size)
    means, bends = simd.pointer(totals, slots * size), simd.pointer(totals, 2 * slots * size)
    alone = simd.pointer(bends, slots * half + PAIRS)
    simd.store(alone, -PAIRS, zero)
    simd.store(alone, size, zero)
    for row in range(blocks * leads):
        block, lead = row // leads, row % leads
        for slot in range(slots):
            used[slot] = False
        for slot in range(slots):
            own, full = clusters[block, slot], weight[block, lead, slot]
            x, crowded = simd.pointer(values, (row * slots + slot) * size), full * np.float32(CROWDED_WEIGHT)
            first, low = np.float32(spans[0, block, lead, slot]), np.float32(spans[1, block, lead, slot])
            high, last = np.float32(spans[2, block, lead, slot]), np.float32(spans[3, block, lead, slot])
            for k in range(0, 0 if used[own] else size, PAIRS):
                simd.store(means, own * size + k, zero)
                simd.store(totals, own * size + k, zero)
                simd.store(scatter, (row * slots + own) * half + k // 2, none)
            prefetch(simd.pointer(x, AHEAD * size), 0, size)
            for k in range(0, size, PAIRS):
                at, into = simd.lane_numbers(zero) + k, own * size + k
                share = simd.where_less(at, low, crowded, simd.where_less(at, high, full, crowded))
                share = simd.where_less(at, first, 0.0, simd.where_less(at, last, share, 0.0))
                simd.store(shares, slot * size + k, share)
                simd.store(means, into, simd.fma(_steps(x, k, size), share, simd.load(means, into, PAIRS)))
                simd.store(totals, into, simd.load(totals, into, PAIRS) + share)
            used[own] = True
        for own in range(slots):
            for k in range(0, size if used[own] else 0, PAIRS):
                total = simd.load(totals, own * size + k, PAIRS)
                inverse = simd.where_less(zero, total, (zero + 1.0) / total, 0.0)
                mean = simd.load(means, own * size + k, PAIRS) * inverse
                simd.store(totals, own * size + k, inverse)
                simd.store(means, own * size + k, mean)
                simd.store(steps, (row * slots + own) * size + k, simd.where_less(zero, total, mean, np.nan))
                simd.store(alone, k, mean)
            for k in range(0, size if used[own] else 0, PAIRS):
                early = simd.load(alone, k - 3, PAIRS) + simd.load(alone, k - 2, PAIRS)
                change = simd.load(alone, k + 1, PAIRS) + simd.load(alone, k + 2, PAIRS) - early
                simd.store(bends, own * half + k // 2, simd.every(change, 0, 2) * 0.5)
        for slot in range(slots):
            own, x = clusters[block, slot], simd.pointer(values, (row * slots + slot) * size)
            out, into = (row * slots + slot) * half, (row * slots + own) * half
            errors = none
            for k in range(0, size, PAIRS):
                mean, share = (
                    simd.load(means, own * size + k, PAIRS),
                    simd.load(shares, slot * size + k, PAIRS),
                )
                pairs = paired(simd.where_less(zero, share, _steps(x, k, size) - mean, 0.0))
                error, errors = simd.delay(errors, pairs) + pairs, pairs
                share = simd.every(share * simd.load(totals, own * size + k, PAIRS), 0, 2)
                so_far = simd.load(scatter, into + k // 2, LANES)
                simd.store(scatter, into + k // 2, simd.fma(error * error, share, so_far))
                simd.store(residual, out + k // 2, error)
                simd.store(bend, out + k // 2, simd.load(bends, own * half + k // 2, LANES))
