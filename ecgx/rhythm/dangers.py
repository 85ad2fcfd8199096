"""VF, VT and asystole, told apart from noise by the table of seconds."""

from typing import NamedTuple

import numpy as np

from ecgx.arrays import Floats, Ints, Mask
from ecgx.features.seconds import Seconds
from ecgx.kinds import ASYSTOLE_S
from ecgx.rhythm.quality import FAINT, SILENT, Leads, second_of_beats, unreadable
from ecgx.rhythm.series import (
    between,
    conducted,
    joined,
    overlap_s,
    runs_of,
    union,
    window_sums,
    within,
    without,
)

MARGIN_S = 0.5  # A fault starts and ends within the seconds next to those that it fills.
# A lead's vote against VT and VF: if it has clear, conducted beats; if the beats are ventricular; if neither
# holds; and if it shows no ECG.
STEADY_VOTE, ECTOPIC_VOTE, ORDINARY_VOTE, NOISE_VOTE = 8.0, 0.15, 0.6, 0.1
SURE, LIKELY = 0.75, 0.5  # An episode reaches the first chance, and lasts while it has the second.
SURE_S = 3  # One second is enough for one that has ventricular beats.
ESTABLISHED_S = 6
TRACE = 0.08  # The mean chance that keeps an established episode going.
RETURNED = 0.2  # The chance of an ordinary rhythm that ends it.
MOST_RETURNED = 1  # Of five seconds.
STILL = 0.05  # So does this share of the QRS slope, in all leads and for as long as an asystole takes.
SHORTEST_VF_S = 3
LULL_S = 10  # VF or VT does not stop for so short a time, unless beats return.
VF_SHARE, KIND_S = 0.7, 2  # Of the chance of either, over so long to each side.
CLEAR_S = 0.2  # Between a conducted beat and VT.
SHORTEST_VT_S = 0.9
CLIPPED_S = 2.0  # VF and VT drive a lead out of its range, and so brief a gap does not part them.
SILENT_SHARE = 0.7  # Of the seconds of an asystole. A gasp or a touch does not end it.
NEXT_TO_FAULT_S = 10.0  # A shorter silence beside an unusable stretch is part of the fault.


class Beats(NamedTuple):
    time_s: Floats
    labels: np.ndarray


class Stretches(NamedTuple):
    """Each has sorted rows of (start, end) in seconds, and no two rows of any overlap."""

    unusable: Floats
    vf: Floats = np.empty((0, 2))
    vt: Floats = np.empty((0, 2))  # As the seconds show it. Runs of ventricular beats add to it.
    silences: Floats = np.empty((0, 2))  # Usable time without a beat, which is no interval between two.
    doubtful: Floats = np.empty((0, 2))  # It would be unusable, but for the beats that the user gave.

    @property
    def blind(self) -> Floats:
        """The time that no interval may span."""
        return union(self.unusable, self.vf)


