"""From judged beats to the intervals, episodes and summary of a recording."""

from typing import Any

import numpy as np

from ecgx.analysis import statistics
from ecgx.analysis.corrected import as_given
from ecgx.analysis.findings import Findings
from ecgx.analysis.intervals import rr_intervals_ms
from ecgx.analysis.judgement import Judged
from ecgx.analysis.schema import SUMMARY
from ecgx.arrays import Floats, Ints, Mask
from ecgx.kinds import KINDS
from ecgx.rhythm.atria import rhythm_chances
from ecgx.rhythm.conduction import Conduction
from ecgx.rhythm.dangers import Stretches
from ecgx.rhythm.episodes import find_episodes, with_rates
from ecgx.rhythm.normal import normal_intervals
from ecgx.rhythm.rate import local_rate
from ecgx.rhythm.series import Series, overlap_s, union, within
from ecgx.rhythm.settings import Limits
from ecgx.rhythm.sinus import sinus_figures
from ecgx.rhythm.st import ST_KINDS, read_st
from ecgx.runtime.threads import side_by_side
from ecgx.variability.measures import Intervals
from ecgx.waves.columns import ABSENT

_LONGEST_VT_RR_S = 0.7  # A longer interval inside VT has lost a beat.
_COUPLED = ("bigeminy", "trigeminy")  # These leave the sinus intervals between their V beats.
_NOT_SINUS = [name for name, kind in KINDS.items() if kind.ends_sinus and name not in _COUPLED]


def interpret(samples: Ints, judged: Judged, fs: float, length: int, limits: Limits) -> Findings:
    """The episodes and the summary. They correct the labels, waves and quality of `judged` in place."""
    labels, waves, stretches, paced = judged.labels, judged.waves, judged.stretches, judged.conduction.paced
    time_s = samples / fs
    # The intervals pass over what is no beat of the heart's.
    passed, hidden = judged.false | within(time_s, stretches.vf), within(time_s, stretches.unusable)
    void = passed | hidden | within(time_s, stretches.doubtful)
    _overrule(judged, within(time_s, stretches.vt), void)
    real = np.flatnonzero(~passed) if passed.any() else slice(None)
    rr_ms = _intervals_ms(samples, real, stretches, fs)
    series = Series(time_s[real], rr_ms[real] / 1000, labels[real], length / fs)
    rate, chances = local_rate(series.rr_s), rhythm_chances(series, judged.atria[:, real])
    conduction = Conduction._make(column[real] for column in judged.conduction)
    episodes = find_episodes(series, rate, chances, conduction, stretches, limits)

    def during(*kinds: str) -> Mask:
        return within(time_s, union(*(episodes[kind].seconds for kind in kinds)))

    # Where the atria do not lead the ventricles one to one, no beat is premature.
    unled = during("af", "atrial_flutter", "av_block_3")
    labels[(unled | during("av_block_2")) & (labels == b"S")] = b"N"
    waves.drop("p", unled | (as_given(labels, judged.corrected) == b"V"))

    normal = (labels == b"N") & ~paced
    fine_ms = np.where(rr_ms < 1000 * limits.pause_s, rr_ms, np.nan)
    fine_ms[1:] += np.nan_to_num(np.diff(np.where(void, np.nan, judged.middle_ms)))
    usable_s = max(series.duration_s - float(np.diff(stretches.unusable).sum()), 0.0)

    def variability() -> tuple[Floats, dict[str, float]]:
        nn_ms = normal_intervals(fine_ms, normal & ~during(*_NOT_SINUS))
        return nn_ms, statistics.variability(Intervals(time_s, nn_ms), series.duration_s)

    st, (nn_ms, hrv), sinus, intervals = side_by_side(
        len(time_s),
        lambda: read_st(time_s, judged.st, normal & ~void & ~during("atrial_flutter")),
        variability,
        lambda: sinus_figures(series, episodes, usable_s),
        lambda: statistics.median_intervals(waves, labels, rr_ms, fs),
    )
    episodes |= {kind: with_rates(series, spans) for kind, spans in st.episodes.items()}
    episodes = {kind: episodes[kind] for kind in KINDS}

    looked_for = {
        kind: own for kind, own in episodes.items() if judged.st is not None or kind not in ST_KINDS
    }
    summary: dict[str, Any] = {
        **dict.fromkeys(SUMMARY.names),
        **{"status": "ok", "fs": fs, "duration_s": series.duration_s, "usable_s": usable_s},
        **statistics.rate_figures(rr_ms, rate, limits),
        **statistics.beat_counts(labels, hidden),
        **statistics.burdens(looked_for, series.duration_s, usable_s),
        **hrv,
        **intervals,
        **sinus,
    }
    return Findings(
        samples, rr_ms, nn_ms, labels, judged.quality, paced, waves, episodes, st.extremes, summary
    )


def _overrule(judged: Judged, in_vt: Mask, void: Mask) -> None:
    """Let the seconds have the last word on the beats, but for labels that the user gave."""
    judged.labels[in_vt] = b"V"
    judged.labels[void], judged.quality[void] = b"Q", 0
    judged.waves.points[void], judged.waves.amplitudes[void] = ABSENT, np.nan
    judged.conduction.paced[void | in_vt] = False
    as_given(judged.labels, judged.corrected)


def _intervals_ms(samples: Ints, real: Ints | slice, stretches: Stretches, fs: float) -> Floats:
    """From each `real` beat to the one before, or NaN."""
    rr_ms = np.full(len(samples), np.nan)
    rr_ms[real] = rr_intervals_ms(samples[real], np.rint(stretches.blind * fs), fs)
    if len(stretches.vt):
        in_vt_s = overlap_s(np.column_stack([samples / fs - rr_ms / 1000, samples / fs]), stretches.vt)
        rr_ms[in_vt_s > _LONGEST_VT_RR_S] = np.nan
    return rr_ms
