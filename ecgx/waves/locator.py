"""From a template to the place of each wave point, by a small convolutional network over wavelet scales."""

from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite
from ecgx.backends.specs import TINY, PointSpec, TemplateSpec
from ecgx.morphology.windows import BEFORE, RATE_HZ, SIZE
from ecgx.networks import Layer, Network
from ecgx.wavelets.stationary import spline_details

LOCATED = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_off", "t_on", "t_peak", "t_off")
#: The outputs after `LOCATED` are the log odds that P and T are there, and are read at their peaks.
PEAKS = {"p": LOCATED.index("p_peak"), "t": LOCATED.index("t_peak")}
CHANNELS, HIDDEN = 16, 12
DILATIONS = (1, 2, 4, 8, 16, 32, 5, 1)  # Together they see half a second to each side.
NETWORK = Network(
    "waves",
    (
        Layer(CHANNELS, HIDDEN),
        *(Layer(HIDDEN, HIDDEN, 3, dilation, rectify=True, residual=True) for dilation in DILATIONS),
        Layer(HIDDEN, len(LOCATED) + len(PEAKS), rectify=True),
    ),
)

LEVELS = range(1, 6)  # From QRS notches to the T wave.
MAIN_DEFLECTION = (BEFORE - 10, BEFORE + 11)
INPUTS = TemplateSpec(
    BEFORE,
    RATE_HZ,
    (BEFORE - 14, BEFORE - 9, 2),  # The isoelectric level: 80 to 112 ms before the beat.
    MAIN_DEFLECTION,
    knee=0.004,  # Of the QRS complex's size. Larger values go as their root, so that P and QRS show at once.
    near_s=0.3,  # The scales on which the distance to a neighbour,
    mark_s=0.04,  # and to the beat, is told.
    most_members=16.0,  # A template of more beats is no surer.
    most_irregularity=0.3,
)
# The least logarithm keeps a chance clear of slow, subnormal numbers.
OUTPUTS = PointSpec(BEFORE, (PEAKS["p"], PEAKS["t"]), least_log=-30.0)
_TIME_S = (np.arange(SIZE) - BEFORE) / RATE_HZ
_POWERS = (np.arange(SIZE)[:, None] - BEFORE) ** np.arange(3)
_REACH = 2 ** LEVELS[-1]


class Templates(NamedTuple):
    """The mean beat of each cluster in each lead."""

    steps: Array  # These two are those of `Means`.
    scatter: Array
    members: Array
    before_s: Array  # The means of those of `Blocks`.
    after_s: Array
    irregularity: Array


@composite("template_inputs")
def describe(backend: Backend, rows: Templates, spec: TemplateSpec) -> Array:
    """What the network sees of some templates, as (CHANNELS, rows, SIZE). It has no unit and no polarity."""
    xp, time_s = backend.xp, backend.constant(_TIME_S)

    def compressed(x: Array) -> Array:
        return 2 * x / xp.sqrt(xp.abs(x) + spec.knee)

    def near(distance_s: Array) -> Array:
        return xp.clip(distance_s / spec.near_s, -1, 2)

    unknown = xp.isnan(rows.steps)
    steps = xp.where(unknown, 0, rows.steps)
    mean = xp.cumsum(steps, axis=1) - steps
    mean = mean - mean[:, slice(*spec.isoelectric)].mean(axis=1, keepdims=True)
    main = mean[:, slice(*spec.main_deflection)]
    high, low = (xp.maximum((sign * main).max(axis=1), 0)[:, None] for sign in (1, -1))
    size = high + low + TINY
    mean = mean / xp.where(high >= low, size, -size)  # The QRS complex spans 1, and mainly points up.
    # One long row is quicker to filter than many short ones.
    long = backend.extend(mean, _REACH, _REACH, "constant").ravel()[None]
    details = [
        compressed(detail[0].reshape(len(mean), -1)[:, _REACH:-_REACH])
        for detail in spline_details(backend, long, LEVELS, "zero")
    ]
    nothing = 0 * rows.members[:, None]  # JAX stacks only arrays that are sharded alike.
    channels = [
        *details,
        compressed(mean),
        xp.abs(details[0]),
        xp.abs(details[2]),
        xp.repeat(2 * compressed(xp.sqrt(rows.scatter) / size), 2, axis=1),
        near(rows.after_s[:, None] - time_s),
        near(rows.before_s[:, None] + time_s),
        2 * time_s + nothing,
        time_s / (xp.abs(time_s) + spec.mark_s) + nothing,
        unknown.astype(np.float32),
        1 / xp.sqrt(xp.minimum(rows.members, spec.most_members))[:, None],
        3 * xp.sqrt(xp.minimum(rows.irregularity, spec.most_irregularity))[:, None],
    ]
    return xp.stack(xp.broadcast_arrays(*channels))


@composite("point_moments")
def read_outputs(backend: Backend, outputs: Array, spec: PointSpec) -> tuple[Array, Array, Array]:
    """Each point's mean place in samples from the beat, the variance of that, and each wave's log odds."""
    xp, logs = backend.xp, outputs[: len(LOCATED)]
    chance = xp.exp(xp.maximum(logs - logs.max(axis=2, keepdims=True), spec.least_log))
    total, first, second = xp.moveaxis(chance @ backend.constant(_POWERS), 2, 0)
    odds = [
        xp.einsum("rt,rt->r", chance[peak], own) / total[peak]
        for peak, own in zip(spec.peaks, outputs[len(LOCATED) :], strict=True)
    ]
    return first / total, xp.maximum(second / total - (first / total) ** 2, 0), xp.stack(odds)


def locate(backend: Backend, templates: Templates, *, every: bool = False) -> tuple[Array, Array, Array]:
    """`read_outputs` of the templates that have members, each on a first axis.

    `every` takes all at once instead, since a loop whose length depends on the data has no gradient.
    """
    xp, count = backend.xp, len(LOCATED)

    def run(*fields: Array) -> Array:
        outputs = NETWORK(backend, describe(backend, Templates(*fields), INPUTS))
        return xp.concatenate(read_outputs(backend, outputs, OUTPUTS)).T

    if every:
        shape = templates.members.shape
        out = run(*(x.reshape(-1, *x.shape[len(shape) :]) for x in templates)).reshape(*shape, -1)
    else:
        out = backend.map_rows(run, templates.members > 0, templates, (2 * count + len(PEAKS),))
    out = xp.moveaxis(out, -1, 0)
    return out[:count], out[count : 2 * count], out[2 * count :]
