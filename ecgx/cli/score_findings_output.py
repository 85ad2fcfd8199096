"""What ``ecgx score`` prints of waves, labels and AF: a table for each, one CSV, or one JSON object."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import typer

from ecgx.cli.common import say
from ecgx.cli.score_findings import AF, LABELS, WAVES, Outcome, pool
from ecgx.cli.score_output import print_columns, print_csv, print_json

Findings = Mapping[str, Sequence[Outcome]]  # The same records, in the same order, under each kind.


class _Column(NamedTuple):
    name: str
    heading: str
    style: str = "d"
    scale: int = 1


_TP, _FP, _FN = (_Column(name, name.upper()) for name in ("tp", "fp", "fn"))
_SE, _PPV, _F1, _SP = (
    _Column(name, f"{heading} %", ".2f", 100)
    for name, heading in (("sensitivity", "Se"), ("ppv", "+P"), ("f1", "F1"), ("specificity", "Sp"))
)
_ERRORS = (_Column("mean_ms", "mean ms", ".1f"), _Column("sd_ms", "SD ms", ".1f"))
_SECONDS = (_Column(f"{name}_s", f"{name.upper()} s", ".0f") for name in ("tp", "fp", "fn", "tn"))
_COLUMNS = {
    WAVES: (_TP, _FP, _FN, _SE, _F1, *_ERRORS),
    LABELS: (_TP, _FP, _FN, _SE, _PPV, _F1),
    AF: (*_SECONDS, _SE, _SP, _PPV),
}
_ITEM_HEADINGS = {WAVES: "point", LABELS: "label", AF: "rhythm"}


def print_findings(findings: Findings, form: str, *, per_record: bool) -> None:
    """Print as "table", "csv" or "json". A table shows the records only if `per_record`."""
    if form == "json":
        print_json({kind: _entry(kind, outcomes) for kind, outcomes in findings.items()})
    elif form == "csv":
        blank = dict.fromkeys(column.name for kind in findings for column in _COLUMNS[kind])
        print_csv(
            [
                {"kind": kind, "record": outcome.record, "status": outcome.status, "item": item}
                | blank
                | numbers
                | {"message": outcome.message}
                for kind, outcomes in findings.items()
                for outcome in (*outcomes, _total(outcomes))
                for item, numbers in (_numbers(kind, outcome) or {"": {}}).items()
            ]
        )
    else:
        for place, (kind, outcomes) in enumerate(findings.items()):
            if place:
                typer.echo()
            _print_table(kind, [*(outcomes if per_record else ()), _total(outcomes)])


def say_findings_messages(findings: Findings) -> None:
    """Say each record's warnings and reasons, once each."""
    for outcomes in zip(*findings.values(), strict=True):
        for record, status, message in dict.fromkeys((o.record, o.status, o.message) for o in outcomes):
            if message:
                say(f"{record}: {'warning' if status == 'ok' else status}: {message}")


def _total(outcomes: Sequence[Outcome]) -> Outcome:
    complete = all(outcome.complete for outcome in outcomes)
    return Outcome("total", "total", pool([outcome.scores for outcome in outcomes]), complete=complete)


def _numbers(kind: str, outcome: Outcome) -> dict[str, dict[str, Any]]:
    """Each item's figures for programs, with None for what is not known."""

    def value(score: Any, column: _Column) -> Any:
        number = getattr(score, "positive_predictivity" if (kind, column) == (AF, _PPV) else column.name)
        return None if math.isnan(number) or (column in (_FP, _F1) and not outcome.complete) else number

    return {
        item: {column.name: value(score, column) for column in _COLUMNS[kind]}
        for item, score in outcome.scores.items()
    }


def _entry(kind: str, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    records = [
        {"record": o.record, "status": o.status, "scores": _numbers(kind, o), "message": o.message}
        for o in outcomes
    ]
    return {"records": records, "total": _numbers(kind, _total(outcomes))}


def _print_table(kind: str, outcomes: Sequence[Outcome]) -> None:
    lines = [["record", _ITEM_HEADINGS[kind], *(column.heading for column in _COLUMNS[kind])]]
    for outcome in outcomes:
        name = typer.format_filename(outcome.record)
        for item, numbers in _numbers(kind, outcome).items():
            lines.append([name, item, *(_cell(numbers[column.name], column) for column in _COLUMNS[kind])])
        if not outcome.scores:
            lines.append([name, "-" if outcome.status == "total" else outcome.status])
    print_columns(lines, left=2)


def _cell(number: float | None, column: _Column) -> str:
    return "-" if number is None else format(column.scale * number, column.style)
