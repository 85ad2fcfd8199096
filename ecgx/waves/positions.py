"""The wave points as smooth functions of the signal, for losses and saliency."""

from typing import Any

import numpy as np

from ecgx.arrays import Array
from ecgx.backends import Backend, composite, get_backend
from ecgx.backends.specs import TINY
from ecgx.errors import InputError, InputTypeError
from ecgx.morphology.blocks import LONGEST_RR_S, Blocks, fixed_blocks
from ecgx.morphology.clusters import weighted_means
from ecgx.morphology.shapes import anchors, clear_spans, has_signal
from ecgx.morphology.similarity import energies, totals
from ecgx.morphology.soft_clusters import soft_clusters
from ecgx.morphology.strip import make_strip
from ecgx.morphology.windows import QRS, RATE_HZ, Windows, cut, slopes, window_spec
from ecgx.signals import as_source, check_fs, time_last
from ecgx.waves.locator import LOCATED, MAIN_DEFLECTION, Templates, locate
from ecgx.waves.measure import known_span, put_in_order
from ecgx.waves.points import JOINING, join_leads, templates_of
from ecgx.waves.table import check_beats

PRESENCE = ("p_present", "qrs_present", "t_present")
PADDING = -1
# The network reads the roots of the first two, and a root has no slope at 0.
LEAST_IRREGULARITY = 1e-6
LEAST_SCATTER = 2e-7  # Of the energy of the steps in a template's QRS complex.
LEAST_SPREAD = 0.05  # Of the leads' places, in window samples: 0.4 ms.
LEAST_QRS = 1e-8  # Of the energy of all its steps. With less, there is no QRS complex to measure the rest by.
LEAST_MEMBERS = 0.5  # A lead with less in a template is left out.
FADE_S = 0.008  # Where `delineate` drops a wave that its neighbour hides, it fades over about this time.


def wave_positions(
    x: Any, fs: float, beats: Any, *, presence: bool = False, axis: int = -1, backend: str | None = None
) -> dict[str, Array]:
    """The onset, peak and end of each beat's waves as fractional samples, differentiable in the signal.

    The network is that of `delineate`, but it reads a template for each beat in which like beats count by
    degrees, so no point jumps as `x` changes. Under JAX this works inside `jit`, `vmap` and `grad`.

    Parameters
    ----------
    x : array_like or pandas.DataFrame
        One recording, shaped (time,) or (leads, time), in any unit. NaN marks a gap. The leads give one set
        of points together. All of it is held at once, so use `delineate` for a Holter.
    fs : float
        The sampling rate, from 60 to 10,000 Hz. It cannot be traced.
    beats : array_like of int
        A sample inside each QRS complex, in rising order. Any number of -1 may follow, to fill the rows of a
        batch. They may be traced, and are then not checked.
    presence : bool
        Whether to add ``p_present``, ``qrs_present`` and ``t_present``: the chance from 0 to 1 that the wave
        is there. It is 0 for padding, and for a wave that reaches into a gap or past an end.
    axis, backend
        As for `detect_beats`.

    Returns
    -------
    dict of str to array
        ``p_on p_peak p_off qrs_on qrs_off t_on t_peak t_off``, each shaped like `beats`. All are finite and
        in that order, as are any gradients. An absent wave lies where the network would most expect it, which
        may be outside the signal: weigh by `presence` to leave it out.

    Examples
    --------
    >>> import ecgx
    >>> x = ecgx.simulate(10, 500, seed=1).signal
    >>> at = ecgx.wave_positions(x, 500, ecgx.detect_beats(x, 500, fuse=True))
    >>> bool(300 < (at["t_off"] - at["qrs_on"]).mean() * 1000 / 500 < 450)
    True
    """
    engine = get_backend(backend, x, beats)
    if _is_traced(fs):
        raise InputTypeError("fs sets shapes, so it cannot be traced: close over it, or make it static")
    if any(_is_traced(array) and not engine.is_traced(array) for array in (x, beats)):
        raise InputTypeError(f"backend={backend!r} cannot take traced arrays: leave it out")
    fs, x = check_fs(fs), _leads(engine, x, fs, axis)
    beats = _beats(engine, beats, x.shape[1])
    names = LOCATED + PRESENCE if presence else LOCATED
    if not len(beats):
        return {name: engine.xp.zeros(0) for name in names}
    with engine.quiet():
        found = _positions(engine, x, beats, fs)
    return {name: found[name] for name in names}


def _is_traced(x: Any) -> bool:
    return get_backend(None, x).is_traced(x)


def _leads(backend: Backend, x: Any, fs: float, axis: int) -> Array:
    """`x` as (leads, time). It stays float64 only on a back end that traces, to check gradients in."""
    if backend.owns(x) and not backend.mutable:
        x = time_last(x, axis)
        if x.ndim > 2 or not len(x):
            raise InputError(f"one recording is shaped (time,) or (leads, time), not {x.shape}: vmap a batch")
        return backend.xp.atleast_2d(x if x.dtype == np.float64 else x.astype(np.float32))
    return backend.asarray(as_source(x, fs, axis).signal())


