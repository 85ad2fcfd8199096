"""Which layout a text file has, and so which module describes it."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ecgx.formats.channels import Leads
from ecgx.formats.text import columns, layout, lines, thousands, titles
from ecgx.formats.text.description import Description
from ecgx.formats.text.exports import (
    acqknowledge,
    labchart,
    monitor,
    openbci,
    opensignals,
    packed,
    transposed,
    watch,
)
from ecgx.formats.text.source import Source


def describe_file(path: Path, leads: Leads) -> tuple[Description, Leads]:
    """Describe a file, and give the leads that are still to be chosen."""
    asked = leads if isinstance(leads, list) else [leads]
    spelled = {lead.strip().lower() for lead in asked if isinstance(lead, str)}
    first = lines.whole_lines(path, transposed.MAX_ROWS + 1)
    if packed.is_packed(first):
        return packed.describe(path, leads)
    if transposed.is_transposed(first):
        return transposed.describe(path, first, spelled), leads
    return describe(path, lines.head(path), spelled), leads


def has_long_rows(path: Path) -> bool:
    """Say whether a file holds whole leads in its rows or cells."""
    first = lines.whole_lines(path, transposed.MAX_ROWS + 1)
    return packed.is_packed(first) or transposed.is_transposed(first)


def is_export(head: list[str]) -> bool:
    """Say whether these are the first lines of a program's export of signals."""
    return (
        opensignals.is_opensignals(head)
        or labchart.is_labchart(head)
        or acqknowledge.is_acqknowledge(head)
        or openbci.is_openbci(head)
    )


def describe(path: Path, head: list[str], asked: Collection[str] = ()) -> Description:
    """Describe a file with a row per sample. Names that were `asked` for are kept as they stand."""
    if labchart.is_labchart(head):
        return labchart.describe(path, head)
    if acqknowledge.is_acqknowledge(head):
        return acqknowledge.describe(path, head)
    if monitor.is_log(head):
        return monitor.describe(path, head, asked)
    source = Source(path, rewrite=thousands.remover(head))
    shape = layout.find(path, list(map(source.rewrite, head)))
    if opensignals.is_opensignals(head):
        return Description(source, shape, *opensignals.describe(path, head[: shape.start], shape.width))
    facts = titles.facts(shape.title)
    if watch.is_split(shape, facts):
        return watch.describe(path, shape, facts)
    table = Description(source, shape, facts, columns.describe(path, shape, facts, asked))
    if openbci.is_openbci(head):
        facts = replace(facts, tolerance=openbci.TOLERANCE)
        return replace(table, facts=facts, columns=openbci.columns(path, shape, table.columns))
    return table
