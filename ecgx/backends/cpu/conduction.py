"""The course of each QRS complex, and the sharp peaks around its onset."""

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.memory import flat_rows
from ecgx.backends.cpu.vectors import AHEAD, LANES
from ecgx.backends.specs import TINY, SpikeSpec
from ecgx.runtime.jit import kernel, plain, subroutine


def qrs_course(values: Floats, ends: Floats, views: Floats, spec: None) -> Floats:
    out = np.empty((3 * views.shape[1], *ends.shape[1:]), np.float32)
    _course(plain(values), plain(ends), plain(views), out)
    return out


@kernel
def _course(values: Floats, ends: Floats, views: Floats, out: Floats) -> None:
    blocks, leads, slots, size = values.shape
    zero = np.float32(0)
    for block in range(blocks):
        for slot in range(slots):
            on, span = ends[0, block, slot], ends[1, block, slot] - ends[0, block, slot]
            for view in range(views.shape[1]):
                weight = early = late = peak = zero
                for lead in range(leads):
                    if views[lead, view] == 0:
                        continue
                    x = simd.pointer(values, ((block * leads + lead) * slots + slot) * size)
                    base = power = first = last = top = zero
                    for k in range(9):
                        place = on + span * np.float32(k / 8)
                        at = np.int64(place)
                        level = x[at] + (place - np.float32(at)) * (x[at + 1] - x[at])
                        base = level if k == 0 else base
                        level -= base
                        power += level * level
                        first += level if k < 4 else zero
                        last += level if 4 < k < 8 else zero
                        top = level if k == 4 or (k < 8 and level > top) else top
                    if power > 9 * TINY:
                        share = views[lead, view] / np.sqrt(power)  # The root of 9 makes means of the sums.
                        weight, peak = weight + views[lead, view], peak + share * np.float32(3) * top
                        early, late = early + share * first, late + share * last
                out[3 * view, block, slot], out[3 * view + 1, block, slot] = early / weight, late / weight
                out[3 * view + 2, block, slot] = peak / weight


def curvature_peaks(x: Floats, start: Ints, edges: Ints, weight: Floats, spec: SpikeSpec) -> Floats:
    out, scratch = np.empty((5, *start.shape), np.float32), np.empty(spec.size + LANES, np.float32)
    places = (plain(start), plain(edges), spec.lag, spec.onset, spec.size, spec.ringing)
    _peaks(*flat_rows(x), x.shape[1], plain(weight), *places, scratch, out)
    return out


@subroutine
def _highest(energy: Floats, start: int, stop: int) -> float:
    top = simd.zeros(energy, LANES)
    for k in range(start, stop, LANES):
        inside = simd.where_less(simd.lane_numbers(top), stop - k, simd.load(energy, k, LANES), 0.0)
        top = simd.maximum(inside, top)
    return simd.largest(top)


@kernel
def _peaks(
    x: Floats,
    pitch: int,
    n: int,
    weight: Floats,
    start: Ints,
    edges: Ints,
    lag: int,
    onset: int,
    size: int,
    ringing: int,
    energy: Floats,
    out: Floats,
) -> None:
    blocks, leads, slots = weight.shape
    zero = simd.zeros(energy, LANES)
    for block in range(blocks):
        for slot in range(slots):
            first, clear = np.int64(start[block, slot]), np.int64(edges[0, block, slot])
            later = simd.pointer(start, 0)[min(block * slots + slot + AHEAD, blocks * slots - 1)] - first
            for k in range(clear, size, LANES):
                at, total = first + k, zero
                if at >= lag and at + LANES + lag <= n:
                    for lead in range(leads):
                        row = simd.pointer(x, lead * pitch + at)
                        simd.prefetch(row, later)
                        here = simd.load(row, 0, LANES)
                        bend = (simd.load(row, -lag, LANES) - here) + (simd.load(row, lag, LANES) - here)
                        bend = bend * bend
                        total = simd.fma(
                            simd.where_less(bend, np.inf, bend, 0.0), weight[block, lead, slot], total
                        )
                simd.store(energy, k, total)
                if -LANES < at < lag or n - LANES - lag < at < n:  # The vector would leave the signal.
                    for i in range(max(int(at), lag), min(int(at) + LANES, n - lag)):
                        for lead in range(leads):
                            row = simd.pointer(x, lead * pitch + i)
                            one = (row[-lag] - row[0]) + (row[lag] - row[0])
                            if one * 0 == 0:
                                energy[i - first] += one * one * weight[block, lead, slot]
            top, place = _highest(energy, clear, onset), np.int64(0)
            for k in range(clear, onset if top > 0 else clear, LANES):
                lower = simd.greater_bits(zero + top, simd.load(energy, k, LANES))
                place = k + np.int64(simd.lowest_bit(~lower))
                if place < k + LANES:
                    break
            out[0, block, slot], out[4, block, slot] = top, place
            out[1, block, slot] = max(
                _highest(energy, clear, place - ringing),
                _highest(energy, max(place + ringing + 1, clear), onset),
            )
            out[2, block, slot] = _highest(energy, onset, np.int64(edges[1, block, slot]))
            out[3, block, slot] = _highest(energy, np.int64(edges[2, block, slot]), size)
