"""`ecgx score`: find the beats of annotated records and count the errors."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from ecgx.cli.common import METHOD_NAMES_HELP, SOME_FAILED, split_leads, split_names
from ecgx.cli.score_output import print_scores, say_messages
from ecgx.cli.score_rows import Plan, choose_variants, score_record
from ecgx.errors import InputError


def _list_methods(asked: bool) -> None:
    if asked:
        from ecgx.beats import METHODS, options_of

        width = max(map(len, METHODS))
        for name in METHODS:
            typer.echo(f"{name:{width}}  takes --wavelet" if "wavelet" in options_of(name) else name)
        raise typer.Exit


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
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help=f"The beat detector, several to compare (a,b), or all. {METHOD_NAMES_HELP}",
            show_default="default",
        ),
    ] = None,
    wavelet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="The wavelet, or several to compare (db4,sym8), for the methods that take one.",
            show_default="each method's own",
        ),
    ] = None,
    per_record: Annotated[
        bool, typer.Option("--per-record", help="In a comparison, show each record as well as the totals.")
    ] = False,
    ec57: Annotated[bool, typer.Option("--ec57", help="Count from 5:00 on, as ANSI/AAMI EC57 does.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with rates as fractions.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with rates as fractions.")] = False,
    list_methods: Annotated[
        bool,
        typer.Option("--list-methods", callback=_list_methods, is_eager=True, help="Name the detectors."),
    ] = False,
) -> None:
    """Find beats and score them against the reference annotations beside the records.

    Beats match one to one within 150 ms. Ventricular flutter is left out, and the total pools the counts.
    """
    from ecgx.archive.progress import progress_bar
    from ecgx.backends import get_backend
    from ecgx.formats import find_records
    from ecgx.scoring import EC57_START_S

    if as_csv and as_json:
        raise InputError("choose one of --csv and --json")
    variants = choose_variants(_items("method", method) or ["default"], _items("wavelet", wavelet))
    get_backend(backend)
    plan = Plan(variants, annotator, split_leads(leads), backend, EC57_START_S if ec57 else 0.0)
    records, given = find_records(paths), ", ".join(map(str, paths))
    if not records:
        raise InputError(f"no recordings in {given}")

    stems = Counter(path.stem for path in records)
    by_record = []
    with progress_bar(len(records), wanted=True) as advance:
        for path in records:
            name = path.stem if stems[path.stem] == 1 else str(path.with_suffix(""))
            by_record.append(score_record(name, path, plan))
            advance()
    statuses = {row.status for rows in by_record for row in rows}
    if statuses == {"skipped"}:
        reason = by_record[0][0].message
        raise InputError(f"{given}: {reason} to score against; --annotator names another kind")

    scores = dict(zip(variants, zip(*by_record, strict=True), strict=True))
    print_scores(scores, "csv" if as_csv else "json" if as_json else "table", per_record=per_record)
    say_messages(scores)
    if "failed" in statuses:
        raise typer.Exit(SOME_FAILED)


def _items(option: str, values: list[str] | None) -> list[str]:
    """The names in an option that may be repeated and may hold commas."""
    names = split_names(",".join(values or [])) or []
    if values and not names:
        raise InputError(f"--{option} names no {option}")
    return names
