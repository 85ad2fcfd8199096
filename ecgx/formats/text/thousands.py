"""Numbers with spaces or apostrophes between their thousands, as a spreadsheet saves ``599 616 000``."""

import re
from collections.abc import Callable
from functools import partial
from itertools import product, zip_longest

from ecgx.formats.text.cells import PADDING, is_comment, is_missing

_MARKS = " \xa0\u202f'\u2019"
_SEPARATORS = "\t;|,"  # without one of these on the line, a space is what divides the cells
_LEAST_ROWS = 1 / 3  # of the lines: a blank one may follow each row


def remover(head: list[str]) -> Callable[[str], str]:
    """Give a function that takes the thousands separators out of a text that starts with these lines.

    ``512 498`` may be two numbers. So a column must hold only groups of three digits, and one of those must
    start with a zero, as in ``1 008``. Where no column does, the function changes nothing.
    """
    # The first lines may be titles, and the last may be cut short.
    body = [line for line in head[len(head) // 2 : -1] if not is_comment(line)]
    text = "\n".join(body)
    marks = [mark for mark in _MARKS if f"{mark}0" in text and _padded_group(mark).search(text)]
    for mark, separator in product(marks, _SEPARATORS):
        rows = [line.split(separator) for line in body if separator in line]
        if len(rows) > len(body) * _LEAST_ROWS and any(_is_grouped(cells, mark) for cells in _columns(rows)):
            return partial(re.compile(rf"(?<=\d){mark}(?=\d{{3}}(?!\d))").sub, "")
    return str


def _padded_group(mark: str) -> re.Pattern[str]:
    return re.compile(rf"\d{mark}0\d\d(?!\d)")


def _columns(rows: list[list[str]]) -> list[list[str]]:
    """Give the cells of each column that are no gaps."""
    bare = ([cell.strip(PADDING) for cell in column] for column in zip_longest(*rows, fillvalue=""))
    return [[cell for cell in column if not is_missing(cell)] for column in bare]


def _is_grouped(cells: list[str], mark: str) -> bool:
    number = re.compile(rf"[-+−]?(?:0|[1-9]\d{{0,2}}(?:{mark}\d{{3}})*)(?:[.,]\d+)?")
    return all(map(number.fullmatch, cells)) and any(map(_padded_group(mark).search, cells))
