"""The first- and second-derivative detectors of Friesen et al. (1990), as Jaya Krishna (2001) has them."""

from ecgx.arrays import Array
from ecgx.backends import Backend
from ecgx.beats.published.bands import ENDS, at_source_rate, samples_in, shifted
from ecgx.beats.published.common import Detector, Spec, Track, over_threshold

SOURCE_FS_HZ = 250.0
RISING, FALLING, WITHIN_S = 3, 2, 0.1  # So many values rise, and then so many fall within this time.
FALL_SHARE = 0.6  # Of the threshold of the rise.
WEIGHTS = (1.3, 1.1)  # Of the first and the second derivative.
PASSING, NEXT = 6, 8  # With both derivatives, so many of the next values must pass the threshold too.


def derivative_feature(backend: Backend, x: Array, spec: Spec) -> list[Track]:
    """At each sample, the highest threshold that the rule of the `order` would pass.

    Departures: either polarity counts, thresholds follow the beats nearby and not the record's largest
    amplitude, and under 250 Hz a run has fewer values, so as to last as long.
    """
    xp, (x, step) = backend.xp, at_source_rate(backend, x, spec.fs, SOURCE_FS_HZ)

    def run_of(y: Array, count: int) -> list[Array]:
        count = samples_in(count / SOURCE_FS_HZ, spec.fs / step)
        return [shifted(backend, y, k * step) for k in range(count)]

    first = shifted(backend, x, step) - shifted(backend, x, -step)
    if spec.order == 2:
        second = shifted(backend, x, 2 * step) - 2 * x + shifted(backend, x, -2 * step)
        both = WEIGHTS[0] * abs(first) + WEIGHTS[1] * abs(second)
        following = xp.sort(xp.stack(run_of(shifted(backend, both, step), NEXT), axis=-1), axis=-1)
        return [Track(xp.minimum(both, following[..., following.shape[-1] * (NEXT - PASSING) // NEXT]))]
    within, heights = samples_in(WITHIN_S, spec.fs), []
    for slope in (first, -first):
        rise, fall = (xp.stack(run_of(y, n)).min(axis=0) for y, n in ((slope, RISING), (-slope, FALLING)))
        fall = backend.window_max(backend.extend(fall, 0, within, ENDS), within + 1)
        heights.append(xp.minimum(rise, fall / FALL_SHARE))
    return [Track(xp.maximum(xp.maximum(*heights), 0))]


DERIVATIVE = Detector(derivative_feature, over_threshold)
