"""The work of ``ecgx score``: which detectors run, and each record's score under each."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgx.errors import EcgxError, FormatError, InputError

if TYPE_CHECKING:
    import numpy as np

    from ecgx.formats import Annotations, Record
    from ecgx.scoring import BeatScore

_ALL = "all"
PARTIAL_ANNOTATOR = "q1c"  # The QT Database's first cardiologist, who marked the waves of some beats.


@dataclass(frozen=True)
class Variant:
    """A detector and its wavelet, which is None for the method's own."""

    method: str
    wavelet: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.wavelet is None else {"wavelet": self.wavelet}

    def __str__(self) -> str:
        return " with ".join([self.method, *self.options.values()])


@dataclass(frozen=True)
class Row:
    """One record's outcome. `status` is ok, skipped or failed, and only the first has a score."""

    record: str
    status: str
    score: "BeatScore | None" = None
    message: str = ""


@dataclass(frozen=True)
class Plan:
    """What is the same for every record."""

    variants: Sequence[Variant]
    annotator: str
    leads: list[int | str] | None
    backend: str | None
    start_s: float
    wave_annotator: str = PARTIAL_ANNOTATOR


def choose_variants(methods: Sequence[str], wavelets: Sequence[str]) -> list[Variant]:
    """Pair each method with each wavelet. A method that takes no wavelet comes once."""
    from ecgx.beats import METHODS, check_method, options_of

    names = dict.fromkeys(name for method in methods for name in (METHODS if method == _ALL else [method]))
    variants: list[Variant] = []
    for name in names:
        paired = [Variant(name, wavelet) for wavelet in wavelets if "wavelet" in options_of(name)]
        variants += dict.fromkeys(paired or [Variant(name)])
    if wavelets and not any(variant.wavelet for variant in variants):
        takers = ", ".join(name for name in METHODS if "wavelet" in options_of(name))
        raise InputError(f"--wavelet does not apply to {', '.join(names)}: give --method one of {takers}")
    for variant in variants:
        check_method(variant.method, **variant.options)
    return variants


def marks_of(path: Path, annotator: str) -> "Annotations | None":
    """The annotations beside a record, or None if there is no such file."""
    from ecgx.formats import read_annotations

    try:
        return read_annotations(path, annotator)
    except FormatError as error:
        if isinstance(error.__cause__, FileNotFoundError):
            return None
        raise


def warnings_of(record: "Record", beats: "np.ndarray", plan: Plan) -> list[str]:
    """What makes a record's score against these reference beats doubtful."""
    warnings = list(record.warnings)
    if late := int((beats >= record.n_samples).sum()):
        warnings.append(f"{late} reference beats lie past the end of the signal")
    if record.n_samples <= plan.start_s * record.fs:
        warnings.append("it ends before the counting starts")
    return warnings


def score_record(name: str, path: Path, plan: Plan) -> list[Row]:
    """Give the record's row under each variant. Its annotations are read once."""
    from ecgx.beats import detect_source
    from ecgx.formats import read
    from ecgx.scoring import reference_beats, score_beats

    try:
        marks = marks_of(path, plan.annotator)
        if marks is None:
            reason = f"no .{plan.annotator.removeprefix('.')} annotations"
            return [Row(name, "skipped", message=reason)] * len(plan.variants)
        record = read(path, leads=plan.leads)
        truth = reference_beats(marks.sample, marks.symbol, scale=record.fs / (marks.fs or record.fs))
    except EcgxError as error:
        return [Row(name, "failed", message=str(error))] * len(plan.variants)

    warnings = warnings_of(record, truth.sample, plan)
    rows = []
    for variant in plan.variants:
        try:
            beats = detect_source(
                record, method=variant.method, backend=plan.backend, **variant.options
            ).beats
            result = score_beats(truth.sample, beats, record.fs, exclude=truth.exclude, start_s=plan.start_s)
        except EcgxError as error:
            rows.append(Row(name, "failed", message=str(error)))
        else:
            rows.append(Row(name, "ok", result, "; ".join(warnings)))
    return rows
