"""Bundle branch block, first-degree block and pacing: of each beat, and then as episodes."""

from typing import NamedTuple

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.kinds import ASYSTOLE_S, RUN_BEATS, VT_BPM
from ecgx.rhythm.complexes import Complexes
from ecgx.rhythm.pacing import NEAR, atrial_pacing, ventricular_pacing
from ecgx.rhythm.series import Series, conducted, runs_of, spans_of, window_sums, within
from ecgx.waves.columns import ABSENT, Waves

BRANCHES = ("lbbb", "rbbb", "wide_qrs")
# A complex is wide from 120 ms on. One that is measured across leads and after a low pass comes out longer,
# so it needs more unless its shape is that of a block.
RBBB_S, LBBB_S, WIDE_S, VERY_WIDE_S = 0.115, 0.12, 0.13, 0.15
# The least `slurred_s` of a left block: with the pattern in a lead on each side, and on one side alone.
SLURRED_S, LONE_SLURRED_S = 0.096, 0.105
# Levels of `COURSE`: a late R in V1; a late R in a lateral lead, with no deep Q; a late S there, after an R.
LATE_R, BROAD_R, DEEP_Q, BROAD_S, FIRST_R = 0.9, 0.55, -0.3, -0.5, 0.3
NO_R, TALL_R = 0.3, 1.3  # Of the peak in V1, which the mean hides if an S wave follows it.
# A wide tachycardia may be VT unless it is irregular, or has P waves. Beyond this rate, those may be T waves.
FASTEST_P_BPM = 140.0
# The PR interval lengthens as the heart slows, and readers allow for that between these two intervals.
LONG_PR_S, SLOW_PR_S, SLOWING_RR_S = 0.2, 0.218, (0.72, 0.92)
P_RISE_S = 0.063  # The usual time from the onset of a P wave to its peak.
MOST_EXCESS_S = 0.03  # No one beat counts for more, to either side of the limit.
PR_BEATS = 16  # To either side.
SHORTEST = 8  # Beats of an episode, or half of those of a shorter strip.
LONGEST_HOLE = {"av_block_1": 32, **dict.fromkeys(("paced", *BRANCHES), 4)}  # In beats.


class Conduction(NamedTuple):
    """A value for each beat."""

    paced: Mask
    branch: np.ndarray  # 0, or one more than its place in `BRANCHES`.
    pr_s: Floats

    @classmethod
    def normal(cls, beats: int) -> "Conduction":
        return cls(np.zeros(beats, bool), np.zeros(beats, np.uint8), np.full(beats, np.nan, np.float32))


def read_conduction(
    series: Series, table: Floats, features: Floats, waves: Waves, fs: float
) -> tuple[Conduction, np.ndarray]:
    """From the tables of `CONDUCTION` and `FEATURES`. Also the labels, with Q for ventricular pacing."""
    if not len(series.time_s):
        return Conduction.normal(0), series.labels
    complexes = Complexes(series, table, features, waves, fs)
    ventricular = ventricular_pacing(complexes)
    branch, labels = _branches(complexes)[complexes.cluster], series.labels
    if ventricular.any():
        labels = np.where(ventricular, b"Q", labels)
        branch[window_sums(ventricular, NEAR) > 0] = 0  # A wide beat among paced ones is likely a fusion.
    return Conduction(ventricular | atrial_pacing(complexes), branch, _pr_s(complexes, waves, fs)), labels


def _pr_s(complexes: Complexes, waves: Waves, fs: float) -> Floats:
    """The PR interval, or NaN. The onset of a slow P wave is unsure, so there its peak has half the say."""
    p_on, p_peak, qrs_on = (waves.column(name).astype(np.float32) for name in ("p_on", "p_peak", "qrs_on"))
    pr_s = (qrs_on - np.maximum(p_on, (p_on + p_peak - P_RISE_S * fs) / 2)) / fs
    known = (p_on != ABSENT) & (p_peak != ABSENT) & (qrs_on != ABSENT)
    fibrillating = complexes.irregular & ~complexes.p_recurs  # Also where AF is too brief for an episode.
    return np.where(known & ~fibrillating[complexes.cluster], pr_s, np.nan)


