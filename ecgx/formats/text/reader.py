"""A text file as a Record."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgx.errors import FormatError
from ecgx.formats.channels import Channel, Leads, choose, uncalibrated
from ecgx.formats.limits import MAX_FS_HZ, OtherRateError, check_size, no_rate, same_rate
from ecgx.formats.record import Record
from ecgx.formats.text import columns, layout, lines, names, opensignals, timing, titles
from ecgx.formats.text.cells import SINGLE
from ecgx.formats.text.columns import Column

MAX_GAP_SAMPLES = 2**28  # 12 days at 250 Hz; more comes from a damaged stamp
_CLOCK_TOLERANCE = 1e-3  # relative: stamps may come from another clock than the samples, or a rounded step


@dataclass(frozen=True, eq=False)
class _Samples:
    """Rows in memory, in runs between gaps, which take no room."""

    values: np.ndarray  # (leads, rows)
    rows: np.ndarray  # each run's first row, then the number of rows
    starts: np.ndarray  # each run's first sample

    def millivolts(self, start: int, stop: int) -> np.ndarray:
        out = np.full((len(self.values), stop - start), np.nan, np.float32)
        first, last = np.searchsorted(self.starts, [start, stop], side="right")
        for run in range(first - 1, last):
            shift = self.starts[run] - self.rows[run]
            low, high = max(start, self.starts[run]), min(stop, self.rows[run + 1] + shift)
            if low < high:
                out[:, low - start : high - start] = self.values[:, low - shift : high - shift]
        return out

    def integers(self, start: int, stop: int) -> None:
        return None


def describe(path: Path, head: list[str], leads: Leads) -> tuple[layout.Layout, titles.Facts, list[Column]]:
    """Work out all that a file's first lines show."""
    shape = layout.find(path, head)
    if opensignals.is_opensignals(head):
        return shape, *opensignals.describe(path, head[: shape.start], shape.width)
    facts = titles.facts(path, shape.title)
    asked = leads if isinstance(leads, list) else [leads]
    spelled = {lead.strip().lower() for lead in asked if isinstance(lead, str)}
    return shape, facts, columns.describe(path, shape, facts, spelled)


def open_record(path: Path, fs: float | None, leads: Leads) -> Record:
    """Parse a whole text file, and keep the chosen leads in memory."""
    from ecgx.formats.text.table import Table  # loads Arrow

    if isinstance(leads, Iterable) and not isinstance(leads, str):
        leads = list(leads)
    shape, facts, found = describe(path, lines.head(path), leads)
    signals = [column for column in found if column.kind == "signal"]
    if not signals:
        raise FormatError(f"{path}: no column of samples, only times, indices or words")
    indices, warnings = choose(path, [Channel(column.name, column.unit, 1.0) for column in signals], leads)
    chosen, axis = [signals[i] for i in indices], _axis(found)
    if axis is None:
        _rate(path, fs, facts.fs, None)  # fail before the long read
    table = Table(path, shape, chosen, axis)
    values, times = table.read()
    if values.shape[1] < 2:
        raise FormatError(f"{path}: only one row of samples; a table has one row per sample")
    grid = timing.fit(path, axis, times, table.line_of) if axis and times is not None else None
    fs = _rate(path, fs, facts.fs, grid)
    warnings += table.warnings

    rows, missing = (grid.rows, grid.missing) if grid else (np.empty(0, int), np.empty(0))
    if missing.sum() > MAX_GAP_SAMPLES:
        line = table.line_of(int(rows[missing.argmax()]))
        raise FormatError(f"{path}: time jumps at line {line}, past the limit of {MAX_GAP_SAMPLES:,} samples")
    if len(rows):
        warnings.append(
            f"{missing.sum():.0f} samples are missing where the time or index jumps, "
            f"first at line {table.line_of(int(rows[0]))}"
        )
    if shape.separator == SINGLE and (empty := np.count_nonzero(np.isnan(values))):
        warnings.append(f"{empty} lines without a number were read as gaps")
    n_samples = values.shape[1] + int(missing.sum())
    check_size(path, fs, n_samples)
    unknown = uncalibrated(column.name for column in chosen if column.scale is None)
    warnings += unknown
    stamp = shape.rows[0][axis.position] if axis else ""
    starts = np.append(0, rows + np.cumsum(missing).astype(np.int64))
    return Record(
        name=path.stem,
        fs=fs,
        leads=tuple(column.name for column in chosen),
        n_samples=n_samples,
        start_time=facts.start_time or titles.moment(stamp),
        path=path,
        files=(path,),
        calibrated=not unknown,
        warnings=tuple(warnings),
        _samples=_Samples(values, np.concatenate([[0], rows, [values.shape[1]]]), starts),
    )


def _axis(found: list[Column]) -> Column | None:
    """Pick the column that says most about time: one with a unit, then stamps, a bare time, an index."""
    kinds = ("stamp", "time", "index")
    return min(
        (column for column in found if column.kind in kinds),
        key=lambda column: (column.unit.lower() not in names.SECONDS_PER, kinds.index(column.kind)),
        default=None,
    )


def _rate(path: Path, given: float | None, stated: float | None, grid: timing.Timing | None) -> float:
    """Settle the rate among the caller, the title rows and the time column, which must agree."""
    if given is not None and stated is not None and not same_rate(given, stated):
        raise OtherRateError(f"{path}: fs is {given:.10g} Hz, but the header says {stated:.10g} Hz")
    fs = given if stated is None else stated
    if grid and grid.fs:
        if fs is None:
            fs = grid.fs
        elif abs(fs - grid.fs) > max(grid.error, _CLOCK_TOLERANCE) * grid.fs:
            error, source = (OtherRateError, "fs is") if stated is None else (FormatError, "the header says")
            raise error(f"{path}: {source} {fs:.10g} Hz, but the time column gives {grid.fs:.10g} Hz")
    if fs is None:
        why = "its time or index column has no certain unit" if grid else "the file gives none"
        raise no_rate(path, why)
    if not 0 < fs <= MAX_FS_HZ:
        raise FormatError(f"{path}: a rate of {fs:g} Hz is outside the limits of 0 to {MAX_FS_HZ:,.0f} Hz")
    return fs
