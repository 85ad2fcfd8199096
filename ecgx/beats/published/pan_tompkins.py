"""The detector of Pan and Tompkins (1985), which Paul (2014) surveys."""

import numpy as np

from ecgx.arrays import Array, Floats, Ints
from ecgx.backends import Backend
from ecgx.beats.published.bands import ENDS, max_around, mean_around, samples_in
from ecgx.beats.published.common import Detector, Peaks, Spec, Track, beat_level
from ecgx.beats.published.options import Options
from ecgx.beats.screening import REFRACTORY_S
from ecgx.runtime.jit import kernel, plain

SOURCE_FS_HZ = 200.0
LOW_PASS_S, HIGH_PASS_S, WINDOW_S = 0.03, 0.16, 0.15  # Its 6, 32 and 30 samples.
# A peak this soon after a beat, with under this share of its slope, is a T wave.
T_WAVE_S, T_WAVE_SLOPE = 0.36, 0.5
SEARCH_BACK_SHARE = 0.5  # Of the thresholds.
LEARNING, SEARCH_BACK_LEARNING = 0.125, 0.25  # The weight of a new peak in a running level.
RR_BEATS = 8  # Intervals in the mean RR.
RELEARN_S = 3.0  # After this long without a beat, the levels are learnt afresh.
_DERIVATIVE = np.array([[-1, -2, 0, 2, 1]]) / 8


def pan_tompkins_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """The root of the integrated squared slope, with the band-passed signal's height and steepest slope.

    The source's recursive filters, for about 5 to 15 Hz, are written as the moving means that they equal,
    centred and scaled to the rate.
    """
    low_pass, window = samples_in(LOW_PASS_S, spec.fs), samples_in(WINDOW_S, spec.fs)
    low = mean_around(backend, mean_around(backend, x, low_pass), low_pass)
    band = low - mean_around(backend, low, samples_in(HIGH_PASS_S, spec.fs))
    step = samples_in(1 / SOURCE_FS_HZ, spec.fs)
    (slope,) = backend.fir_bank(band, _DERIVATIVE, 1, step, (2 * step, 2 * step), ENDS)
    integrated = backend.xp.sqrt(abs(mean_around(backend, slope * slope, window)))
    return [Track(integrated, tuple(max_around(backend, abs(own), window // 2) for own in (band, slope)))]


def pan_tompkins_rule(tracks: list[Peaks], fs: float, options: Options) -> Ints:
    """A beat passes two adaptive thresholds: that of the integrated signal and that of the band-passed one.

    Each lies `threshold` of the way from its running noise level to its running signal level. After
    `search_back` times the mean RR without a beat, the highest peak over half the thresholds is taken.

    Departures: the levels start from `beat_level` and return to it after 3 s without a beat, so that no
    opening beat is lost and an artefact cannot deafen the detector; and there is one mean RR, of the last
    eight intervals, where the source keeps a second for regular rhythm.
    """
    (peaks,) = tracks
    integrated, band, slope = peaks.values
    heights = np.stack([integrated**2, band], axis=1)
    learnt = np.stack([beat_level(peaks.at, integrated, fs) ** 2, beat_level(peaks.at, band, fs)], axis=1)
    settings = np.array([options.threshold, options.search_back], float)
    return peaks.qrs[_decide(peaks.qrs / fs, plain(heights), plain(slope), plain(learnt), *settings)]


@kernel
def _decide(at_s: Floats, heights: Floats, slope: Floats, learnt: Floats, share: float, late: float) -> Ints:
    """The indices of the beats. `heights` and `learnt` have a column for each of the two thresholds."""
    beats, count = np.empty(len(at_s), np.int64), 0
    signal, noise = np.zeros(2), np.zeros(2)
    k, spare = 0, -1  # `spare` is the best peak for a search back.
    while k < len(at_s):
        last = beats[count - 1] if count else 0
        since_s = at_s[k] - at_s[last] if count else np.inf
        intervals = min(count - 1, RR_BEATS)
        span_s = at_s[last] - at_s[beats[count - 1 - intervals]] if intervals > 0 else np.inf
        overdue = intervals > 0 and since_s * intervals > late * span_s
        if overdue and spare >= 0:
            k, weight = spare, SEARCH_BACK_LEARNING
        else:
            if since_s > RELEARN_S:
                signal[0], signal[1], noise[0], noise[1] = learnt[k, 0], learnt[k, 1], 0.0, 0.0
            over = np.inf  # The lesser of its two heights, each as a multiple of its threshold.
            for c in range(2):
                over = min(over, heights[k, c] / (noise[c] + share * (signal[c] - noise[c])))
            t_wave = since_s < T_WAVE_S and slope[k] < T_WAVE_SLOPE * slope[last]
            if since_s < REFRACTORY_S:
                if heights[k, 0] > heights[last, 0]:  # The same complex, at its highest.
                    beats[count - 1] = k
                k += 1
                continue
            if t_wave or not over > 1:
                highest = spare < 0 or heights[k, 0] > heights[spare, 0]
                if not t_wave and over > SEARCH_BACK_SHARE and highest:
                    spare = k
                for c in range(2):
                    noise[c] += LEARNING * (heights[k, c] - noise[c])
                k += 1
                continue
            weight = LEARNING
        for c in range(2):
            signal[c] += weight * (heights[k, c] - signal[c])
        beats[count], spare = k, -1
        count, k = count + 1, k + 1
    return beats[:count]


PAN_TOMPKINS = Detector(pan_tompkins_feature, pan_tompkins_rule)
