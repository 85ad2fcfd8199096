"""Labelled ECG to fit the beat labels on: recorded, changed in many ways, and synthetic."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

import ecgx
from ecgx.formats import read_annotations
from ecgx.scoring import reference_beats
from tuning.corpus import DATA, DS2, Case, annotated, marked_part, one_lead, own_qt_names, resampled
from tuning.noise import NOISE_FS, training_noise
from tuning.synthetic import synthetic_ecg

FS = 200  # Of the synthetic rhythms.
#: The range of each rhythm's underlying rate, in beats a minute.
RATES = {
    "sinus": (42, 150),
    "af": (42, 150),
    "bigeminy": (42, 100),
    "atrial bigeminy": (45, 100),
    "vt": (42, 100),
    "svt": (45, 110),
    "runs": (26, 80),
    "block": (60, 128),
    "flutter": (50, 95),
    "very wide": (125, 155),  # A bundle branch block that is played slowly, at `SLOWED` times this.
    "lasting vt": (42, 100),  # With no other beat in sight. Some are played slowly too.
}
SLOW_VT_S = 0.45  # A slower VT is told from a bundle branch block only by the sinus beats near it.
SLOWED = 0.8
TURNS = (*RATES, "sinus", "runs", "block", "block")
#: Rhythms of `ecgx.simulate` that come and go amid a sinus rhythm.
PLACED = (
    *("svt", "svt", "atrial_flutter_variable", "av_block_1", "av_block_2", "av_block_2_mobitz_2"),
    *("av_block_2_2to1", "lbbb", "rbbb", "sick_sinus"),
)


@dataclass(frozen=True)
class Labelled:
    case: Case
    symbols: NDArray[np.str_]
    source: str = ""  # The record, for folds that share no patient.

    def without_signal(self) -> "Labelled":
        return replace(self, case=replace(self.case, signal=np.empty((0, 0), np.float32)))

    def piece(self, start: int, stop: int) -> "Labelled":
        case = self.case
        inside = (case.beats >= start) & (case.beats < stop)
        exclude = [(a - start, b - start) for a, b in case.exclude]
        part = replace(
            case, signal=case.signal[:, start:stop], beats=case.beats[inside] - start, exclude=exclude
        )
        return Labelled(part, self.symbols[inside], self.source)


def recorded(folder: str, name: str) -> Labelled:
    notes = read_annotations(DATA / folder / name, "atr")
    return Labelled(
        annotated(DATA / folder / f"{name}.hea"), reference_beats(notes.sample, notes.symbol).symbol, name
    )


def mitdb(ds2: bool) -> list[Labelled]:
    return [
        recorded("mitdb", h.stem) for h in sorted((DATA / "mitdb").glob("*.hea")) if (h.stem in DS2) == ds2
    ]


def svdb() -> list[Labelled]:
    return [recorded("svdb", header.stem) for header in sorted((DATA / "svdb").glob("*.hea"))]


def qtdb() -> list[Labelled]:
    return [replace(r, case=marked_part(r.case)) for r in (recorded("qtdb", name) for name in own_qt_names())]


def plain_variants(records: list[Labelled]) -> dict[str, list[Labelled]]:
    return {
        "both leads": records,
        "both leads at 128 Hz": [replace(r, case=resampled(r.case, 128)) for r in records],
        "first lead": [replace(r, case=one_lead(r.case, 0)) for r in records],
        "second lead": [replace(r, case=one_lead(r.case, 1)) for r in records],
    }


def changed(records: list[Labelled], seconds: int, count: int, seed: int) -> Iterator[Labelled]:
    """Pieces seen from other directions, played slower or faster, and half of them with recorded noise."""
    rng, noises = np.random.default_rng(seed), list(training_noise().values())
    for record in records:
        fs = record.case.fs
        size, lag = round(seconds * fs), max(round(fs / 90), 1)
        for _ in range(count):
            start = rng.integers(record.case.signal.shape[1] - size)
            piece = record.piece(start, start + size)
            angles = rng.uniform(0, 2 * np.pi, rng.choice([1, 2, 2]))
            x = np.c_[np.cos(angles), np.sin(angles)] @ piece.case.signal
            if rng.random() < 0.5:
                at = (np.arange(size) * NOISE_FS / fs).astype(int)
                noise = noises[rng.integers(3)][: len(x), at + rng.integers(noises[0].shape[1] - at[-1])]
                gain = np.diff(x[:, ::lag]).std(axis=1) / np.diff(noise[:, ::lag]).std(axis=1)
                x += (gain * rng.uniform(0, 0.55, len(x)))[:, None] * noise
            played = 10.0 * round(fs * rng.uniform(0.85, 1.25) / 10)
            yield replace(piece, case=replace(piece.case, signal=x, fs=played))


def noise(count: int, seed: int) -> Iterator[Labelled]:
    """Recorded and white noise, with no beats."""
    rng, noises = np.random.default_rng(seed), list(training_noise().values())
    noises.append(rng.standard_normal(noises[0].shape, np.float32))
    for k in range(count):
        x = noises[k % 4][: rng.integers(1, 3), rng.integers(noises[0].shape[1] // 2) :]
        x = x[:, : rng.integers(10 * NOISE_FS, 100 * NOISE_FS)]
        yield Labelled(Case("noise", x, NOISE_FS, np.empty(0, np.int64)), np.empty(0, str))


def simulated(count: int, seed: int, placed: bool = False) -> Iterator[Labelled]:
    rng = np.random.default_rng(seed)
    for k in range(count):
        leads = [
            str(lead) for lead in rng.choice(["I", "II", "III", "V1", "V2", "V5"], 1 + k % 3, replace=False)
        ]
        seconds, rhythms = float(rng.choice([20, 200])), []
        if placed:
            start_s = seconds * rng.uniform(0, 0.5)
            rhythms = [(PLACED[k % len(PLACED)], start_s, start_s + seconds * rng.uniform(0.2, 0.5))]
        holter = ecgx.simulate(
            seconds,
            250,
            leads=leads,
            seed=seed + k,
            ectopy=float(rng.choice([0, 1, 3] if placed else [1, 3, 10, 35])),
            episodes=0.0 if placed else float(rng.choice([1, 5])),
            rhythms=rhythms,
            muscle=rng.uniform(0, 2),
        )
        case = Case(
            "placed" if placed else "simulated", holter.signal, 250, holter.beats["sample"].to_numpy()
        )
        yield Labelled(case, holter.beats["label"].to_numpy().astype(str))


def _rhythm(rng: np.random.Generator, kind: str, seconds: float, cycle_s: float) -> tuple[NDArray, NDArray]:
    """The beats' times and labels. An "f" is conducted from flutter waves `cycle_s` apart."""
    rr = 60 / rng.uniform(*RATES[kind])
    sway, breath = rng.choice([0, 0.03, 0.08, 0.15]), rng.uniform(4, 10)
    share, coupling = rng.choice([0, 0.05, 0.15]), rng.uniform(0.55, 0.8)
    fast = rng.uniform(0.27, min(0.6, 0.72 * rr))
    run_s, lost = np.sort(rng.uniform(-0.3, 1.3, 2)) * seconds, rng.choice([0, 0, 0, 0.03, 0.1])
    atrial_s, going_on = min(rr * rng.uniform(0.3, 0.7), 0.85), rng.uniform(0.5, 0.92)
    reset, interpolated = rng.uniform(0, 0.5), rng.random() < 0.5
    jitter = rng.choice([0, 0.01, 0.02, 0.03])
    if kind == "lasting vt":
        kind, fast, run_s = "vt", rng.uniform(0.27, 0.41), np.array([0, seconds])
    if kind == "vt" and fast > SLOW_VT_S:
        run_s = rng.uniform(0.2, 0.5) * seconds + np.array([0, min(rng.uniform(0.1, 0.4) * seconds, 35)])
    ratios = rng.choice([1, 2, 2, 3, 4], 2, replace=False) if kind == "flutter" else (0, 0)
    if kind == "runs":
        share, lost = rng.uniform(0.05, 1) ** (2 / rr**2), 0
    if kind == "atrial bigeminy":  # A focus near the sinus node may be only a little early.
        share, coupling, sway, lost = rng.choice([0.5, 0.9, 1]), rng.uniform(0.7, 0.9), sway / 8, 0
    times, labels, owed = [rng.uniform(0.3, 0.9)], ["N"], 0.0
    while times[-1] < seconds:
        step = rr * (1 + sway * np.sin(2 * np.pi * times[-1] / breath) + jitter / 2 * rng.normal())
        step, label = (0.28 + rng.gamma(5, (rr - 0.28) / 5) if kind == "af" else step) + owed, "N"
        owed, running = 0.0, run_s[0] < times[-1] < run_s[1]
        if kind in ("vt", "svt") and running:
            step, label, owed = fast * (1 + jitter * rng.normal()), kind[0].upper(), reset * rr
        elif kind == "flutter" and running:  # The AV node takes longer over the earlier beats.
            ratio = ratios[int(rng.random() < going_on)]
            step, label = cycle_s * (ratio + 0.3 * (np.mean(ratios) - ratio)) + 0.012 * rng.normal(), "f"
            step, owed = max(step, 0.23), reset * rr
        elif kind == "block":  # 2:1, for a time.
            step *= 1 + (running and reset > 0.15)
        elif kind == "runs":
            if rng.random() < (going_on if labels[-1] == "S" else share):
                step, label, owed = max(atrial_s * (1 + 0.04 * rng.normal()), 0.3), "S", rng.exponential(0.2)
        elif kind == "atrial bigeminy":
            if labels[-1] == "N" and rng.random() < share:
                step, label, owed = (
                    rr * coupling * (1 + 0.015 * rng.normal()),
                    "S",
                    reset * rr * (1 - coupling),
                )
        elif labels[-1] == "N" and rng.random() < (1 if kind == "bigeminy" else share):
            label = "V" if kind in ("af", "bigeminy") or rng.random() < 0.5 else "S"
            step = max(rr * coupling * (1 + 0.03 * rng.normal()), 0.28)
            owed = (rr - step) * (rng.choice([0, 1, 1, 1]) if label == "V" else rng.uniform(0, 1))
            if label == "V" and kind == "sinus" and interpolated and rr > 0.8:
                step = rr * coupling * 0.7
                owed = rng.uniform(0, 0.1) - step  # The next sinus beat is on time, but for a longer PR.
        elif rng.random() < lost:  # A pause, a blocked P wave or a missed beat.
            step += rr * rng.choice([1, rng.uniform(0.6, 3)])
        times.append(times[-1] + step)
        labels.append(label)
    return np.array(times[:-1]), np.array(labels[:-1])


