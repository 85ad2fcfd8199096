"""The work of ``ecgx score`` beyond beats: each record's waves, labels and AF."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgx.cli.score_rows import PARTIAL_ANNOTATOR, Plan, marks_of, warnings_of
from ecgx.errors import EcgxError, InputError

if TYPE_CHECKING:
    from ecgx.formats import Annotations, Record

WAVES, LABELS, AF = "waves", "labels", "af"


@dataclass(frozen=True)
class Outcome:
    """One record's result for one kind of finding. `status` is ok, skipped or failed.

    `scores` has an addable score for each point, each label, or "af". Unless `complete`, the reference leaves
    waves unmarked, so that false points are not known.
    """

    record: str
    status: str
    scores: Mapping[str, Any] = field(default_factory=dict)
    message: str = ""
    complete: bool = True


def score_findings(name: str, path: Path, plan: Plan, kinds: Sequence[str]) -> dict[str, Outcome]:
    """Give the record's outcome for each of `kinds`. Labels and AF share one analysis."""
    outcomes: dict[str, Outcome] = {}
    for group, run in (([WAVES], _score_waves), ([LABELS, AF], _score_analysis)):
        if wanted := [kind for kind in group if kind in kinds]:
            try:
                outcomes |= run(name, path, plan, wanted)
            except EcgxError as error:
                outcomes |= dict.fromkeys(wanted, Outcome(name, "failed", message=str(error)))
    return outcomes


def pool(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Add the scores that share a name."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {name: sum(table[name] for table in tables if name in table) for name in names}


def has_wave_marks(path: Path, plan: Plan) -> bool:
    from ecgx.formats import read

    try:
        return any(_wave_marks(path, read(path, leads=plan.leads), plan))
    except EcgxError:
        return False


def _wave_marks(path: Path, record: "Record", plan: Plan) -> Iterator[tuple[list[int], "Annotations", bool]]:
    """The rows of the signal that each file of marks is for, the marks, and whether they are complete."""
    per_lead, annotator = False, plan.wave_annotator
    for row, lead in enumerate(record.leads if annotator == PARTIAL_ANNOTATOR else ()):
        if lead.isalnum() and (marks := marks_of(path, lead.lower())) is not None:
            per_lead = True
            yield [row], marks, True
    if not per_lead and (marks := marks_of(path, annotator)) is not None:
        yield list(range(len(record.leads))) if plan.leads else [0], marks, False


def _score_waves(name: str, path: Path, plan: Plan, _: Sequence[str]) -> dict[str, Outcome]:
    from ecgx import delineate, detect_beats
    from ecgx.formats import read
    from ecgx.scoring import reference_waves, score_waves

    record, (variant,) = read(path, leads=plan.leads), plan.variants
    files = list(_wave_marks(path, record, plan))
    if not files:
        reason = f"no .{plan.wave_annotator.removeprefix('.')} annotations"
        reason += ", and none named by a lead" if plan.wave_annotator == PARTIAL_ANNOTATOR else ""
        return {WAVES: Outcome(name, "skipped", message=reason)}
    signal, tables, late = record.signal(), [], 0
    for rows, marks, complete in files:
        truth = reference_waves(marks.sample, marks.symbol, scale=record.fs / (marks.fs or record.fs))
        if "(" not in marks.symbol and ")" not in marks.symbol and not complete:
            raise InputError(f"{path}: its .{plan.wave_annotator} annotations mark no wave's onset or offset")
        late += sum(int((points >= record.n_samples).sum()) for points in truth.values())
        x = signal[rows]
        beats = detect_beats(
            x, record.fs, fuse=True, method=variant.method, backend=plan.backend, **variant.options
        )
        found = delineate(x, record.fs, beats, backend=plan.backend)
        tables.append(score_waves(truth, found, record.fs, complete=complete))
    warnings = [*record.warnings, *[f"{late} reference marks lie past the end of the signal"] * bool(late)]
    return {WAVES: Outcome(name, "ok", pool(tables), "; ".join(warnings), complete)}


def _score_analysis(name: str, path: Path, plan: Plan, kinds: Sequence[str]) -> dict[str, Outcome]:
    from ecgx import analyze
    from ecgx.formats import read
    from ecgx.scoring import reference_beats, score_af, score_labels

    marks, extension = marks_of(path, plan.annotator), plan.annotator.removeprefix(".")
    if marks is None:
        return dict.fromkeys(kinds, Outcome(name, "skipped", message=f"no .{extension} annotations"))
    record, (variant,) = read(path, leads=plan.leads), plan.variants
    result, marks_fs = analyze(record, method=variant.method, backend=plan.backend), marks.fs or record.fs
    truth = reference_beats(marks.sample, marks.symbol, scale=record.fs / marks_fs)
    outcomes, message = {}, "; ".join(warnings_of(record, truth.sample, plan))
    if LABELS in kinds:
        sample, label = (result.beats[column].to_numpy() for column in ("sample", "label"))
        labels = score_labels(
            truth.sample, truth.symbol, sample, label, record.fs, exclude=truth.exclude, start_s=plan.start_s
        )
        scores = {"V": labels.ventricular, "S": labels.supraventricular}
        outcomes[LABELS] = Outcome(name, "ok", scores, message)
    if AF in kinds and not any(text.startswith("(") for text in marks.aux):
        outcomes[AF] = Outcome(name, "skipped", message=f"no rhythm notes in its .{extension} annotations")
    elif AF in kinds:
        spans = result.episodes.loc[result.episodes["kind"] == AF, ["start_s", "end_s"]].to_numpy(float)
        counted_s = max(record.n_samples / record.fs - plan.start_s, 0)
        af = score_af(marks.sample / marks_fs - plan.start_s, marks.aux, spans - plan.start_s, counted_s)
        outcomes[AF] = Outcome(name, "ok", {AF: af}, message)
    return outcomes