def _beats(backend: Backend, beats: Any, length: int) -> Array:
    if backend.is_traced(beats):
        if beats.ndim != 1 or beats.dtype.kind not in "iuf":
            raise InputTypeError(f"beats must be one row of sample numbers, not {beats.dtype} {beats.shape}")
        return beats.astype(np.int32)
    samples = get_backend(None, beats).to_host(beats)
    count = len(np.trim_zeros(samples != PADDING, "b")) if samples.ndim == 1 else 0
    check_beats(samples[:count] if count else samples, length)
    return backend.asarray(samples, np.int32)


@composite("wave_positions")
def _positions(backend: Backend, x: Array, beats: Array, fs: float) -> dict[str, Array]:
    xp, blocks = backend.xp, fixed_blocks(backend, beats, x.shape[1], fs)
    windows = cut(backend, make_strip(backend, x, fs), *anchors(blocks, fs), window_spec(fs))
    live = has_signal(energies(backend, slopes(windows.values, QRS)), windows.level, QRS.stop - QRS.start)
    templates, usable = _templates(backend, windows, live, blocks)
    by_lead = locate(backend, templates, every=backend.is_traced(x))
    located, odds = join_leads(backend, *by_lead, usable, JOINING._replace(least_spread=LEAST_SPREAD))

    def by_beat(values: Array) -> Array:
        return values.ravel()[: len(beats)]

    at = put_in_order(backend, located * (fs / RATE_HZ), blocks, fs)
    p, t = _chance(backend, odds)
    at |= {"p_present": p, "qrs_present": xp.ones_like(p), "t_present": t}
    at = _keep_apart(backend, {name: by_beat(values) for name, values in at.items()}, beats, fs)
    low, high = map(by_beat, known_span(backend, windows, live, 0, fs))
    for wave in ("p", "qrs", "t"):
        inside = (at[f"{wave}_on"] >= low) & (at[f"{wave}_off"] <= high)
        at[f"{wave}_present"] = xp.where(inside, at[f"{wave}_present"], 0)
    return at | {name: beats + at[name] for name in LOCATED}


def _templates(backend: Backend, windows: Windows, live: Array, blocks: Blocks) -> tuple[Templates, Array]:
    """A template for each beat in each lead, and which of them show a QRS complex."""
    xp, (members, weight) = backend.xp, soft_clusters(backend, windows, live, blocks)
    spans = clear_spans(backend, windows, blocks)
    means = weighted_means(backend, windows.values, members[:, None], weight, spans)
    templates = templates_of(backend, means, lambda x: x @ xp.swapaxes(members, 1, 2), live, blocks)
    squares = xp.where(xp.isnan(means.steps), 0, means.steps) ** 2
    size = totals(backend, squares[..., slice(*MAIN_DEFLECTION)][..., :-1])
    usable = (templates.members > LEAST_MEMBERS) & (size > LEAST_QRS * totals(backend, squares) + TINY)
    # The network divides by the QRS complex's size. The others get a ramp, lest their gradient be 0 × ∞.
    return templates._replace(
        steps=xp.where(usable[..., None], means.steps, 1),
        scatter=xp.where(usable[..., None], means.scatter + LEAST_SCATTER * size[..., None], 1),
        members=xp.maximum(templates.members, 1),
        irregularity=templates.irregularity + LEAST_IRREGULARITY,
    ), usable


def _chance(backend: Backend, odds: Array) -> Array:
    return (1 + backend.xp.tanh(odds / 2)) / 2


def _keep_apart(backend: Backend, at: dict[str, Array], beats: Array, fs: float) -> dict[str, Array]:
    """The smooth form of `keep_apart`: a T wave ends no later than the next beat begins."""
    xp = backend.xp
    interval = backend.pad(beats[1:] - beats[:-1], 0, 1).astype(np.float32)
    interval = xp.where(interval > 0, interval, LONGEST_RR_S * fs)  # The last beat has room.
    p_on, p_peak, qrs_on = (
        backend.pad(at[name][1:], 0, 1) + interval for name in ("p_on", "p_peak", "qrs_on")
    )
    firm = at["t_peak"] + 1
    t_clear = _chance(backend, (qrs_on - firm) / (FADE_S * fs))
    p_clear = 1 - t_clear * at["t_present"] * _chance(backend, (firm - p_peak) / (FADE_S * fs))
    p_present = at["p_present"] * backend.pad(p_clear[:-1], 1, 0, 1)
    before_qrs, before_p = (xp.minimum(at["t_off"], xp.maximum(onset, firm)) for onset in (qrs_on, p_on))
    t_off = before_qrs + backend.pad(p_present[1:], 0, 1) * (before_p - before_qrs)
    return at | {"t_off": t_off, "p_present": p_present, "t_present": at["t_present"] * t_clear}
