"""Numbers with separators between their thousands, as a spreadsheet saves ``599 616 000``."""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice, product, zip_longest

from ecgx.formats.text.cells import PADDING, is_comment, is_missing

_DECIMAL_MARKS = ",."  # one of these alone may start a fraction, so only two or more count
_PLAIN_MARKS = " \xa0\u202f'\u2019"
_MARKS = _PLAIN_MARKS + _DECIMAL_MARKS
_PADDED = re.compile(rf"[{_PLAIN_MARKS}]0(?<=\d..)\d\d(?!\d)")  # the mark comes first, for a quick search
_SEPARATORS = "\t;|,"  # without another of these on the line, the mark is what divides the cells
_SAMPLED_ROWS = 100  # spread over the first rows: one group in ten starts with 0


def remover(head: list[str]) -> Callable[[str], str]:
    """Give a function that takes the thousands separators out of a text that starts with these lines.

    ``512 498`` may be two numbers. So a column must hold only groups of three digits, and one of those must
    start with a zero, as in ``1 008``. Where no column does, the function changes nothing.
    """
    # The first lines may be titles, and the last may be cut short.
    body = [line for line in head[len(head) // 2 : -1] if line.strip()]
    rare = islice(filter(_PADDED.search, body), 1)  # a lead may pass 1,000 only at its peaks
    body = [line for line in (*body[:: max(1, len(body) // _SAMPLED_ROWS)], *rare) if not is_comment(line)]
    text = "\n".join(body)
    marks = [mark for mark in _MARKS if f"{mark}0" in text and re.search(_groups(mark), text)]
    for mark, separator in product(marks, _SEPARATORS):
        rows = [line.split(separator) for line in body if separator in line and separator != mark]
        if len(rows) > len(body) / 2 and any(_is_grouped(cells, mark) for cells in _columns(rows)):
            return partial(re.compile(_groups(mark)).sub, partial(_without, mark))
    return str


def _groups(mark: str) -> str:
    """Give the pattern of the groups that follow a number's first digits."""
    group = rf"{re.escape(mark)}\d{{3}}"
    first = group if mark in _DECIMAL_MARKS else ""
    return rf"(?<=\d){first}(?:{group})+(?!\d)"


def _without(mark: str, groups: re.Match[str]) -> str:
    return groups[0].replace(mark, "")


def _columns(rows: list[list[str]]) -> list[list[str]]:
    """Give the cells of each column that are no gaps."""
    bare = ([cell.strip(PADDING) for cell in column] for column in zip_longest(*rows, fillvalue=""))
    return [[cell for cell in column if not is_missing(cell)] for column in bare]


def _is_grouped(cells: list[str], mark: str) -> bool:
    short = "" if mark in _DECIMAL_MARKS else r"|\d{1,3}"
    number = re.compile(rf"[-+−]?(?:[1-9]\d{{0,2}}{_groups(mark)}{short})(?:[.,]\d+)?")
    return all(map(number.fullmatch, cells)) and any(f"{mark}0" in cell for cell in cells)