def read_seconds(
    seconds: Seconds,
    leads: Leads,
    beats: Beats,
    gaps: Floats,
    duration_s: float,
    marked_vf: Floats | None = None,
) -> tuple[Stretches, Mask, Floats]:
    """The stretches, the beats that are too faint to be any, and each beat's quality.

    The user's own beats come with `marked_vf`. They are all real, show that the time between them can be
    read, and leave none out.
    """
    trusted = marked_vf is not None
    if not (count := seconds.low.shape[1]):
        return Stretches(gaps), np.zeros(len(beats.time_s), bool), np.zeros(len(beats.time_s), np.float32)

    def timed(runs: Ints, margin_s: float = 0.0) -> Floats:
        spans: Floats = runs + np.array([-margin_s, margin_s])
        spans[runs == 0], spans[runs == count] = 0, duration_s
        return spans

    second_of = second_of_beats(seconds, beats.time_s)
    # What a lead with no scale shows may be anything.
    slope = np.where(leads.dead, np.nan, np.nan_to_num(leads.slope, nan=np.inf))
    readable = np.where(leads.noisy, np.nan, slope)
    steepest, flattest = np.fmax.reduce(readable, axis=0), np.fmin.reduce(readable, axis=0)
    faint = (steepest < SILENT) & (steepest * flattest < FAINT**2) & ~leads.steady.any(axis=0)
    narrow = conducted(beats.labels)
    normal, ectopic = (np.bincount(second_of[own], minlength=count) for own in (narrow, beats.labels == b"V"))
    vf, vt = map(timed, _fast_rhythms(seconds, leads, normal > ectopic, ectopic))
    vt = _trimmed(vt, beats.time_s[narrow], np.append(vf, [0, duration_s]))
    if marked_vf is not None and len(marked_vf):
        vf, vt = union(vf, marked_vf), without(vt, marked_vf)
    fast = union(vf, vt)
    unusable = timed(unreadable(leads, within(np.arange(count), fast)), MARGIN_S)
    lengths_s = np.diff(gaps)[:, 0]
    gaps = gaps[(lengths_s > CLIPPED_S) | (overlap_s(gaps, fast) < 0.99 * lengths_s)]
    doubtful = unusable if trusted else unusable[:0]
    if len(doubtful):
        unusable = without(unusable, _beating(beats.time_s, duration_s))
    unusable = union(without(unusable, fast), gaps)
    false = faint[second_of] & ~within(beats.time_s, fast) & (not trusted)

    # Each long stretch without a beat is an asystole if some lead is silent, and else cannot be read.
    real_s = beats.time_s[~false]
    long = _holes(union(_beat_runs(real_s), unusable, fast), duration_s)
    between_beats = _among(long, real_s).all(axis=1)
    loud = (slope >= SILENT) & ~leads.noisy & (seconds.no_ecg < LIKELY)
    silent = (slope < SILENT).any(axis=0) & ~loud.any(axis=0)
    whole = np.column_stack([np.ceil(long[:, 0] + CLEAR_S), long[:, 1].clip(max=count)]).astype(np.int64)
    proven = _counts(silent, whole) >= SILENT_SHARE * np.diff(whole)[:, 0]
    proven |= trusted & between_beats
    # Where beats were missed, the silence between them still counts.
    quiet = runs_of(silent & within(np.arange(count), whole[~proven]), int(ASYSTOLE_S), 0).astype(float)
    at_fault = np.isin(long, unusable).any(axis=1) & (np.diff(long)[:, 0] < NEXT_TO_FAULT_S)
    unusable = union(unusable, without(_inside(long[~proven], beats.time_s), quiet))
    silences = union(long[proven & ~at_fault & ~between_beats], quiet)
    stretches = Stretches(unusable, without(vf, gaps), without(vt, gaps), silences, doubtful)
    return stretches, false, leads.quality.max(axis=0)[second_of]


def _trimmed(spans: Floats, conducted_s: Floats, fixed: Floats) -> Floats:
    """Whole seconds of VT, less the conducted beats in the first and the last. Some edges are `fixed`."""
    times, (start, end) = np.concatenate([[-np.inf], conducted_s, [np.inf]]), spans.T
    reach = np.minimum((end - start) / 2, 1)
    start = np.maximum(start, times[times.searchsorted(start + reach) - 1] + CLEAR_S)
    end = np.minimum(end, times[times.searchsorted(end - reach)] - CLEAR_S)
    spans = np.where(np.isin(spans, fixed), spans, np.column_stack([start, end]))
    return spans[np.diff(spans)[:, 0] >= SHORTEST_VT_S]


def _beating(time_s: Floats, duration_s: float) -> Floats:
    """The time that lies between beats, but for long stretches without one."""
    return without(np.array([[0, duration_s]]), _inside(_holes(_beat_runs(time_s), duration_s), time_s))


def _beat_runs(time_s: Floats) -> Floats:
    """From the first to the last beat of each run that leaves no room for an asystole."""
    apart = np.flatnonzero(np.diff(time_s) >= ASYSTOLE_S)
    return np.sort(np.concatenate([time_s[:1], time_s[apart], time_s[apart + 1], time_s[-1:]])).reshape(-1, 2)


