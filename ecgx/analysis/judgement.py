"""What each beat is, and which time is usable or dangerous, from what the back end measured."""

from typing import NamedTuple

import numpy as np

from ecgx.analysis.corrected import Corrected, as_given
from ecgx.analysis.intervals import rr_intervals_ms
from ecgx.analysis.measurement import Measurements
from ecgx.arrays import Floats, Mask
from ecgx.beats import Detection
from ecgx.features.beats import is_blunt
from ecgx.rhythm.atria import atrial_evidence
from ecgx.rhythm.conduction import Conduction, read_conduction
from ecgx.rhythm.dangers import Beats, Stretches, read_seconds
from ecgx.rhythm.labels import label_beats
from ecgx.rhythm.quality import judge_leads
from ecgx.rhythm.series import Series
from ecgx.runtime.threads import side_by_side
from ecgx.waves.columns import Waves


class Judged(NamedTuple):
    """A row for each beat, and what the seconds say."""

    labels: np.ndarray
    waves: Waves
    atria: Floats  # (ecgx.rhythm.atria.EVIDENCE, beats)
    quality: Floats
    false: Mask  # The beat is too faint to be a QRS complex.
    stretches: Stretches
    conduction: Conduction
    middle_ms: Floats | float = 0.0  # From the beat's sample to its time.
    st: Floats | None = None  # (ST_LEVELS, leads, beats), in a calibrated record.
    corrected: Corrected | None = None


def judge(
    found: Detection, measured: Measurements, fs: float, length: int, corrected: Corrected | None = None
) -> Judged:
    """Decide which time is usable or dangerous, and what each beat is."""
    time_s, rr_s = found.beats / fs, rr_intervals_ms(found.beats, found.gaps, fs) / 1000
    labels, leads, atria = side_by_side(
        len(time_s),
        lambda: as_given(label_beats(measured.features, rr_s), corrected),
        lambda: judge_leads(measured.seconds, time_s, measured.recurrence, is_blunt(measured.features)),
        lambda: atrial_evidence(time_s, measured.features, measured.looked_at, measured.seen),
    )
    beats, series = Beats(time_s, labels), Series(time_s, rr_s, labels, length / fs)
    marked_vf = corrected.vf_s if corrected else None
    (stretches, false, quality), (conduction, labels) = side_by_side(
        len(time_s),
        lambda: read_seconds(measured.seconds, leads, beats, found.gaps / fs, length / fs, marked_vf),
        lambda: read_conduction(series, measured.conduction, measured.features, measured.waves, fs),
    )
    own = measured.middle_ms.astype(float), measured.st, corrected
    return Judged(
        as_given(labels, corrected), measured.waves, atria, quality, false, stretches, conduction, *own
    )
