"""What speaks for each label. Every cue is a positive number without a voltage in it."""

import numpy as np
from numpy.typing import NDArray

from ecgx import simd
from ecgx.jit import kernel, plain
from ecgx.rhythm.families import (
    AFTER_S,
    BEFORE_S,
    BLUNT,
    COLUMNS,
    COUNT,
    FADE_S,
    MAX_FAMILIES,
    UNLIKE_P,
    UNSTEADY,
    WIDTH,
    normal_family,
    sort_beats,
    weigh_leads,
)
from ecgx.rhythm.likeness import (
    CORE,
    CORE_START,
    LANES,
    NEIGHBOUR_S,
    P_START,
    P_ZONE,
    QRS_ZONE,
    T_START,
    T_ZONE,
    TINY,
    Floats,
    compare,
    describe,
    energy,
    likeness,
    peak,
    shifted,
    slopes,
    widths,
)
from ecgx.waves.windows import BEFORE, RATE_HZ, SIZE, Windows

CELL_S, CONTEXT_CELLS = 20.0, 2  # The beats of a cell are judged against those of five cells.
RR_RANGE_S = (0.15, 2.5)  # A longer interval is a pause or hides lost beats, and says nothing of timing.
REACH_S = (CONTEXT_CELLS + 1) * CELL_S + NEIGHBOUR_S + 1
LOCAL_BEATS = 8  # On each side, for the rate and the regularity of the moment.
SPAN_START, SPAN = LANES, 3 * CORE  # The part of a window that holds the three zones.

# "Unlike" is one minus a correlation with the normal beat. Ratios are to the normal beat, too.
SHAPE = (
    *(
        "unlike_slope",
        "unlike_qrs",
        "unlike_t",
        "unlike_p",
        "qrs_ratio",
        "slope_ratio",
        "t_change",
        "p_ratio",
    ),
    *("width_ratio", "blunt_ratio", "normal_width", "normal_blunt", "normal_p", "noise", "unlike_neighbour"),
    *("p_unlike_neighbour", "t_ratio", "t_discordance", "most_unlike", "least_unlike"),
)
CONTEXT = (
    *("before", "after", "both", "before_s", "earlier", "before_to_local", "irregular", "often_irregular"),
    *("family_share", "family_count", "family_before", "family_after", "family_p", "family_unsteady"),
    *("family_width", "family_blunt", "family_unlike", "normal_share", "normal_family_p", "normal_spread"),
    *("previous_unlike", "next_unlike", "local_unlike", "local_p", "local_repeat"),
)
CUES = SHAPE + CONTEXT
# Differences below these floors mean nothing, and would loom large in a logarithm.
_FLOORS = np.array(
    [
        0.02
        if any(
            word in cue
            for word in ("unlike", "irregular", "unsteady", "spread", "change", "repeat", "_p", "discord")
        )
        else 0.003
        for cue in CUES
    ],
    np.float32,
)
_N_SHAPE, _UNLIKE_P, _UNLIKE_NEIGHBOUR = len(SHAPE), SHAPE.index("unlike_p"), SHAPE.index("unlike_neighbour")


def intervals(time_s: NDArray[np.float64], windows: Windows) -> Floats:
    """(beats, 2): the RR interval before and after each beat. The other stands in for one that is unknown."""
    rr_s = np.diff(time_s)
    cut_after, cut_before = np.ones((2, len(rr_s)), bool)
    for first, last in zip(windows.first.T, windows.last.T, strict=True):
        cut_after &= (last[:-1] < SIZE) & (last[:-1] - BEFORE < rr_s * RATE_HZ)
        cut_before &= (first[1:] > 0) & (BEFORE - first[1:] < rr_s * RATE_HZ)
    known = np.full(len(time_s) + 1, np.nan, np.float32)
    known[1:-1] = np.where(cut_after | cut_before | (rr_s > RR_RANGE_S[1]), np.nan, rr_s)
    pair = np.stack([known[:-1], known[1:]], axis=1)
    return np.maximum(np.nan_to_num(np.where(np.isnan(pair), pair[:, ::-1], pair), nan=1.0), RR_RANGE_S[0])


