"""The work of ``ecgx score``: which detectors run, and each record's score under each."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ecgx.errors import EcgxError, FormatError, InputError

if TYPE_CHECKING:
    from ecgx.scoring import BeatScore

_ALL = "all"


@dataclass(frozen=True)
class Variant:
    """A detector and its wavelet, which is None for the method's own."""

    method: str
    wavelet: str | None = None

    @property
    def options(self) -> dict[str, str]:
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


def score_record(name: str, path: Path, plan: Plan) -> list[Row]:
    """Give the record's row under each variant. Its annotations are read once."""
    from ecgx.beats import detect_source
    from ecgx.formats import read, read_annotations
    from ecgx.scoring import reference_beats, score_beats

    marks = None
    try:
        marks = read_annotations(path, plan.annotator)
        record = read(path, leads=plan.leads)
        truth = reference_beats(marks.sample, marks.symbol, scale=record.fs / (marks.fs or record.fs))
    except EcgxError as error:
        row = Row(name, "failed", message=str(error))
        if (
            marks is None
            and isinstance(error, FormatError)
            and isinstance(error.__cause__, FileNotFoundError)
        ):
            row = Row(name, "skipped", message=f"no .{plan.annotator.removeprefix('.')} annotations")
        return [row] * len(plan.variants)

    warnings = list(record.warnings)
    if late := int((truth.sample >= record.n_samples).sum()):
        warnings.append(f"{late} reference beats lie past the end of the signal")
    if record.n_samples <= plan.start_s * record.fs:
        warnings.append("it ends before the counting starts")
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
