"""ST episodes: a level that stays away from the lead's own recent reference."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.backends import get_backend
from ecgx.features.st import ST_LEVELS
from ecgx.rhythm.series import between, joined, running_median, runs_of, union

ST_KINDS = {"st_elevation": 1, "st_depression": -1}
GROUP = 5  # Beats that give one level. With its neighbours' it outvotes wander and noise.
# An episode has the first deviation for `SHORTEST_S`, and ends at the second.
LEAST_MV, RETURNED_MV = 0.1, 0.05
SHORTEST_S = 30.0
GAP_S = 20.0  # No episode spans so long a time without a normal beat.
STEP, STEPS = 8, 21  # The reference is a median over so many steps of so many groups: about 12 minutes.
_MEMORY = STEP * (STEPS + 3)  # More groups than any reference reads.
LONGEST_S = 3600.0  # A level that has stayed for so long is the new reference.
# The axis has changed if R and S in some lead leave the range of their past, by the first share of their size
# and by so many times what the ST level does.
AXIS_SHARE, BEYOND_ST = 0.12, 1.25
PAST, SUDDEN, SETTLED = 24, 3, 5  # Groups: of that past, in which the level must move, and of the new axis.
_ST, _HEIGHTS = ST_LEVELS.index("st"), [ST_LEVELS.index(name) for name in ("upward", "downward")]


class StFindings(NamedTuple):
    episodes: dict[str, Floats]  # Rows of (start, end) for each of `ST_KINDS`, over all leads.
    extremes: Floats  # Rows of a time, and the lowest and highest deviation of the leads in mV.


def read_st(time_s: Floats, levels: Floats | None, normal: Mask) -> StFindings:
    """`levels` is (`ST_LEVELS`, leads, beats). Only the `normal` beats count."""
    beats = np.flatnonzero(normal)
    rows = beats[: len(beats) // GROUP * GROUP].reshape(-1, GROUP).T
    spans: dict[str, list[Floats]] = {kind: [np.empty((0, 2))] for kind in ST_KINDS}
    if levels is None or rows.shape[1] <= STEP:
        return StFindings({kind: own[0] for kind, own in spans.items()}, np.empty((0, 3)))
    start_s, end_s = time_s[rows[0]], time_s[np.minimum(rows[-1] + 1, len(time_s) - 1)]
    grouped = _median_of_five(*(levels.take(row, axis=2) for row in rows))
    st = grouped[_ST] = np.apply_along_axis(running_median, 1, grouped[_ST], 1)
    broken = (end_s - start_s > GAP_S) | (np.append(start_s[1:], 0) - end_s > GAP_S)
    deviation = np.empty_like(st)
    for lead in range(len(st)):
        deviation[lead], found = _follow(grouped, lead, start_s, end_s, broken)
        for kind, first, stop in found:
            spans[kind].append(np.array([[start_s[first], end_s[stop - 1]]]))
    extremes = np.column_stack([start_s, np.fmin.reduce(deviation), np.fmax.reduce(deviation)])
    return StFindings({kind: union(*own) for kind, own in spans.items()}, extremes)


def _median_of_five(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats) -> Floats:
    """Value by value; a NaN is passed over where it can be."""
    low, high = np.fmax(np.fmin(a, b), np.fmin(c, d)), np.fmin(np.fmax(a, b), np.fmax(c, d))
    return np.asarray(np.fmax(np.fmin(low, high), np.fmin(np.fmax(low, high), e)))


def _axis_turned(grouped: Floats, at: int, at_rest: Mask) -> bool:
    """Whether the QRS complex changes at some group, and is then unlike those that had ST `at_rest`."""
    past = np.flatnonzero(at_rest[: max(at - 1, 1)])[-PAST:]
    low, high = _quantiles(grouped[..., past if len(past) else [0]], [0.2, 0.8])
    (before,) = _quantiles(grouped[..., max(at - SUDDEN - SETTLED, 0) : max(at - 1, 1)], [0.5])
    (now,) = _quantiles(grouped[..., at : at + SETTLED], [0.5])
    beyond = np.maximum(np.maximum(low - now, now - high), 0)[_HEIGHTS].sum(axis=0)
    change, least = abs(now - before), AXIS_SHARE * before[_HEIGHTS].sum(axis=0)
    stepped = change[_HEIGHTS].sum(axis=0) > np.maximum(least, BEYOND_ST * np.fmax.reduce(change[_ST]))
    return bool((stepped & (beyond > least)).any())


def _quantiles(values: Floats, shares: list[float]) -> Floats:
    """Along the last axis, of what is not NaN."""
    rows = np.sort(values).reshape(-1, values.shape[-1])
    places = np.rint(np.multiply.outer(shares, np.maximum((~np.isnan(rows)).sum(axis=1) - 1, 0))).astype(int)
    return rows[np.arange(len(rows)), places].reshape(len(shares), *values.shape[:-1])


def _median(values: Floats) -> float:
    """Of what is not NaN. On a few values, `numpy.nanmedian` takes ten times as long."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan


