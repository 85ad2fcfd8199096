"""The inputs of the wave network, and the points that its outputs give, a template at a time."""

from typing import Any

import numpy as np

from ecgx.arrays import Floats, Mask
from ecgx.backends.cpu import simd
from ecgx.backends.cpu.vectors import LANES, PAIRS, accumulate, hold_ends, within
from ecgx.backends.specs import TINY, JoinSpec, PointSpec, TemplateSpec
from ecgx.runtime.jit import inline, kernel, plain

_LEVELS, _CHANNELS = 5, 16
_REACH = 2**_LEVELS


def template_inputs(rows: tuple[Floats, ...], spec: TemplateSpec) -> Floats:
    steps, scatter, *timing = rows
    out = np.empty((_CHANNELS, *steps.shape), np.float32)
    scratch = np.zeros(steps.shape[1] + 4 * _REACH, np.float32)
    _inputs(plain(steps), plain(scatter), np.array(timing, np.float32), spec, scratch, out)
    return out


@inline
def _compressed(x: Any, knee: float) -> Any:
    return (x + x) / simd.sqrt(simd.absolute(x) + knee)


@kernel
def _inputs(
    steps: Floats, scatter: Floats, timing: Floats, spec: TemplateSpec, scratch: Floats, out: Floats
) -> None:
    rows, size = steps.shape
    zero, apart, mean = simd.zeros(steps, LANES), rows * size, simd.pointer(scratch, _REACH)
    for row in range(rows):
        y = simd.pointer(out, row * size)
        members = 1 / np.sqrt(min(timing[0, row], spec.most_members))
        irregularity = 3 * np.sqrt(min(timing[3, row], spec.most_irregularity))
        for k in range(0, size, LANES):
            step = simd.load(steps, row * size + k, LANES)
            simd.store(mean, k + 1, simd.where_less(step, np.inf, step, 0.0))
            time_s = (simd.lane_numbers(zero) + (k - spec.before)) / spec.rate_hz
            after, before = (zero + timing[2, row] - time_s), (time_s + timing[1, row])
            simd.store(y, 9 * apart + k, simd.minimum(simd.maximum(after / spec.near_s, -1.0), 2.0))
            simd.store(y, 10 * apart + k, simd.minimum(simd.maximum(before / spec.near_s, -1.0), 2.0))
            simd.store(y, 11 * apart + k, time_s * 2.0)
            simd.store(y, 12 * apart + k, time_s / (simd.absolute(time_s) + spec.mark_s))
            simd.store(y, 13 * apart + k, simd.where_less(step, np.inf, 0.0, 1.0))
            simd.store(y, 14 * apart + k, zero + members)
            simd.store(y, 15 * apart + k, zero + irregularity)
        mean[0] = 0
        accumulate(mean, size)
        level = count = 0.0
        for k in range(spec.isoelectric[0], spec.isoelectric[1], spec.isoelectric[2]):
            level, count = level + mean[k], count + 1
        level, (start, stop), highs, lows = level / count, spec.main_deflection, zero, zero
        for k in range(start, stop, LANES):
            main = within(simd.load(mean, k, LANES) - level, k, start, stop)
            highs, lows = simd.maximum(main, highs), simd.minimum(main, lows)
        high, low = simd.largest(highs), -simd.smallest(lows)
        span = high + low + TINY
        for k in range(0, size, LANES):
            values = (simd.load(mean, k, LANES) - level) / (span if high >= low else -span)
            simd.store(mean, k, values)
            simd.store(y, 5 * apart + k, _compressed(values, spec.knee))
            half = simd.load(scatter, (row * size + k) // 2, 8)
            spread = simd.sqrt(simd.interleave(half, half)) / span
            simd.store(y, 8 * apart + k, _compressed(spread, spec.knee) * 2.0)
        hold_ends(mean, size)
        smooth = simd.pointer(mean, 2 - _REACH)
        for scale in range(_LEVELS):
            step_size = 1 << scale
            x = simd.pointer(smooth, _REACH - 2 * step_size)
            for k in range(0, size, LANES):
                detail = (simd.load(x, k + step_size, LANES) - simd.load(x, k, LANES)) * 2.0
                detail = _compressed(detail, spec.knee)
                simd.store(y, scale * apart + k, detail)
                if scale == 0 or scale == 2:
                    simd.store(y, (6 + scale // 2) * apart + k, simd.absolute(detail))
            for k in range(0, size + 2 * _REACH - 6 * step_size, PAIRS):
                outer = simd.load(smooth, k, PAIRS) + simd.load(smooth, k + 3 * step_size, PAIRS)
                inner = simd.load(smooth, k + step_size, PAIRS) + simd.load(smooth, k + 2 * step_size, PAIRS)
                simd.store(smooth, k, simd.fma(inner, 3.0, outer) * 0.125)


def point_moments(outputs: Floats, spec: PointSpec) -> tuple[Floats, ...]:
    points = len(outputs) - len(spec.peaks)
    out = np.empty((points + len(outputs), outputs.shape[1]), np.float32)
    _moments(plain(outputs), spec, out)
    return out[:points], out[points : 2 * points], out[2 * points :]


@inline
def _exp(x: Any) -> Any:
    """For -30 to 0: a Taylor series at a 32nd of `x`, squared five times."""
    x, y = x * (1 / 32), simd.zeros(x, LANES) + 1.0
    for k in range(8, 0, -1):
        y = simd.fma(y, x * (1 / k), 1.0)
    for _ in range(5):
        y = y * y
    return y


@kernel
def _moments(outputs: Floats, spec: PointSpec, out: Floats) -> None:
    channels, rows, size = outputs.shape
    points, zero = channels - 2, simd.zeros(outputs, LANES)
    for point in range(points):
        wave = 0 if point == spec.peaks[0] else 1 if point == spec.peaks[1] else -1
        for row in range(rows):
            logs = simd.pointer(outputs, (point * rows + row) * size)
            odds = simd.pointer(outputs, ((points + wave) * rows + row) * size) if wave >= 0 else logs
            highs, total, first, second, weighed = zero - np.inf, zero, zero, zero, zero
            for k in range(0, size, LANES):
                highs = simd.maximum(simd.load(logs, k, LANES), highs)
            top = simd.largest(highs)
            for k in range(0, size, LANES):
                chance = _exp(simd.maximum(simd.load(logs, k, LANES) - top, spec.least_log))
                place = simd.lane_numbers(zero) + (k - spec.before)
                total, first = total + chance, simd.fma(chance, place, first)
                second = simd.fma(chance, place * place, second)
                weighed = simd.fma(chance, simd.load(odds, k, LANES), weighed)
            share = 1 / simd.total(total)
            mean = simd.total(first) * share
            out[point, row], out[points + point, row] = mean, max(simd.total(second) * share - mean * mean, 0)
            if wave >= 0:
                out[2 * points + wave, row] = simd.total(weighed) * share


def join_leads(
    at: Floats, variance: Floats, odds: Floats, live: Mask, spec: JoinSpec
) -> tuple[Floats, Floats]:
    places = np.zeros((len(at), len(live), live.shape[2]), np.float32)
    joined = np.full((len(odds), *places.shape[1:]), -spec.most_odds / 2, np.float32)
    _join(at, variance, odds, plain(live), spec, np.ones((len(odds) + 1, live.shape[1])), places, joined)
    return places, joined


@kernel
def _join(
    at: Floats,
    variance: Floats,
    odds: Floats,
    live: Mask,
    spec: JoinSpec,
    chance: Floats,
    places: Floats,
    joined: Floats,
) -> None:
    """Few slots name a cluster. The others keep what a cluster with no lead gives."""
    blocks, leads, slots = live.shape
    for block in range(blocks):
        for slot in range(slots):
            count = 0
            for lead in range(leads):
                count += live[block, lead, slot]
            for wave in range(len(odds) if count else 0):
                total, best = 0.0, -spec.most_odds
                for lead in range(leads):
                    own = min(max(odds[wave, block, lead, slot], -spec.most_odds), spec.most_odds)
                    chance[wave, lead] = 1 / (1 + np.exp(-own))
                    if live[block, lead, slot]:
                        total, best = total + own, max(best, own)
                joined[wave, block, slot] = (best + total / count) / 2
            for point in range(len(at) if count else 0):
                total, first, second = TINY, 0.0, 0.0
                for lead in range(leads):
                    if live[block, lead, slot]:
                        place, unsure = at[point, block, lead, slot], variance[point, block, lead, slot]
                        weight = chance[spec.waves[point], lead] / (unsure + spec.least_variance)
                        total, first, second = (
                            total + weight,
                            first + weight * place,
                            second + weight * place * place,
                        )
                mean = first / total
                spread = np.sqrt(max(second / total - mean * mean, 0.0) + spec.least_spread**2)
                places[point, block, slot] = mean + spec.outward[point] * (spread - spec.least_spread)