def _among(edges: Floats, time_s: Floats) -> Mask:
    """Whether each edge is one of some sorted times."""
    return np.asarray(time_s.searchsorted(edges, "right") > time_s.searchsorted(edges))


def _holes(spans: Floats, duration_s: float) -> Floats:
    """The time between some spans that is long enough for an asystole."""
    holes = np.concatenate([[0], spans.ravel(), [duration_s]]).reshape(-1, 2)
    return holes[np.diff(holes)[:, 0] >= ASYSTOLE_S]


def _inside(spans: Floats, time_s: Floats) -> Floats:
    """The spans, kept clear of the beats that bound them."""
    return spans + _among(spans, time_s) * np.array([MARGIN_S, -MARGIN_S])


def _counts(marked: Mask, runs: Ints) -> Ints:
    """How many seconds of each run are marked."""
    return np.diff(np.flatnonzero(marked).searchsorted(runs))[:, 0]


@np.errstate(invalid="ignore", divide="ignore")
def _fast_rhythms(seconds: Seconds, leads: Leads, conducted: Mask, ectopic: Ints) -> tuple[Ints, Ints]:
    """The seconds of VF and of VT, as rows of (first, stop), given those of the conducted and the V beats."""
    vt, vf, no_ecg = (np.where(leads.dead, 0, x) for x in (seconds.vt, seconds.vf, seconds.no_ecg))
    ordinary = np.where(leads.dead, 0, 1 - vt - vf - no_ecg)
    beating = leads.steady & conducted
    vote = np.where(beating, STEADY_VOTE, np.where((ectopic > 0) & ~conducted, ECTOPIC_VOTE, ORDINARY_VOTE))
    vf, either, against = vf.sum(axis=0), (vt + vf).sum(axis=0), (ordinary * vote).sum(axis=0)
    chance = np.nan_to_num(either / (either + against + NOISE_VOTE * no_ecg.sum(axis=0)))
    chance *= np.minimum(2 * either, 1)
    runs = runs_of(chance > LIKELY, 1, 0)
    sure = _counts(chance > SURE, runs)
    beats = np.diff(np.concatenate([[0], ectopic.cumsum()])[runs])[:, 0]
    runs = runs[(sure >= SURE_S) | ((sure > 0) & (beats >= 2))]
    if not len(runs):
        return runs, runs

    # Once it is established, it goes on through what looks like noise, until beats or silence come.
    live = (~leads.dead).sum(axis=0, dtype=np.float32)
    returned = (
        (ordinary.max(axis=0) > RETURNED) & (chance < SURE) & (ordinary.sum(axis=0) > no_ecg.sum(axis=0))
    )
    steepest = np.nan_to_num(leads.slope, nan=1).max(axis=0)
    returned &= steepest > FAINT
    trace = window_sums(either, LULL_S) > TRACE * window_sums(live, LULL_S)
    possible = runs_of(trace & (window_sums(returned, 2) <= MOST_RETURNED), 1, 0)
    lasting = within(np.arange(len(chance)), runs[np.diff(runs)[:, 0] >= ESTABLISHED_S])
    runs = union(runs, possible[_counts(lasting, possible) > 0])
    holes = between(runs)
    runs = joined(
        runs, (np.diff(holes)[:, 0] <= LULL_S) & (_counts(returned, holes) <= np.diff(holes)[:, 0] // 4)
    )
    runs = without(runs, runs_of((steepest < STILL) & (chance < LIKELY), int(ASYSTOLE_S), 0))
    inside = within(np.arange(len(chance)), runs)
    worse = window_sums(vf * inside, KIND_S) > VF_SHARE * window_sums(either * inside, KIND_S)
    fibrillation = without(runs_of(inside & worse, SHORTEST_VF_S, 0), between(runs))
    # VF hides all else, so no lead may show another rhythm throughout, whatever the labels of its beats.
    fibrillation = fibrillation[_counts(ordinary.max(axis=0) < SURE, fibrillation) > 0]
    return fibrillation, without(runs, fibrillation)
