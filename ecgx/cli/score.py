"""`ecgx score`: find the beats of annotated records and count the errors."""

import csv
import json
import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgx.cli.common import SOME_FAILED, say, split_names
from ecgx.errors import EcgxError, FormatError, InputError

if TYPE_CHECKING:
    from ecgx.scoring import BeatScore

_COUNTS = {"tp": "TP", "fp": "FP", "fn": "FN"}
_RATES = {"sensitivity": "Se %", "ppv": "+P %", "f1": "F1 %", "der": "DER %"}


@dataclass(frozen=True)
class Row:
    """One record's outcome. `status` is ok, skipped or failed, and only the first has a score."""

    record: str
    status: str
    score: "BeatScore | None" = None
    message: str = ""


def score(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Files, folders (searched recursively) or record names."),
    ],
    annotator: Annotated[str, typer.Option(help="The extension of the reference annotations.")] = "atr",
    leads: Annotated[
        str | None,
        typer.Option(help="Leads to fuse, by name or index from 0, such as MLII,V1 or 0. Default: all ECG."),
    ] = None,
    backend: Annotated[str | None, typer.Option(help="The back end to run on.")] = None,
    method: Annotated[str, typer.Option(help="The beat detector.")] = "default",
    ec57: Annotated[bool, typer.Option("--ec57", help="Count from 5:00 on, as ANSI/AAMI EC57 does.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with rates as fractions.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with rates as fractions.")] = False,
) -> None:
    """Find beats and score them against the reference annotations beside the records.

    Beats match one to one within 150 ms. Ventricular flutter is left out, and the total pools the counts.
    """
    from ecgx.archive.progress import progress_bar
    from ecgx.backends import get_backend
    from ecgx.beats import check_method
    from ecgx.formats import find_records
    from ecgx.scoring import EC57_START_S

    if as_csv and as_json:
        raise InputError("choose one of --csv and --json")
    check_method(method)
    get_backend(backend)
    names = split_names(leads)
    if names == []:
        raise InputError("--leads names no lead")
    chosen = None if names is None else [int(name) if name.isdecimal() else name for name in names]
    records, given = find_records(paths), ", ".join(map(str, paths))
    if not records:
        raise InputError(f"no recordings in {given}")

    stems = Counter(path.stem for path in records)
    start_s = EC57_START_S if ec57 else 0.0
    rows = []
    with progress_bar(len(records), wanted=True) as advance:
        for path in records:
            name = path.stem if stems[path.stem] == 1 else str(path.with_suffix(""))
            try:
                rows.append(_score_record(name, path, annotator, chosen, method, backend, start_s))
            except EcgxError as error:
                rows.append(Row(name, "failed", message=str(error)))
            advance()
    if all(row.status == "skipped" for row in rows):
        raise InputError(f"{given}: {rows[0].message} to score against; --annotator names another kind")

    (_print_csv if as_csv else _print_json if as_json else print_table)(rows)
    for row in rows:
        if row.message:
            say(f"{row.record}: {'warning' if row.score else row.status}: {row.message}")
    if any(row.status == "failed" for row in rows):
        raise typer.Exit(SOME_FAILED)


def _score_record(
    name: str,
    path: Path,
    annotator: str,
    leads: list[int | str] | None,
    method: str,
    backend: str | None,
    start_s: float,
) -> Row:
    from ecgx.beats import detect_source
    from ecgx.formats import read, read_annotations
    from ecgx.scoring import reference_beats, score_beats

    try:
        marks = read_annotations(path, annotator)
    except FormatError as error:
        if isinstance(error.__cause__, FileNotFoundError):
            return Row(name, "skipped", message=f"no .{annotator.removeprefix('.')} annotations")
        raise
    record = read(path, leads=leads)
    truth = reference_beats(marks.sample, marks.symbol, scale=record.fs / (marks.fs or record.fs))
    beats = detect_source(record, method=method, backend=backend).beats
    result = score_beats(truth.sample, beats, record.fs, exclude=truth.exclude, start_s=start_s)
    warnings = list(record.warnings)
    if late := int((truth.sample >= record.n_samples).sum()):
        warnings.append(f"{late} reference beats lie past the end of the signal")
    if record.n_samples <= start_s * record.fs:
        warnings.append("it ends before the counting starts")
    return Row(name, "ok", result, "; ".join(warnings))


def _total(rows: Sequence[Row]) -> Row:
    from ecgx.scoring import BeatScore

    return Row("total", "total", sum((row.score for row in rows if row.score), BeatScore()))


def _fields(row: Row) -> dict[str, Any]:
    """The row for programs, with None for what is not known."""
    numbers = {name: getattr(row.score, name, math.nan) for name in _COUNTS | _RATES}
    known = {name: None if math.isnan(value) else value for name, value in numbers.items()}
    return {"record": row.record, "status": row.status, **known, "message": row.message}


def _print_csv(rows: Sequence[Row]) -> None:
    lines = [_fields(row) for row in (*rows, _total(rows))]
    writer = csv.DictWriter(sys.stdout, list(lines[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)


def _print_json(rows: Sequence[Row]) -> None:
    total = {name: value for name, value in _fields(_total(rows)).items() if name in _COUNTS | _RATES}
    typer.echo(json.dumps({"records": [_fields(row) for row in rows], "total": total}, indent=2))


def print_table(rows: Sequence[Row]) -> None:
    """Print a line per record and their total, as plain text that no terminal's width cuts short."""
    lines = [["record", "beats", *_COUNTS.values(), *_RATES.values()]]
    lines += [[typer.format_filename(row.record), *_cells(row)] for row in (*rows, _total(rows))]
    widths = [max(len(line[i]) for line in lines if i < len(line)) for i in range(len(lines[0]))]
    for name, *cells in lines:
        typer.echo("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))


def _cells(row: Row) -> list[str]:
    if row.score is None:
        return [row.status]
    fields = _fields(row)
    rates = ["-" if fields[name] is None else f"{100 * fields[name]:.2f}" for name in _RATES]
    return [str(row.score.tp + row.score.fn), *(str(fields[name]) for name in _COUNTS), *rates]