def _p_waves(times: NDArray, size: int) -> NDArray:
    """Of unit height."""
    at = np.round(times * FS).astype(int)[:, None] + np.arange(-FS // 10, FS // 10)
    heights, inside = np.exp(-0.5 * ((at / FS - times[:, None]) / 0.021) ** 2), (at >= 0) & (at < size)
    return np.bincount(at[inside], heights[inside], size)


def synthetic(count: int, seed: int) -> Iterator[Labelled]:
    """What MIT-BIH has little of: sustained VT, atrial runs, pauses, fast sinus rhythm, and no noise."""
    rng = np.random.default_rng(seed)
    for k in range(count):
        kind, seconds = TURNS[k % len(TURNS)], float(rng.choice([10, 40, 150]))
        cycle_s = rng.uniform(0.18, 0.26)
        times, labels = _rhythm(rng, kind, seconds, cycle_s)
        ventricular = kind in ("vt", "lasting vt")
        slowed = kind == "very wide" or (
            kind == "lasting vt" and np.median(np.diff(times)) < SLOWED * SLOW_VT_S and rng.random() < 0.5
        )
        time_s = np.arange(round(seconds * FS)) / FS
        waves = np.interp(time_s, times, labels == "f") * np.sin(2 * np.pi * time_s / cycle_s)
        bundle, leads = rng.random() < (0.75 if kind == "block" else 0.33) and not ventricular, []
        bundle |= kind == "very wide"
        atrial = kind == "very wide" or (kind != "af" and rng.random() < 0.85)  # Whether P waves show.
        # A bundle branch block may come and go, and then most often with the rate.
        rr_s, other = np.diff(times, prepend=np.nan), np.zeros(len(times), bool)
        if kind == "block" and bundle:
            other = rr_s > 1.4 * rr_s[1:].min()
            other = other if other.any() else np.cumsum(rng.random(len(times)) < 0.05) % 2 == 1
        ectopic_s = rng.normal(0, 0.025)  # An ectopic P wave takes another way to the AV node.
        for lead in range(rng.integers(1, 3)):
            qrs = str(rng.choice(["wide", "notched"] if bundle else ["narrow", "rs"]))
            if np.median(np.diff(times)) < 0.47 and not (ventricular or slowed):
                qrs = str(rng.choice(["narrow", "rs"]))
            p_mv, noise = atrial * rng.uniform(0.03, 0.2), rng.choice([0.001, 0.01, 0.03])
            shape = {"qrs": qrs, "p_mv": 0, "t_mv": rng.uniform(-0.2, 0.45), "noise_mv": noise}
            x = synthetic_ecg(times[(labels != "V") & ~other], seconds, FS, seed=k + lead, **shape)[0]
            shape = {"qrs": str(rng.choice(["narrow", "rs"])), "p_mv": 0, "noise_mv": 0}
            x += synthetic_ecg(times[other], seconds, FS, **shape)[0]
            pr_s = 0.17 * np.sqrt(min(np.median(np.diff(times)), 1.3)) + 0.05 * (qrs == "wide")
            x += p_mv * (_p_waves(times[labels == "N"] - pr_s, len(x)) + rng.uniform(-0.8, 0.8) * waves)
            x += p_mv * rng.uniform(-1, 1.3) * _p_waves(times[labels == "S"] - pr_s - ectopic_s, len(x))
            shape = {"qrs": "wide", "p_mv": rng.choice([0, 0, 0.1]), "t_mv": rng.uniform(-0.6, 0.3)}
            wide = synthetic_ecg(times[labels == "V"], seconds, FS, noise_mv=0, **shape)[0]
            leads.append(x + wide * rng.uniform(0.6, 1.6) * (-1 if bundle else rng.choice([-1, 1])))
        fs = FS * (SLOWED if slowed else float(rng.choice([0.9, 1, 1.1])))
        patient = f"{kind} {k // len(TURNS) % 4}"
        labels[labels == "f"] = "N"
        yield Labelled(Case(patient, np.array(leads), fs, np.round(times * FS).astype(np.int64)), labels)
