"""The default estimate of mains hum: demodulate each tone, follow its drift, smooth it, and modulate it back.

A tone is taken out only where it is coherent over seconds, which ECG is not. Elsewhere the estimate is zero.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ecgx.arrays import Array, Floats
from ecgx.backends import Backend, composite
from ecgx.backends.specs import HumSpec, ToneGroup
from ecgx.cleaning.blocks import block_samples, smooth
from ecgx.hum import QRS_TOP_HZ

ALIASED_HARMONICS = 3  # A recorder's own filter leaves too little of higher ones to fold back.
HIGHEST_HARMONIC = 7
LOWEST_TONE_HZ = 5.0  # A tone that folds to below this cannot be told from the heart's own rhythm.
APART_HZ = 7.0  # Tones that are closer cannot be fitted in one block, so they are taken out in turn.
AMPLITUDE_S, STEADY_S = 3.0, 8.0  # The windows for a tone's amplitude, and for its drift and coherence.
LAG_BLOCKS = 2  # The nearest blocks that do not overlap.
# From the first of each pair to the second, a tone goes from being left to being taken out.
STEADINESS = (0.33, 0.43)  # The agreement of the phase steps between blocks.
COHERENCE = (0.4, 0.55)  # The tone's share of the power in its band.
LEAKAGE = (0.002, 0.004)  # Its mains' share of the hum. Less is the other mains leaking into its band.
QUIETEST_MV = 1e-5
GAP_POWER = 16  # A block's weight is its known share to this power: a few missing samples spoil its fit.
_ONE_PHASE = 0.02  # Near half the sampling rate, only one phase of a tone can be seen.


@dataclass(frozen=True)
class Mains:
    fs: float
    frequencies: tuple[float, ...]
    reach_s = 2 * STEADY_S + 3 * AMPLITUDE_S  # Each pass reaches about half as far.

    def remove(self, backend: Backend, x: Array, known: Array | None) -> Array:
        return x - hum_estimate(backend, x, known, _hum_spec(self))


class _Tone(NamedTuple):
    hz: float  # As sampled.
    mains: float
    harmonic: int


def _passes(spec: Mains) -> list[list[_Tone]]:
    """The tones in groups that are fitted together: the fundamentals first."""
    passes: list[list[_Tone]] = [[]]
    for harmonic in range(1, HIGHEST_HARMONIC + 1):
        for mains in spec.frequencies:
            true = harmonic * mains
            tone = _Tone(abs(true - spec.fs * round(true / spec.fs)), mains, harmonic)
            if tone.hz >= LOWEST_TONE_HZ and (harmonic <= ALIASED_HARMONICS or true < spec.fs / 2):
                free = (p for p in passes[harmonic > 1 :] if all(abs(t.hz - tone.hz) >= APART_HZ for t in p))
                if (group := next(free, None)) is None:
                    passes.append(group := [])
                group.append(tone)
    return [group for group in passes if group]


def _group(fs: float, tones: list[_Tone], measured: list[float]) -> ToneGroup:
    """The fit is by weighted least squares, so that tones, their mirror images and a slope do not mix.

    `measured` lists the mains whose fundamentals are in this group or an earlier one.
    """
    block, hz = block_samples(fs), np.array([tone.hz for tone in tones])
    at = np.arange(1 - block, block)
    angles = 2 * np.pi * np.outer(hz, at) / fs
    waves = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
    window = np.cos(np.pi / 2 * at / block) ** 2
    two_phases = (waves[:, 1] ** 2 @ window) > _ONE_PHASE * window.sum()
    waves[~two_phases, 1] = 0
    rows = waves.reshape(-1, len(at))
    model = np.vstack([rows, np.ones(len(at)), at / block]) * np.sqrt(window)
    fit = (np.linalg.pinv(model.T, 1e-9) * np.sqrt(window))[: len(rows)]
    tilt = (fit[::2] * waves[:, 1] - fit[1::2] * waves[:, 0]) @ at / (2 * block)
    turn = 2 * np.pi * hz * block / fs % (2 * np.pi)
    return ToneGroup(
        fit=-np.cumsum(fit, axis=1)[:, :-1],
        waves=rows * (1 - abs(at) / block),
        two_phases=two_phases,
        turn=turn,
        tilt=tilt,
        source=np.array([measured.index(t.mains) if t.mains in measured else -1 for t in tones]),
        # A harmonic that folds into the QRS band counts only beside its fundamental.
        unaided=np.array([t.harmonic == 1 or t.hz >= QRS_TOP_HZ for t in tones]),
        fundamentals=tuple(k for k, t in enumerate(tones) if t.harmonic == 1),
    )


def _window(seconds: float, fs: float) -> Floats:
    taps = np.hanning(2 * round(seconds * fs / block_samples(fs) / 2) + 3)[1:-1]
    return np.asarray(taps / taps.sum())


@lru_cache(maxsize=64)
def _hum_spec(mains: Mains) -> HumSpec:
    groups, measured = [], []
    for tones in _passes(mains):
        measured += [tone.mains for tone in tones if tone.harmonic == 1]
        groups.append(_group(mains.fs, tones, measured))
    return HumSpec(
        block=block_samples(mains.fs),
        shortest=AMPLITUDE_S * mains.fs / 3,
        groups=tuple(groups),
        amplitude_taps=_window(AMPLITUDE_S, mains.fs),
        steady_taps=_window(STEADY_S, mains.fs),
        lag=LAG_BLOCKS,
        steadiness=(STEADINESS[0] ** 2, STEADINESS[1] ** 2),
        coherence=COHERENCE,
        leakage=LEAKAGE,
        quietest=QUIETEST_MV,
        gap_power=GAP_POWER,
    )


def _turn(re: Array, im: Array, cos: Array, sin: Array) -> tuple[Array, Array]:
    return re * cos - im * sin, re * sin + im * cos


def _ramp(backend: Backend, x: Array, limits: tuple[float, float]) -> Array:
    return backend.xp.clip((x - limits[0]) / (limits[1] - limits[0]), 0, 1)


def _mean(backend: Backend, values: tuple[Array, ...], weights: Array, taps: Floats) -> list[Array]:
    """The weighted means of each of `values` around every block."""
    share = 1 / (smooth(backend, weights, taps, "zero") + 1e-12)
    return [smooth(backend, v * weights, taps, "zero") * share for v in values]


@composite("fit_tones")
def _fit_tones(backend: Backend, x: Array, how: tuple[ToneGroup, HumSpec]) -> Array:
    """The cosine and the sine of each tone in each block, on a first axis."""
    (group, spec), steps = how, x[:, 1:] - x[:, :-1]
    return backend.xp.stack(backend.fir_bank(steps, group.fit, spec.block, 1, spec.pad(x.shape[1])))


@composite("phase_steps")
def _phase_steps(
    backend: Backend, re: Array, im: Array, weight: Array, how: tuple[ToneGroup, HumSpec]
) -> Array:
    """The mean of each block's phasor against an earlier one's, less the nominal turn.

    The phasors have unit length, so that QRS complexes do not outweigh the rest.
    """
    turn, spec, weight = how[0].turn, how[1], weight[None]
    size = backend.xp.sqrt(re * re + im * im + spec.quietest**2)
    now = (re / size, im / size, weight)
    before = [backend.extend(v, spec.lag, -spec.lag, "zero") for v in now]
    cos, sin = (backend.asarray(f(-spec.lag * turn)[:, None, None], re.dtype) for f in (np.cos, np.sin))
    lagged = _turn(now[0] * before[0] + now[1] * before[1], now[1] * before[0] - now[0] * before[1], cos, sin)
    return _mean(backend, lagged, weight * before[2], spec.steady_taps)


@composite("steady_part")
def _steady(
    backend: Backend, re: Array, im: Array, weight: Array, phase: Array, spec: HumSpec
) -> tuple[Array, Array]:
    """The part of the phasors that turns with `phase`, where that is most of them."""
    xp, floor, weight = backend.xp, spec.quietest**2, weight[None]
    cos, sin = xp.cos(phase), xp.sin(phase)
    re, im = _turn(re, im, cos, -sin)
    rough = _mean(backend, (re, im), weight, spec.amplitude_taps)
    misfit = (re - rough[0]) ** 2 + (im - rough[1]) ** 2 + floor
    usual = _mean(backend, (xp.sqrt(misfit),), weight, spec.amplitude_taps)[0] + spec.quietest
    calm = weight / (1 + 2 * misfit / usual**2)  # Leaves out the blocks that hold a QRS complex.
    re, im, power = _mean(backend, (re, im, re * re + im * im), calm, spec.amplitude_taps)
    (coherence,) = _mean(backend, ((re * re + im * im) / (power + floor),), weight, spec.steady_taps)
    sure = _ramp(backend, coherence, spec.coherence)
    return _turn(re * sure, im * sure, cos, sin)


@lru_cache(maxsize=8)
def _carrier(turn: tuple[float, ...], blocks: int, dtype: np.dtype[Any]) -> Floats:
    """(tones, 1, blocks): the nominal phase of tones that `turn` so far from block to block."""
    turns = np.reshape(turn, (-1, 1, 1)) / (2 * math.pi) * np.arange(blocks)
    return np.asarray(2 * math.pi * (turns - np.floor(turns)), dtype)


def _follow(
    backend: Backend, parts: Array, weight: Array, group: ToneGroup, spec: HumSpec
) -> dict[int, tuple[Array, Array]]:
    """The phasors of the tones that may be there, by their place in the group; zero where in doubt."""
    xp = backend.xp
    re, im = parts[::2], parts[1::2]
    along, across = _phase_steps(backend, re, im, weight, (group, spec))
    sure = _ramp(backend, along * along + across * across, spec.steadiness)
    live = [k for k in range(len(re)) if backend.may_any(sure[k] > 0)]
    # A tone with one phase beats with its image, so each block keeps its own amplitude.
    found = {
        k: (re[k] * _ramp(backend, along[k], spec.coherence), im[k]) for k in live if not group.two_phases[k]
    }
    if live := [k for k in live if group.two_phases[k]]:
        re, im, along, across, sure = (xp.stack([v[k] for k in live]) for v in (re, im, along, across, sure))
        drift = xp.arctan2(across, along + 1e-6) / spec.lag
        carrier = _carrier(tuple(group.turn[live]), re.shape[-1], re.dtype)
        phase = xp.cumsum(drift, axis=-1) + backend.asarray(carrier)
        re, im = _steady(backend, re, im, weight, phase, spec)
        gain = sure * (1 - backend.asarray(group.tilt[live, None, None], re.dtype) * drift)
        found |= {k: (re[i] * gain[i], im[i] * gain[i]) for i, k in enumerate(live)}
    return found


@composite("add_waves")
def _add_waves(backend: Backend, bands: Array, waves: Array, samples: int) -> Array:
    """Each band's value in each block, times its wave, which reaches to the centres of the next blocks."""
    block = (waves.shape[1] + 1) // 2
    return backend.fir_bank_transpose(list(bands), waves, block, 1, block - 1, samples, "zero")


