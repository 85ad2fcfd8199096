"""AF, flutter, and second- and third-degree block, from the intervals and the looks at the atria."""

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.backends import get_backend
from ecgx.features.atria import RHYTHMS, SEEN
from ecgx.features.beats import FEATURES
from ecgx.networks import Layer, Network
from ecgx.rhythm.series import Series, any_in, between, joined, marks_of, spans_of, window_sums
from ecgx.runtime.threads import parallel_map

P_FEATURES = ("p_unlike_neighbours", "unlike_p", "p_odds", "normal_p_size", "noise", "unlike_slope")
#: What is known of the atria around each beat. The last two compare it with the beat that was looked at.
EVIDENCE = (*P_FEATURES, *SEEN, *(f"usual_{name}" for name in SEEN), "looked_at", "against_look")
USUAL_LOOKS = 2  # To either side. The P waves of a complete block hide from one look, but not from several.
TIMING = ("rr", "change", "step", "second_step", "surprise", "known", "ventricular", "unclassified")
HIDDEN = 16
NETWORK = Network(
    "rhythm",
    (
        Layer(len(EVIDENCE) + len(TIMING), HIDDEN),
        *(Layer(HIDDEN, HIDDEN, 3, dilation, rectify=True, residual=True) for dilation in (1, 2, 4, 8)),
        Layer(HIDDEN, len(RHYTHMS), rectify=True),
    ),
)
MOST_ODDS = 8.0  # No look is surer.
RR_RANGE_S = (0.2, 3.0)
JITTER, MOST_CHANGE = 0.015, 0.8  # Changes are told apart between these, in the logarithm of an interval.
LAGS = 6  # A pair of intervals is compared with so many before it, which covers the cycle of grouped beating.
_AT_ONCE = 4096  # Beats.

REACH, KIND_REACH = 8, 48  # Beats to either side that decide on a rhythm, and between two that are akin.
ESCAPE_REACH = 3  # The same for complete block, whose beats are few.
LIKELY = 0.5
# Beyond a strip, an episode keeps the first chance and reaches the second.
LASTS, SURE = 0.35, 0.8
BRIEF_S, BRIEF_AF = 65.0, 0.6  # Such a strip, and the chance that AF needs in it.
FLUTTER_SHARE = 0.7  # Coarse AF is far commoner than flutter.
HOLE_S = 8.0  # AF does not stop for so short a time; a few even beats or a ventricular run only hide it.
SHORTEST_S = 15.0  # A briefer spell cannot be told from a burst of atrial ectopy,
STRIP_SHARE = 0.5  # unless it fills this much of a short recording.
ESCAPE_BPM, ESCAPE_S = 62.0, 7.0  # No escape rhythm is faster, and a briefer one may be a few dropped beats.
CYCLE_S = 12.0  # Dropped beats that are no further apart are one episode of block.
DROPPED = 0.35  # By so much in all must the chances of its intervals exceed `LIKELY`.


def atrial_evidence(time_s: Floats, features: Floats, looked_at: Ints, seen: Floats) -> Floats:
    """(`EVIDENCE`, beats). Each beat takes over what was `seen` at the nearest of those `looked_at`."""
    table = np.zeros((len(EVIDENCE), len(time_s)), np.float32)
    table[: len(P_FEATURES)] = features[[list(FEATURES).index(name) for name in P_FEATURES]]
    if len(looked_at):
        borders = time_s.searchsorted((time_s[looked_at[1:]] + time_s[looked_at[:-1]]) / 2)
        counts = np.diff(borders, prepend=0, append=len(time_s))
        odds, near = seen.clip(-MOST_ODDS, MOST_ODDS), window_sums(np.ones(len(counts)), USUAL_LOOKS)
        usual = [window_sums(row, USUAL_LOOKS) / near for row in odds]
        table[len(P_FEATURES) : -2] = np.concatenate([odds, usual], dtype=np.float32).repeat(counts, axis=1)
        table[-2, looked_at] = 1
        log_rr = np.log(np.diff(time_s, prepend=time_s[0] - 1).clip(*RR_RANGE_S), dtype=np.float32)
        table[-1] = log_rr - log_rr[looked_at].repeat(counts)
    return table