def beat_cues(time_s: NDArray[np.float64], windows: Windows) -> Floats:
    """(beats, `CUES`), as logarithms."""
    time_s, values = plain(np.asarray(time_s, np.float64)), plain(windows.values)
    beats, leads, _ = values.shape
    slope, energies, traits = (np.empty((beats, leads, size), np.float32) for size in (SIZE, LANES, 3))
    describe(time_s, values, slope, energies, traits)
    rr_s, cues = intervals(time_s, windows), np.empty((beats, len(CUES)), np.float32)
    weights, lags, family = (
        np.empty((beats, leads), np.float32),
        np.empty(beats, np.float32),
        np.empty(beats, np.int64),
    )
    cores, table = (
        np.empty((MAX_FAMILIES, leads, CORE), np.float32),
        np.empty((MAX_FAMILIES, COLUMNS), np.float32),
    )
    shape, normal = np.empty((beats, len(SHAPE)), np.float32), np.empty((2, leads, SIZE), np.float32)
    cell = np.floor(time_s / CELL_S + 1e-9)
    steps = (-CONTEXT_CELLS, 0, 1, CONTEXT_CELLS + 1)
    for low, start, stop, high in np.searchsorted(cell, np.unique(cell)[:, None] + steps).tolist():
        spread = weigh_leads(energies, traits, low, high, weights)
        cores.fill(0)
        enough = max(0.9 - 1.5 * spread, 0.6)
        sort_beats(slope, energies, weights, low, start, high, enough, cores, table, family, lags)
        usual = normal_family(rr_s, traits, weights, family, cores, low, high, table)
        rr_normal_s = _normal_beat(time_s, values, rr_s, family, lags, usual, low, start, stop, high, normal)
        near = max(start - LOCAL_BEATS // 2, low), min(stop + LOCAL_BEATS // 2, high)
        _shape_cues(values, slope, energies, traits, weights, normal, *near, shape)
        _context_cues(rr_s, shape, family, table, usual, rr_normal_s, spread, low, start, stop, high, cues)
    cues += _FLOORS
    return np.log(cues, out=cues)


@kernel
def _normal_beat(
    time_s: NDArray[np.float64],
    values: Floats,
    rr_s: Floats,
    family: NDArray[np.int64],
    lags: Floats,
    usual: int,
    low: int,
    start: int,
    stop: int,
    high: int,
    normal: Floats,
) -> float:
    """Fill `normal` with the mean of the usual family and its slope, and return its usual RR interval."""
    leads, middle_s = values.shape[1], (time_s[start] + time_s[stop - 1]) / 2
    out = simd.pointer(normal, 0)
    for k in range(normal.size):
        out[k] = 0
    whole = rr_sum = rr_weight = 1e-9
    for b in range(low, high):
        if family[b] != usual:
            continue
        weight = np.float32(1 / (1 + ((time_s[b] - middle_s) / FADE_S) ** 2))
        whole += weight
        # Where no two normal beats meet, as in bigeminy, the mean of the intervals on both sides serves.
        meet = b > low and family[b - 1] == usual
        rr_weight += weight if meet else 0.05 * weight
        rr_sum += weight * rr_s[b, 0] if meet else 0.025 * weight * (rr_s[b, 0] + rr_s[b, 1])
        for lead in range(leads):
            for k in range(SPAN_START, SPAN_START + SPAN, CORE):
                new = shifted(simd.pointer(values, (b * leads + lead) * SIZE), k, lags[b])
                simd.store(out, lead * SIZE + k, simd.fma(new, weight, simd.load(out, lead * SIZE + k, CORE)))
    for k in range(leads * SIZE):
        out[k] *= np.float32(1 / whole)
    for lead in range(leads):
        slopes(simd.pointer(out, lead * SIZE), simd.pointer(out, (leads + lead) * SIZE))
    return rr_sum / rr_weight


@kernel
def _shape_cues(
    values: Floats,
    slope: Floats,
    energies: Floats,
    traits: Floats,
    weights: Floats,
    normal: Floats,
    start: int,
    stop: int,
    shape: Floats,
) -> None:
    """`SHAPE`: each beat is aligned with the normal one, and the leads are averaged by their weights."""
    leads, scratch = values.shape[1], np.empty(2 * CORE, np.float32)
    x, one = simd.pointer(scratch, 0), simd.pointer(scratch, CORE)
    qrs_zone = simd.pointer(QRS_ZONE, CORE_START)
    for b in range(start, stop):
        by_lag = simd.zeros(slope, LANES)
        for lead in range(leads):
            row, core = b * leads + lead, simd.pointer(normal, (leads + lead) * SIZE + CORE_START)
            like = likeness(
                core, energy(core), simd.pointer(slope, row * SIZE), simd.pointer(energies, row * LANES)
            )
            by_lag = simd.fma(like, weights[b, lead], by_lag)
        lag = peak(by_lag, x)[1]
        out = simd.pointer(shape, b * _N_SHAPE)
        for k in range(_N_SHAPE):
            out[k] = 0
        most, least = np.float32(0), np.float32(2)
        for lead in range(leads):
            weight, row = weights[b, lead], (b * leads + lead) * SIZE
            if weight == 0:
                continue
            wave, steep = simd.pointer(values, row), simd.pointer(slope, row)
            usual, usual_steep = (
                simd.pointer(normal, lead * SIZE),
                simd.pointer(normal, (leads + lead) * SIZE),
            )
            simd.store(x, 0, shifted(steep, CORE_START, lag))
            one[0], own_slope, its_slope = compare(x, simd.pointer(usual_steep, CORE_START), qrs_zone)
            simd.store(x, 0, shifted(wave, CORE_START, lag))
            one[1], own, its = compare(x, simd.pointer(usual, CORE_START), qrs_zone)
            simd.store(x, 0, shifted(wave, T_START, lag))
            one[2], own_t, its_t = compare(x, simd.pointer(usual, T_START), simd.pointer(T_ZONE, T_START))
            simd.store(x, 0, shifted(steep, P_START, lag))
            one[3], own_p, its_p = compare(
                x, simd.pointer(usual_steep, P_START), simd.pointer(P_ZONE, P_START)
            )
            width, blunt = widths(simd.pointer(steep, CORE_START))
            its_width, its_blunt = widths(simd.pointer(usual_steep, CORE_START))
            t_change = own_t + its_t - 2 * (1 - one[2]) * np.sqrt(own_t * its_t)
            one[4], one[5] = min(np.sqrt(own / its), 8), min(np.sqrt(own_slope / its_slope), 8)
            one[6], one[7] = min(np.sqrt(abs(t_change) / its), 8), min(np.sqrt(own_p / its_p), 8)
            one[8], one[9], one[10], one[11] = width / its_width, blunt / its_blunt, its_width, its_blunt
            one[12] = min(np.sqrt(its_p / its_slope), 2)
            one[13] = min(np.sqrt(traits[b, lead, 0] / (CORE * its_slope)), 2)
            one[14], one[15], one[16] = traits[b, lead, 1], traits[b, lead, 2], min(np.sqrt(own_t / own), 4)
            # A ventricular beat's ST segment and T wave point away from its QRS complex.
            level = simd.total(simd.load(wave, CORE_START - 4, 4)) / 4
            area = simd.total((simd.load(wave, CORE_START + 7, LANES) - level)) / LANES
            late = simd.total((simd.load(wave, T_START + 8, LANES) - level)) / LANES
            one[17] = 1 - area * late / (own + (area * area + late * late) / 2 + TINY)
            for k in range(_N_SHAPE - 2):
                out[k] += weight * max(one[k], np.float32(0))
            say = min(weight * np.float32(2 * leads), np.float32(1))  # A poor lead cannot decide alone.
            most, least = max(most, say * one[0]), min(least, one[0] + np.float32(0.5) * (1 - say))
        out[_N_SHAPE - 2], out[_N_SHAPE - 1] = most, max(least, np.float32(0))
    simd.keep(scratch)


@kernel
def _context_cues(
    rr_s: Floats,
    shape: Floats,
    family: NDArray[np.int64],
    table: Floats,
    usual: int,
    rr_normal_s: float,
    spread: float,
    low: int,
    start: int,
    stop: int,
    high: int,
    cues: Floats,
) -> None:
    """Copy `SHAPE` and add `CONTEXT`: timing, the beat's family against the normal one, and its neighbours."""
    unlike = np.zeros((MAX_FAMILIES, 2), np.float32)
    for b in range(start, stop):
        if family[b] >= 0:
            unlike[family[b], 0] += shape[b, 0]
            unlike[family[b], 1] += 1
    for b in range(start, stop):
        before, after, f = rr_s[b, 0], rr_s[b, 1], family[b]
        local = count = pairs = irregular = often = 0.0
        for k in range(max(b - LOCAL_BEATS, low + 1), min(b + LOCAL_BEATS + 1, high - 1)):
            local, count = local + rr_s[k, 0], count + 1
            if abs(k - b) > 1 and family[k - 1] == family[k] == family[k + 1]:
                change = abs(rr_s[k, 0] - rr_s[k, 1]) / (rr_s[k, 0] + rr_s[k, 1])
                pairs, irregular, often = pairs + 1, irregular + min(change, 0.15), often + min(change, 0.03)
        like = 2.0
        like_p = repeat = 0.0
        first, last = max(b - LOCAL_BEATS // 2, low), min(b + LOCAL_BEATS // 2 + 1, high)
        for k in range(first, last):
            like = min(like, shape[k, 0])
            like_p += shape[k, _UNLIKE_P] / (last - first)
            repeat += shape[k, _UNLIKE_NEIGHBOUR] / (last - first)
        for k in range(_N_SHAPE):
            cues[b, k] = shape[b, k]
        c = simd.pointer(cues, b * cues.shape[1] + _N_SHAPE)
        c[0], c[1], c[2], c[3] = (
            before / rr_normal_s,
            after / rr_normal_s,
            (before + after) / rr_normal_s,
            before,
        )
        c[4], c[5] = before / rr_s[max(b - 1, low), 0], before * (count + 1) / (local + before)
        c[6], c[7] = (irregular + 0.02) / (pairs + 1), 5 * (often + 0.015) / (pairs + 1)
        if f >= 0:
            c[9], c[10], c[11] = table[f, COUNT], table[f, BEFORE_S], table[f, AFTER_S]
            c[12], c[13], c[16] = table[f, UNLIKE_P], table[f, UNSTEADY], unlike[f, 0] / unlike[f, 1]
            c[14] = table[f, WIDTH] / (table[usual, WIDTH] + TINY)
            c[15] = table[f, BLUNT] / (table[usual, BLUNT] + TINY)
        else:  # It is a family of one.
            c[9], c[10], c[11] = 1, before, after
            c[12], c[13], c[16] = shape[b, 15], abs(before - after) / (before + after), shape[b, 0]
            c[14], c[15] = shape[b, 8], shape[b, 9]
        c[8], c[9] = c[9] / (high - low), min(c[9], 8)
        c[10], c[11] = c[10] / rr_normal_s, c[11] / rr_normal_s
        c[17], c[18], c[19] = table[usual, COUNT] / (high - low), table[usual, UNLIKE_P], spread
        c[20], c[21] = shape[max(b - 1, low), 0], shape[min(b + 1, high - 1), 0]
        c[22], c[23], c[24] = like, like_p, repeat
