"""Scores of the delineator, and of the baseline that it must beat."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import ecgx
from ecgx.scoring.waves import PointScore, score_waves
from ecgx.waves.locator import LOCATED

from .cases import Case

REPORTED = ("p_on", "p_off", "qrs_on", "qrs_off", "t_off")


def product(case: Case) -> Any:
    return ecgx.delineate(case.signal, case.fs, case.beats)


def fixed_offsets(cases: Sequence[Case]) -> Callable[[Case], Any]:
    """Each point at its mean distance from the beat in these very cases."""
    offsets = np.concatenate([(case.points - case.beats[:, None]) / case.fs for case in cases])
    means = np.ma.masked_invalid(offsets).mean(axis=0)
    return lambda case: {
        name: np.round(case.beats + means[k] * case.fs).clip(0) for k, name in enumerate(LOCATED)
    }


def scores(cases: Sequence[Case], method: Callable[[Case], Any], *, complete: bool) -> dict[str, PointScore]:
    each = [score_waves(case.marks, method(case), case.fs, complete=complete) for case in cases]
    return {name: sum((one[name] for one in each), PointScore()) for name in REPORTED}


def print_scores(title: str, scored: dict[str, PointScore]) -> None:
    print(title)
    for name, s in scored.items():
        print(f"  {name:8}{s.mean_ms:+6.1f} ± {s.sd_ms:4.1f} ms  Se {s.sensitivity:.1%}  F1 {s.f1:.1%}")