def rhythm_inputs(rr_s: Floats, labels: np.ndarray, evidence: Floats) -> Floats:
    """`EVIDENCE` and `TIMING`, by beat."""
    log_rr = np.log(np.pad(rr_s.clip(*RR_RANGE_S).astype(np.float32), (LAGS + 1, 0), constant_values=np.nan))
    earlier = np.lib.stride_tricks.sliding_window_view(log_rr, len(rr_s) + 1)[::-1]
    apart = abs(earlier[1:] - earlier[0])
    # The surprise is how ill the best earlier pair of intervals foretells this one and the last.
    sizes = (apart[0, 1:], apart[1, 1:], np.fmin.reduce(np.maximum(apart[:, 1:], apart[:, :-1])))
    own = earlier[0, 1:]
    timing = [
        own,
        (own - earlier[1, 1:]).clip(-MOST_CHANGE, MOST_CHANGE),
        *(np.log(np.minimum(size, MOST_CHANGE) / JITTER + 1) - 1.5 for size in sizes),
        ~np.isnan(own),
        labels == b"V",
        labels == b"Q",
    ]
    inputs = np.concatenate([evidence, timing], dtype=np.float32)
    inputs[np.isnan(inputs)] = 0
    return inputs


def rhythm_chances(series: Series, evidence: Floats) -> Floats:
    """The chance of each of `RHYTHMS` in each interval. For "av_block_2", that it has lost a beat."""
    chances, reach = np.empty((len(RHYTHMS), len(series.rr_s)), np.float32), NETWORK.reach

    def run(start: int) -> None:
        rows = slice(max(start - reach - LAGS - 1, 0), start + _AT_ONCE + reach)
        inputs = rhythm_inputs(series.rr_s[rows], series.labels[rows], evidence[:, rows])
        inputs = np.pad(inputs, ((0, 0), (reach, reach)))  # Nothing is known beyond the ends.
        odds = NETWORK(get_backend(), inputs[:, None])[:, 0, reach + start - rows.start : -reach][
            :, :_AT_ONCE
        ]
        odds = np.exp(odds - odds.max(axis=0))
        chances[:, start : start + _AT_ONCE] = odds / odds.sum(axis=0)

    parallel_map(run, range(0, chances.shape[1], _AT_ONCE))
    return chances


def atrial_spans(series: Series, chances: Floats, blind: Floats) -> dict[str, Ints]:
    """The episodes of all `RHYTHMS` but the first. No two overlap."""
    known = ~np.isnan(series.rr_s)
    _, af, flutter, dropped, complete = chances * known

    def lasting(spans: Ints, shortest_s: float = SHORTEST_S) -> Ints:
        shortest_s = min(shortest_s, STRIP_SHARE * series.duration_s)
        return spans[np.diff(series.seconds(spans, blind))[:, 0] >= shortest_s]

    def episodes(chance: Floats, allowed: Mask, reach: int, brief: float) -> Ints:
        mean = window_sums(chance, reach) / np.maximum(window_sums(known, reach), 1)
        least, sure = (brief, brief) if series.duration_s < BRIEF_S else (LASTS, SURE)
        spans = spans_of((mean > least) & allowed)
        spans = joined(spans, (series.holes_s(spans) < HOLE_S) & ~any_in(~allowed, between(spans)))
        return spans[any_in(mean > sure, spans)]

    either = _intervals(lasting(episodes(af + flutter, known, REACH, BRIEF_AF)), len(known))
    regular = window_sums(either * (flutter - FLUTTER_SHARE * (af + flutter)), KIND_REACH) > 0
    found = {"atrial_flutter": lasting(spans_of(either & regular))}
    found["af"] = spans_of(either & ~_intervals(found["atrial_flutter"], len(known)))

    blocked, worse = dropped + complete, window_sums(complete - dropped, REACH) > 0
    spans = lasting(episodes(blocked * worse, known & ~either, ESCAPE_REACH, LIKELY), ESCAPE_S)
    found["av_block_3"] = spans[series.rate_bpm(spans) < ESCAPE_BPM]
    free = known & ~either & ~_intervals(found["av_block_3"], len(known))
    spans = spans_of((blocked > LIKELY) & free)
    spans = joined(spans, (series.holes_s(spans) < CYCLE_S) & ~any_in(~free, between(spans)))
    excess = np.cumsum(np.maximum(np.where(worse, dropped, blocked) - LIKELY, 0), dtype=np.float64)
    found["av_block_2"] = spans[np.diff(excess[spans])[:, 0] > DROPPED]
    return found


def _intervals(spans: Ints, beats: int) -> Mask:
    """The reverse of `spans_of`."""
    return marks_of(spans + 1, beats)