def _share(backend: Backend, source: int, unaided: bool, power: list[Array], spec: HumSpec) -> Array:
    """How far a tone is believed, given the power of each fundamental."""
    if source < 0:
        return float(unaided)
    floor = spec.quietest**2
    return _ramp(backend, (power[source] + (floor if unaided else 0)) / (sum(power) + floor), spec.leakage)


@composite("hum_estimate")
def hum_estimate(backend: Backend, x: Array, known: Array | None, spec: HumSpec) -> Array:
    xp, n, block = backend.xp, x.shape[1], spec.block
    if n < spec.shortest:
        return xp.zeros_like(x)
    centres, pad = np.arange(spec.blocks(n))[None] * block, spec.pad(n)
    weight = xp.ones_like(x[:, :1]) * backend.asarray((centres > 0) & (centres + block <= n), x.dtype)
    if known is not None:
        weight = weight * backend.fir_bank(known, spec.block_mean, block, 1, pad)[0] ** spec.gap_power
    power: list[Array] = []  # Of each fundamental.
    total = None
    for group in spec.groups:
        rest = x if total is None else x - total
        found = _follow(backend, _fit_tones(backend, rest, (group, spec)), weight, group, spec)
        for k in group.fundamentals:
            re, im = found.get(k, (0 * weight, 0))
            power.append(smooth(backend, re * re + im * im, spec.amplitude_taps, "zero"))
        bands, rows = [], []
        for k, (re, im) in found.items():
            share = _share(backend, group.source[k], group.unaided[k], power, spec)
            if backend.may_any((re * share != 0) | (im * share != 0)):
                bands += [re * share, im * share]
                rows += [2 * k, 2 * k + 1]
        if bands:
            hum = _add_waves(backend, xp.stack(bands), backend.constant(group.waves[rows], x.dtype), n)
            total = hum if total is None else total + hum
    return xp.zeros_like(x) if total is None else total