def _branches(complexes: Complexes) -> np.ndarray:
    """`Conduction.branch` of each cluster. A view that no lead gives is NaN, and fails each comparison."""
    qrs_s = complexes.qrs_s
    if not (qrs_s >= RBBB_S).any():
        return np.zeros(len(qrs_s), np.uint8)
    right, early, late = map(complexes.course, ("right_late", "arm_early", "arm_late"))
    peak = complexes.course("right_peak")
    no_right, no_arm = np.isnan(right), np.isnan(late)
    early = np.where(no_arm, complexes.course("left_early"), early)
    late = np.where(no_arm, complexes.course("left_late"), late)
    rbbb = ((right > LATE_R) & (qrs_s >= RBBB_S)) | ((peak > TALL_R) & (qrs_s >= WIDE_S))
    rbbb |= no_right & ~no_arm & (early > FIRST_R) & (late < BROAD_S) & (qrs_s >= WIDE_S)
    deep, broad = right < 0, (late > BROAD_R) & (early > DEEP_Q)
    lbbb = deep & broad & (qrs_s >= LBBB_S) & (complexes.slurred_s >= SLURRED_S)
    # The left chest leads often keep an S wave in a left block, so they cannot speak against one.
    lone = (deep & (peak < NO_R) & (no_arm | ((late > 0) & (qrs_s >= VERY_WIDE_S)))) | (broad & no_right)
    lbbb |= lone & (qrs_s >= WIDE_S) & (complexes.slurred_s >= LONE_SLURRED_S)

    led = complexes.has_p & (complexes.rr_s > 60 / FASTEST_P_BPM)
    may_be_vt = (complexes.rr_s <= 60 / VT_BPM) & ~led & ~complexes.irregular
    found = {"lbbb": lbbb, "rbbb": rbbb, "wide_qrs": qrs_s >= WIDE_S}
    branch = np.select([found[kind] for kind in BRANCHES], range(1, len(BRANCHES) + 1))
    return np.where(may_be_vt | complexes.restless, 0, branch).astype(np.uint8)


def conduction_spans(series: Series, conduction: Conduction, no_pr: Mask) -> dict[str, Ints]:
    """The spans of each kind. `no_pr` marks the beats of rhythms in which a PR interval means nothing."""
    through = conducted(series.labels)
    own = np.flatnonzero(through)
    branch = conduction.branch[own]
    marks = {kind: (own, branch == code) for code, kind in enumerate(BRANCHES, 1)}
    not_ectopic = np.flatnonzero(series.labels != b"V") if conduction.paced.any() else own[:0]
    marks["paced"] = not_ectopic, conduction.paced[not_ectopic]
    no_pr = no_pr | conduction.paced
    marks["av_block_1"] = own, _long_pr(series, conduction.pr_s, own) & ~no_pr[own]

    spans = {kind: np.empty((0, 2), np.int64) for kind in marks}
    if not (present := [kind for kind, (_, marked) in marks.items() if marked.any()]):
        return spans
    beats, calm = np.arange(len(through)), through & (series.rr_s > 60 / VT_BPM)
    for kind in present:
        among, marked = marks[kind]
        shortest = max(min(SHORTEST, len(beats) // 2), RUN_BEATS)
        runs = among[runs_of(marked, shortest, LONGEST_HOLE[kind]) - np.array([0, 1])]
        # An episode passes over other beats, but not over a run that may be VT, an asystole or unusable time.
        kept = calm.copy()
        kept[among[marked]] = True
        harmless = np.flatnonzero(kept)
        apart = np.flatnonzero(np.diff(harmless) > RUN_BEATS)
        inside = within(beats, runs + 1) & ~within(beats, harmless[apart[:, None] + np.arange(2)] + 1)
        inside &= series.rr_s < ASYSTOLE_S
        if kind == "av_block_1":
            inside &= ~no_pr
        found = spans_of(inside)
        spans[kind] = found[found[:, 1] - found[:, 0] >= shortest - 1]
    return spans


def _long_pr(series: Series, pr_s: Floats, own: Ints) -> Mask:
    """For each of some beats, whether most around it have a P wave, and their mean PR interval is long."""
    pr_s = pr_s[own]
    if not (long := pr_s > LONG_PR_S).any():
        return long
    excess = (pr_s - np.interp(series.rr_s[own], SLOWING_RR_S, (LONG_PR_S, SLOW_PR_S))).astype(np.float32)
    known = ~np.isnan(excess)
    total = window_sums(np.where(known, excess.clip(-MOST_EXCESS_S, MOST_EXCESS_S), 0), PR_BEATS)
    return np.asarray(
        (total > 0) & (window_sums(np.where(known, np.float32(1), np.float32(-1)), PR_BEATS) > 0)
    )
