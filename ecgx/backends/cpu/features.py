"""Sums over parts of each beat's window, each in one pass."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Ints
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.vectors import AHEAD, LANES, PAIRS, prefetch, within
from ecgx.backends.specs import NEIGHBOUR_BEATS, SLOPE_LAG, TINY, HeightSpec, NormalSpec
from ecgx.runtime.jit import inline, kernel, plain


@inline
def _slopes(x: Any, start: int) -> Any:
    return simd.load(x, start + SLOPE_LAG, PAIRS) - simd.load(x, start - SLOPE_LAG, PAIRS)


def slope_sums(values: Floats, zone: tuple[int, int]) -> Floats:
    out = np.empty((4, *values.shape[:-1]), np.float32)
    _slope_sums(plain(values).reshape(-1, values.shape[-1]), *zone, out.reshape(4, -1))
    return out


@kernel
def _slope_sums(values: Floats, start: int, stop: int, out: Floats) -> None:
    for row in range(len(values)):
        prefetch(simd.pointer(values, (row + AHEAD) * values.shape[1]), start - SLOPE_LAG, stop + SLOPE_LAG)
        slope = within(_slopes(simd.pointer(values, row * values.shape[1]), start), start, start, stop)
        squares, change = slope * slope, within(simd.advance(slope) - slope, start, start, stop - 1)
        out[0, row], out[1, row] = (
            simd.total(squares),
            simd.total(squares * (simd.lane_numbers(slope) + start)),
        )
        out[2, row], out[3, row] = simd.total(simd.absolute(slope)), simd.total(change * change)


def value_at(values: Floats, row: Ints, place: Floats, spec: None) -> Floats:
    out = np.empty(place.shape, np.float32)
    rows = row.astype(np.int64).reshape(-1)
    _values(
        plain(values).reshape(-1, values.shape[-1]),
        rows,
        plain(place).reshape(-1, len(rows)),
        out.reshape(-1, len(rows)),
    )
    return out


@inline
def _between(x: Any, place: Any, size: int) -> Any:
    place = min(max(np.float32(0), place), np.float32(size - 1.001))
    at = np.int64(place)
    return x[at] + (place - np.float32(at)) * (x[at + 1] - x[at])


@kernel
def _values(values: Floats, rows: Ints, places: Floats, out: Floats) -> None:
    size = values.shape[1]
    for i in range(len(rows)):
        prefetch(simd.pointer(values, rows[min(i + AHEAD, len(rows) - 1)] * size), 0, size)
        for k in range(len(places)):
            out[k, i] = _between(simd.pointer(values, rows[i] * size), places[k, i], size)


def st_readings(values: Floats, places: Floats, core: HeightSpec) -> Floats:
    out = np.empty((4, *values.shape[:-1]), np.float32)
    _read(plain(values), plain(places), core, out)
    return out


@kernel
def _read(values: Floats, places: Floats, core: HeightSpec, out: Floats) -> None:
    blocks, leads, slots, size = values.shape
    time = simd.lane_numbers(simd.zeros(values, LANES)) + (core.start + 1)
    for row in range(blocks * leads):
        block, lead = row // leads, row % leads
        for slot in range(slots):
            x = simd.pointer(values, (row * slots + slot) * size)
            for k in range(2):
                out[k, block, lead, slot] = _between(x, places[k, block, slot], size)
            fade = simd.minimum(simd.maximum((time - places[2, block, slot]) / -core.fade, 0.0), 1.0)
            qrs = (simd.load(x, core.start, LANES) - out[0, block, lead, slot]) * fade
            qrs = within(qrs, core.start, core.start, core.stop)
            out[2, block, lead, slot] = simd.total(simd.maximum(qrs, 0.0) * qrs)
            out[3, block, lead, slot] = simd.total(simd.minimum(qrs, 0.0) * qrs)


def p_agreement(values: Floats, span: Ints, neighbours: Floats, first: int) -> Floats:
    out = np.empty(values.shape[:-1], np.float32)
    scratch = np.zeros((values.shape[2] + 2 * NEIGHBOUR_BEATS, LANES), np.float32)
    _agree(plain(values), plain(span), plain(neighbours), first, scratch, out)
    return out


@kernel
def _agree(values: Floats, span: Ints, neighbours: Floats, first: int, waves: Floats, out: Floats) -> None:
    blocks, leads, slots, size = values.shape
    zero = simd.zeros(values, LANES)
    for row in range(blocks * leads):
        block = row // leads
        for slot in range(slots):
            prefetch(simd.pointer(values, (row * slots + slot + AHEAD) * size), first, first + PAIRS)
            inside = within(zero + 1.0, 0, span[0, block, slot], span[1, block, slot])
            wave = (
                simd.every(_slopes(simd.pointer(values, (row * slots + slot) * size), first), 0, 2) * inside
            )
            wave = wave - inside * (simd.total(wave) / simd.total(inside))
            scale = np.float32(1) / np.sqrt(simd.total(wave * wave) + np.float32(TINY))
            simd.store(waves, (slot + NEIGHBOUR_BEATS) * LANES, wave * scale)
        for slot in range(slots):
            others = zero
            for k in range(2 * NEIGHBOUR_BEATS):
                wave = simd.load(waves, (slot + k + (k >= NEIGHBOUR_BEATS)) * LANES, LANES)
                others = simd.fma(wave, neighbours[block, k, slot], others)
            both = simd.total(simd.load(waves, (slot + NEIGHBOUR_BEATS) * LANES, LANES) * others)
            out[block, row % leads, slot] = both / np.sqrt(simd.total(others * others) + np.float32(1e-6))


def normal_moments(
    values: Floats, normal: Floats, tail: Floats, into_tail: Ints, zones: NormalSpec
) -> tuple[Floats, ...]:
    out = np.empty((19, *values.shape[:-1]), np.float32)
    arrays = map(plain, (values, normal, tail, into_tail))
    _against(*arrays, zones, np.empty(PAIRS, np.float32), out.reshape(len(out), -1))
    return out[:15].reshape(3, 5, *out.shape[1:]), out[15:18], out[18]


@kernel
def _against(
    values: Floats, normal: Floats, tail: Floats, into_tail: Ints, zones: NormalSpec, its: Floats, out: Floats
) -> None:
    """The normal beat goes first, as slot -1, and leaves its centred part in `its`."""
    blocks, leads, slots, size = values.shape
    one = simd.zeros(values, PAIRS) + 1.0
    even = simd.interleave(simd.part(one, 0, LANES), simd.zeros(values, LANES))
    for row in range(blocks * leads):
        for part in range(5):
            start, stop = zones.t if part else zones.qrs
            inside = within(one, start, start, stop)
            if part > 1:
                inside = within(even, 0, 2 * zones.near_p if part == 4 else 0, PAIRS)
            share, power = np.float32(1) / simd.total(inside), np.float32(0)
            for slot in range(-1, slots):
                beat = row * slots + slot
                x = simd.pointer(values, beat * size) if slot >= 0 else simd.pointer(normal, row * size)
                own = _slopes(x, zones.p) if part > 1 else simd.load(x, start, PAIRS)
                if part > 2 and slot >= 0:
                    own = own - simd.load(tail, row * tail.shape[2] + into_tail[row // leads, slot], PAIRS)
                own = (own - simd.total(own * inside) * share) * inside
                if slot < 0:
                    simd.store(its, 0, own)
                    power = simd.total(own * own) * share
                else:
                    out[part, beat], out[5 + part, beat] = simd.total(own * own) * share, power
                    out[10 + part, beat] = simd.total(own * simd.load(its, 0, PAIRS)) * share
        for beat in range(row * slots, (row + 1) * slots):
            x, root = simd.pointer(values, beat * size), np.float32(0)
            prefetch(simd.pointer(x, slots * size), 0, size)
            for k in range(3):
                start, stop = zones.levels[k]
                level = simd.total(within(simd.load(x, start, LANES), start, start, stop))
                out[15 + k, beat] = level / np.float32(stop - start)
            for k in range(zones.quiet[0], zones.quiet[1], zones.quiet[2]):
                root += np.sqrt(abs(x[k + SLOPE_LAG] - x[k - SLOPE_LAG]))
            out[18, beat] = root
