"""The published cleaners beside the figures that their sources report."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import ecgx
from ecgx import metrics

RECORDS = ("117", "119", "203", "207", "210")
FS, MAINS_HZ, WANDER_HZ = 360.0, 60.0, 0.5
UNITS_PER_MV = 200  # MIT-BIH's gain.
HUM_UNITS = (20, 100)
SEGMENTS_S = (2, 8, 32)  # The source does not give its Welch segment.
EXCERPT_S = 10
AGREES_DB = 3.0  # A factor of two in power.

REPORTED_BASELINE_DB = np.array([28, 23.5, 34.1, 29.8, 38])
REPORTED_MAINS_DB = (46, 66)
REPORTED_MAINS_PRD = (0.152, 0.290, 0.691, 0.221, 0.230)
MOST_MAINS_PRD = 0.7
REPORTED_LEVEL_SIGMA_PRD = (9.7, 16.3)


def section(data: Path) -> str:
    """The Markdown of the section, computed from the databases in `data`."""
    x = np.stack([ecgx.read(data / "mitdb" / f"{name}.hea", leads=[0]).signal()[0] for name in RECORDS])
    x = x.astype(float)
    return "\n\n".join(
        [
            "## Cleaning",
            "Each figure is for the whole first lead of a MIT-BIH record in mV, unless its row says "
            "otherwise. El Hanine et al. use db45; the db4 settings are those of the Haar R-peak study.",
            *_baseline(x),
            *_mains(x),
            *_level_sigma(x),
        ]
    )


def _table(title: str, rows: Iterable[tuple[str, Any]], digits: int) -> str:
    lines = [[title, *RECORDS], ["---", *["---:"] * len(RECORDS)]]
    lines += [[name, *(f"{value:z.{digits}f}" for value in values)] for name, values in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _span(values: Any, digits: int) -> str:
    return f"{np.min(values):z.{digits}f} to {np.max(values):z.{digits}f}"


def _verdict(holds: Any) -> str:
    return "**reproduces**" if np.all(holds) else "**does not reproduce**"


def _baseline(x: np.ndarray) -> list[str]:
    long = ecgx.remove_baseline(x, FS, method="zero-approximation")
    short = ecgx.remove_baseline(x, FS, method="zero-approximation", wavelet="db4", level=10)
    falls, short_falls = (
        np.array([metrics.attenuation(x, y, FS, WANDER_HZ, segment_s=s) for s in SEGMENTS_S])
        for y in (long, short)
    )
    rows = [("reported, db45, level 8", REPORTED_BASELINE_DB)]
    for name, found in (("db45, level 8", falls), ("db4, level 10", short_falls)):
        rows += [(f"{name}, {s} s segments", fall) for s, fall in zip(SEGMENTS_S, found, strict=True)]
    apart = abs(falls - REPORTED_BASELINE_DB).max(axis=1)
    reached = [
        f"{s} s" for s, fall in zip(SEGMENTS_S, falls, strict=True) if all(fall >= REPORTED_BASELINE_DB)
    ]
    return [
        "### Baseline: `zero-approximation`",
        _table(f"fall of the Welch density at {WANDER_HZ} Hz, dB", rows, 1),
        "The source does not give its Welch segment, and the figure depends on it: a short window lets in "
        f"power from above the cut. Record by record, to within {AGREES_DB:g} dB, the table "
        f"{_verdict(apart.min() <= AGREES_DB)}: the nearest row is up to {apart.min():.1f} dB away. Segments "
        f"with which every record falls by at least the reported figure: {', '.join(reached) or 'none'}. "
        f"Level 10 cuts at {FS / 2**11:.2f} Hz, so it is not meant to reach {WANDER_HZ} Hz.",
    ]


def _hum_figures(x: np.ndarray, units: int, **options: Any) -> dict[str, np.ndarray]:
    noisy = x + units / UNITS_PER_MV * np.sin(2 * np.pi * MAINS_HZ * np.arange(x.shape[1]) / FS)
    y, filtered = ecgx.remove_mains(np.stack([noisy, x]), FS, frequency=MAINS_HZ, method="packet", **options)
    return {
        "fall": metrics.attenuation(noisy, y, FS, MAINS_HZ),
        "filtered": metrics.prd(filtered, y),
        "unfiltered": metrics.prd(x, y),
        "correlation": metrics.correlation(filtered, y),
    }


def _mains(x: np.ndarray) -> list[str]:
    long = {f"db45, level 3, {units} units": _hum_figures(x, units) for units in HUM_UNITS}
    short = {f"db4, level 4, {u} units": _hum_figures(x, u, wavelet="db4", level=4) for u in HUM_UNITS}
    excerpt = _hum_figures(x[:, : round(EXCERPT_S * FS)], HUM_UNITS[-1])["filtered"]

    def rows(figure: str) -> list[tuple[str, np.ndarray]]:
        return [(name, found[figure]) for name, found in (long | short).items()]

    def db45(figure: str) -> np.ndarray:
        return np.array([found[figure] for found in long.values()])

    least = REPORTED_MAINS_DB[0]
    prds = [
        ("reported, db45, level 3", REPORTED_MAINS_PRD),
        *rows("filtered"),
        (f"db45, level 3, {HUM_UNITS[-1]} units, first {EXCERPT_S} s only", excerpt),
    ]
    return [
        "### Mains: `packet`",
        f"A {MAINS_HZ:g} Hz sine is added, with an amplitude in ADC units ({UNITS_PER_MV} to the mV).",
        _table(f"fall of the Welch density at {MAINS_HZ:g} Hz (8 s segments), dB", rows("fall"), 1),
        f"The source reports {_span(REPORTED_MAINS_DB, 0)} dB. A fall of at least {least} dB "
        f"{_verdict(db45('fall') >= least)} with db45, and "
        f"{_verdict([found['fall'] >= least for found in short.values()])} with db4.",
        _table("PRD against the record after the same filter, %", prds, 3),
        "The source's figures are of this size only by this definition. It measures only the hum that is "
        f"left, so it depends on the hum's size and on the share of the signal that is near an end. A PRD of "
        f"at most {MOST_MAINS_PRD} % {_verdict(db45('filtered') <= MOST_MAINS_PRD)} with db45 on whole "
        f"records, and {_verdict(excerpt <= MOST_MAINS_PRD)} on {EXCERPT_S} s with the larger hum. The "
        f"correlation of 100 % {_verdict(db45('correlation').round(1) == 100)}: the lowest is "
        f"{db45('correlation').min():.4f} %.",
        _table("PRD against the unfiltered record, %", rows("unfiltered"), 2),
        "This also counts what the record itself has in the zeroed band. By this definition a PRD of at most "
        f"{MOST_MAINS_PRD} % {_verdict(db45('unfiltered') <= MOST_MAINS_PRD)}.",
    ]


def _level_sigma(x: np.ndarray) -> list[str]:
    signals = {"as recorded": x, "less its mean": x - x.mean(axis=1, keepdims=True)}
    rows = [(name, metrics.prd(s, ecgx.denoise(s, FS, method="level-sigma"))) for name, s in signals.items()]
    found, (low, high) = np.array([values for _, values in rows]), REPORTED_LEVEL_SIGMA_PRD
    return [
        "### Noise: `level-sigma`",
        _table("PRD of the output against the input, %", rows, 2),
        f"The source reports {low} to {high} % on the CSE set at 500 Hz, which is not public, so the claim "
        f"itself cannot be checked. Of the {found.size} figures here, {(found < low).sum()} are under that "
        f"range and {(found > high).sum()} above it. The PRD is the share of the input that is removed, so a "
        "noisier record gives a higher one.",
    ]