def _reference(level: Floats) -> Floats:
    """The median of the steps before each group's own. The first step is its own reference."""
    median, nothing = get_backend("numpy").window_median, np.full(max(STEP, STEPS), np.nan, level.dtype)
    steps = median(np.concatenate([level, nothing[: STEP // 2]]), STEP + 1, STEP, gaps=True)
    steps = np.concatenate([nothing[: STEPS - 1], steps[:1], steps])
    return np.repeat(median(steps, STEPS, gaps=True), STEP)[: len(level)]


def _follow(
    grouped: Floats, lead: int, start_s: Floats, end_s: Floats, broken: Mask
) -> tuple[Floats, list[tuple[str, int, int]]]:
    """One lead's deviation, and its episodes as (kind, first group, stop).

    The reference stands still during an episode, and takes nothing from it afterwards.
    """

    def lasting(marked: Mask, first: int) -> Ints:
        runs = first + runs_of(marked & ~broken[first : first + len(marked)], 1, 0)
        return runs[end_s[runs[:, 1] - 1] - start_s[runs[:, 0]] >= SHORTEST_S]

    def onsets(first: int, stop: int) -> list[tuple[int, str]]:
        away = level[first:stop] - reference[first:stop]
        marked = ((kind, sign * away >= LEAST_MV) for kind, sign in ST_KINDS.items())
        return sorted(
            (at, kind) for kind, own in marked if own.any() for at in lasting(own, first)[:, 0].tolist()
        )

    level = grouped[_ST, lead]
    calm, reference = level.copy(), _reference(level)
    found: list[tuple[str, int, int]] = []
    ahead = onsets(0, len(level))
    while ahead:
        first, kind = ahead[0]
        sign, frozen, last = (
            ST_KINDS[kind],
            reference[first],
            start_s.searchsorted(start_s[first] + LONGEST_S),
        )
        sudden = (
            not (sign * (level[max(first - SUDDEN, 0) : first] - frozen)).min(initial=np.inf) > RETURNED_MV
        )
        if sudden and _axis_turned(grouped, first, abs(level[:first] - frozen) < RETURNED_MV):
            done = min(first + SETTLED, len(level))
            reference[first:done] = level[first:done]
            calm[max(first - _MEMORY, 0) : first] += _median(level[first:done]) - frozen
        else:
            away = sign * (level[first:last] - frozen)
            returned = first + 1 + np.flatnonzero(away[1:] < RETURNED_MV)
            done = returned[0] if len(returned) else last
            runs = lasting(away[: done - first] >= LEAST_MV, first)
            runs = joined(runs, np.diff(start_s[between(runs)])[:, 0] < SHORTEST_S)
            found += [(kind, start, stop) for start, stop in runs]
            reference[first:done] = calm[first:done] = frozen
            if not len(returned):
                calm[max(done - _MEMORY, 0) : done] += _median(level[first:done]) - frozen
        # The reference, and so the onsets, change only as far as it remembers.
        low, settled = max(done - _MEMORY, 0) // STEP * STEP, done + _MEMORY
        reference[done:settled] = _reference(calm[low:settled])[done - low :]
        beyond = start_s.searchsorted(start_s[min(settled, len(level) - 1)] + 2 * SHORTEST_S) + 2
        near = [onset for onset in onsets(done, beyond) if onset[0] < settled]
        ahead = near + ahead[bisect_left(ahead, (settled, "")) :]
    return level - reference, found
