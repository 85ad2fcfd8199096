"""The bulk of a table, parsed block by block with Arrow. Errors give a line, never its text."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ecgx.errors import FormatError
from ecgx.formats.text.cells import MISSING, PADDING, SINGLE, SPACES, STAMP, is_comment, is_value, split
from ecgx.formats.text.columns import Column
from ecgx.formats.text.layout import Layout
from ecgx.formats.text.lines import blocks

_GROUPED = re.compile(r"-?[1-9]\d?[.,]\d{3}")


class Table:
    """Reads the chosen leads, and the time column if there is one."""

    def __init__(self, path: Path, layout: Layout, leads: list[Column], axis: Column | None) -> None:
        self.path, self.layout, self.leads, self.axis = path, layout, leads, axis
        self.warnings: list[str] = []
        self._wanted = [*leads, axis] if axis else leads
        self._marks: dict[int, str] = {}  # each column's decimal mark
        self._origin: int | None = None  # the first ISO stamp, in ns
        self._lines: list[range | np.ndarray] = []

    def read(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Give the leads as float32 (leads, rows), and the time column as float64."""
        for column in self.leads:
            self._check_grouping(column)
        signals, times = [], []
        n_rows = filled = 0
        for lines, cells in self._rows():
            if self.axis:  # a row with neither time nor samples is blank
                if not (keep := _filled(cells)).all():
                    lines, cells = np.asarray(lines)[keep], [column.filter(keep) for column in cells]
                times.append(self._times(cells[-1], lines, self.axis))
            values = np.empty((len(self.leads), len(lines)), np.float32)
            for row, column, text in zip(values, self.leads, cells, strict=False):
                with np.errstate(over="ignore"):
                    row[:] = (self._numbers(text, lines, column) - column.offset) * (column.scale or 1.0)
            values[np.isinf(values)] = np.nan
            if len(used := np.flatnonzero(_filled(cells))):
                filled = n_rows + int(used[-1]) + 1
            n_rows += len(lines)
            signals.append(values)
            self._lines.append(lines)
        if not filled:
            raise FormatError(f"{self.path}: no samples")
        return np.concatenate(signals, axis=1)[:, :filled], np.concatenate(times) if times else None

    def line_of(self, row: int) -> int:
        """Give the line that a row was read from."""
        for lines in self._lines:
            if row < len(lines):
                break
            row -= len(lines)
        return int(lines[row])

    def _rows(self) -> Iterator[tuple[range | np.ndarray, list[pa.Array]]]:
        line = self.layout.start + 1
        source = blocks(self.path, self.layout.start)
        following = next(source, None)
        while (block := following) is not None:
            following = next(source, None)
            if following is None:
                block = self._without_cut_line(block, line)
            lines = range(line, line + block.count("\n"))
            cells = self._regular(block, len(lines))
            yield self._irregular(block, line) if cells is None else (lines, cells)
            line = lines.stop

    def _without_cut_line(self, block: str, line: int) -> str:
        if block.endswith("\n"):
            return block
        rest, end, last = block.rpartition("\n")
        row = split(last, self.layout.separator)
        unfinished = not is_value(row[-1]) and bool(re.fullmatch(r"[-+]|[-+\d.,:]+[eE]?[-+]?", row[-1]))
        cut = len(row) < self.layout.width or unfinished or last.count('"') % 2
        if cut and last.strip() and re.match(r"[\s\"'\[]*[-+.\d]", last):
            self.warnings.append(
                f"the last line ({line + block.count(chr(10))}) is cut short and was left out"
            )
            return rest + end
        return block + "\n"

    def _regular(self, block: str, n_lines: int) -> list[pa.Array] | None:
        """Split a block in which every line is a whole row; else give None."""
        layout, separator = self.layout, self.layout.separator
        if layout.spaced or any(mark in block for mark in "#%\ufeff") or ("/" in block and "//" in block):
            return None
        if separator == SPACES:
            lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([block[:-1]]), "\n").flatten())
            rows = pc.ascii_split_whitespace(lines)
            if '"' in block or "'" in block or np.any(pc.list_value_length(rows).to_numpy() != layout.cells):
                return None
            return [pc.list_element(rows, column.position) for column in self._wanted]
        if (layout.width > 1 and ("\n\n" in block or block.startswith("\n"))) or layout.width > layout.cells:
            return None
        titles = [str(i) for i in range(layout.cells)]
        spare = titles[layout.width :]
        wanted = [titles[column.position] for column in self._wanted]
        try:
            table = csv.read_csv(
                pa.BufferReader(block.encode()),
                csv.ReadOptions(column_names=titles, use_threads=False, block_size=2**26),
                csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted + spare, pa.string()), include_columns=wanted + spare
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != n_lines or (spare and _filled([table[title] for title in spare]).any()):
            return None
        return [table[title].combine_chunks() for title in wanted]

    def _irregular(self, block: str, first: int) -> tuple[np.ndarray, list[pa.Array]]:
        """Split a block line by line, passing over comments and blank lines."""
        layout = self.layout
        blank_is_gap = layout.separator == SINGLE and not layout.spaced
        lines, rows = [], []
        for line, text in enumerate(block.split("\n")[:-1], first):
            if is_comment(text) or not (blank_is_gap or text.strip(" ")):
                continue
            row = split(text, layout.separator)
            if len(row) < layout.width and not any(row):
                continue
            if len(row) < layout.width or any(row[layout.width :]):
                raise FormatError(
                    f"{self.path}: line {line} does not have the table's {layout.width} columns"
                )
            lines.append(line)
            rows.append(row)
        cells = [pa.array([row[column.position] for row in rows], pa.string()) for column in self._wanted]
        return np.array(lines, np.int64), cells

    def _numbers(self, text: pa.Array, lines: range | np.ndarray, column: Column) -> np.ndarray:
        try:
            values = text.cast(pa.float64())
            marks = "."
        except pa.ArrowInvalid:
            text = _cleaned(text)
            plain = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
            values = self._cast(plain, pa.float64(), lines, column, "a number")
            marks = ".,"
        if self._marks.get(column.position) != marks:
            uses = [(pc.index(pc.match_substring(text, mark), True).as_py(), mark) for mark in marks]
            for row, mark in sorted(uses):
                if row >= 0 and self._marks.setdefault(column.position, mark) != mark:
                    raise self._error(lines[row], column, "changes between decimal point and decimal comma")
        return values.to_numpy(zero_copy_only=False)

    def _times(self, text: pa.Array, lines: range | np.ndarray, column: Column) -> np.ndarray:
        """Give numbers as they stand, and stamps in seconds."""
        if column.kind != "stamp":
            return self._numbers(text, lines, column)
        text = pc.replace_substring(pc.utf8_trim(_cleaned(text), "[]"), ",", ".")
        if text.null_count:
            raise self._error(lines[pc.index(text.is_null(), True).as_py()], column, "has no time")
        if not len(text):
            return np.empty(0)
        model = next(
            row[column.position] for row in self.layout.rows if STAMP.fullmatch(row[column.position])
        )
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", model):
            if re.search(r" [-+U]", model):
                text = pc.replace_substring_regex(pc.replace_substring(text, "UTC", "Z"), " ([-+Z])", r"\1")
            zone = "UTC" if re.search(r":.*[-+ZU]", model) else None
            stamps = self._cast(text, pa.timestamp("ns", zone), lines, column, "a time").cast(pa.int64())
            if self._origin is None:
                self._origin = stamps[0].as_py()
            return (stamps.to_numpy() - self._origin) / 1e9
        if not re.fullmatch(r"[\d:.,\[\]]+", model):
            text = pc.replace_substring_regex(text, r"^(?:.*?[T ])??(\d+:[\d:.]+).*$", r"\1")
        parts = pc.split_pattern(text, ":")
        counts = pc.list_value_length(parts).to_numpy()
        if (wrong := (counts < 2) | (counts > 3)).any():
            raise self._error(lines[int(wrong.argmax())], column, "is not a time")
        fields = self._cast(
            parts.flatten(), pa.float64(), np.repeat(lines, counts), column, "a time"
        ).to_numpy()
        last = np.cumsum(counts) - 1
        with np.errstate(all="ignore"):
            return fields[last] + 60 * fields[last - 1] + np.where(counts == 3, 3600 * fields[last - 2], 0)

    def _cast(
        self, text: pa.Array, kind: pa.DataType, lines: range | np.ndarray, column: Column, what: str
    ) -> pa.Array:
        """Convert cells, or find the first bad one by halving."""
        try:
            return text.cast(kind)
        except pa.ArrowInvalid:
            low, high = 0, len(text)
        while high - low > 1:
            middle = (low + high) // 2
            try:
                text[low:middle].cast(kind)
                low = middle
            except pa.ArrowInvalid:
                high = middle
        raise self._error(lines[low], column, f"is not {what}")

    def _check_grouping(self, column: Column) -> None:
        """Refuse 998 beside 1,002 where nothing shows that the mark is a decimal one."""
        cells = [row[column.position] for row in self.layout.rows]
        marked = [cell for cell in cells if "," in cell or "." in cell]
        if (
            marked
            and all(map(_GROUPED.fullmatch, marked))
            and any(re.fullmatch(r"-?\d{3}", c) for c in cells)
        ):
            raise FormatError(
                f"{self.path}: column {column.position + 1} seems to have thousands separators; "
                "save it without them"
            )

    def _error(self, line: int, column: Column, cause: str) -> FormatError:
        return FormatError(f"{self.path}: line {line}, column {column.position + 1} {cause}")


def _cleaned(text: pa.Array) -> pa.Array:
    """Remove padding, and make nulls of the spellings of a gap."""
    text = pc.utf8_trim(text, PADDING)
    return pc.if_else(pc.is_in(pc.ascii_lower(text), pa.array(MISSING)), None, text)


def _filled(cells: list[pa.Array]) -> np.ndarray:
    """Mark the rows in which any of these columns holds something."""
    return np.any([pc.binary_length(column).to_numpy() > 0 for column in cells], axis=0)
