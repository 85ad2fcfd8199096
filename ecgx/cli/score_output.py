"""What ``ecgx score`` prints: a table, CSV or JSON, for one detector or for several."""

import csv
import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import typer

from ecgx.cli.common import say
from ecgx.cli.score_rows import Row, Variant

Scores = Mapping[Variant, Sequence[Row]]  # the same records, in the same order, under each variant

_COUNTS = {"tp": "TP", "fp": "FP", "fn": "FN"}
_RATES = {"sensitivity": "Se %", "ppv": "+P %", "f1": "F1 %", "der": "DER %"}
_HEADINGS = ("beats", *_COUNTS.values(), *_RATES.values())


def print_scores(scores: Scores, form: str, *, per_record: bool) -> None:
    """Print as "table", "csv" or "json". Several variants show their records only if `per_record`."""
    if len(scores) == 1:
        (rows,) = scores.values()
        if form == "csv":
            print_csv([_fields(row) for row in (*rows, _total(rows))])
        elif form == "json":
            print_json({"records": [_fields(row) for row in rows], "total": _pooled(rows)})
        else:
            print_table(rows)
    elif form == "csv":
        print_csv(
            [
                asdict(variant) | _fields(row) | {"scored": count}
                for variant, row, count in _comparison(scores, per_record)
            ]
        )
    elif form == "json":
        print_json({"variants": [_entry(variant, rows, per_record) for variant, rows in scores.items()]})
    else:
        _print_comparison(scores, per_record)


def print_table(rows: Sequence[Row]) -> None:
    """Print a line per record and their total."""
    lines = [[typer.format_filename(row.record), *_cells(row)] for row in (*rows, _total(rows))]
    print_columns([["record", *_HEADINGS], *lines], left=1)


def say_messages(scores: Scores) -> None:
    """Say once what holds for a record under every variant, and name the variant otherwise."""
    for rows in zip(*scores.values(), strict=True):
        shared = len({(row.status, row.message) for row in rows}) == 1
        for variant, row in zip(scores, rows[:1] if shared else rows, strict=False):
            if row.message:
                name = row.record if shared else f"{row.record} ({variant})"
                say(f"{name}: {'warning' if row.score else row.status}: {row.message}")


def _comparison(scores: Scores, per_record: bool) -> list[tuple[Variant, Row, int]]:
    """Each line's variant, its row, and how many records that counts: totals may cover different ones."""
    lines = []
    for variant, rows in scores.items():
        lines += [(variant, row, _scored([row])) for row in rows if per_record]
        lines.append((variant, _total(rows), _scored(rows)))
    return lines


def _print_comparison(scores: Scores, per_record: bool) -> None:
    names = ["method", "wavelet", "record"] if per_record else ["method", "wavelet"]
    lines = [[*names, "scored", *_HEADINGS]]
    for variant, row, count in _comparison(scores, per_record):
        labels = [variant.method, variant.wavelet or "-", typer.format_filename(row.record)]
        lines.append([*labels[: len(names)], str(count), *_cells(row)])
    print_columns(lines, left=len(names))


def _entry(variant: Variant, rows: Sequence[Row], per_record: bool) -> dict[str, Any]:
    records = {"records": [_fields(row) for row in rows]} if per_record else {}
    return {**asdict(variant), "scored": _scored(rows), **records, "total": _pooled(rows)}


def _scored(rows: Sequence[Row]) -> int:
    return sum(row.status == "ok" for row in rows)


def _total(rows: Sequence[Row]) -> Row:
    from ecgx.scoring import BeatScore

    return Row("total", "total", sum((row.score for row in rows if row.score), BeatScore()))


def _pooled(rows: Sequence[Row]) -> dict[str, Any]:
    return {name: value for name, value in _fields(_total(rows)).items() if name in _COUNTS | _RATES}


def _fields(row: Row) -> dict[str, Any]:
    """The row for programs, with None for what is not known."""
    numbers = {name: getattr(row.score, name, math.nan) for name in _COUNTS | _RATES}
    known = {name: None if math.isnan(value) else value for name, value in numbers.items()}
    return {"record": row.record, "status": row.status, **known, "message": row.message}


def _cells(row: Row) -> list[str]:
    if row.score is None:
        return [row.status]
    fields = _fields(row)
    rates = ["-" if fields[name] is None else f"{100 * fields[name]:.2f}" for name in _RATES]
    return [str(row.score.tp + row.score.fn), *(str(fields[name]) for name in _COUNTS), *rates]


def print_csv(lines: Sequence[dict[str, Any]]) -> None:
    writer = csv.DictWriter(sys.stdout, list(lines[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)


def print_json(content: dict[str, Any]) -> None:
    typer.echo(json.dumps(content, indent=2))


def print_columns(lines: Sequence[Sequence[str]], *, left: int) -> None:
    """Print plain text that no terminal's width cuts short, with the first `left` columns flush left."""
    widths = [max(len(line[i]) for line in lines if i < len(line)) for i in range(len(lines[0]))]
    for line in lines:
        cells = (cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(line))
        typer.echo("  ".join(cells))
