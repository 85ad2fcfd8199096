"""A record's beats and episodes as Parquet files."""

import io
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ecgx.analysis.findings import GROUP_BEATS, Findings
from ecgx.analysis.schema import BEATS, EPISODES
from ecgx.analysis.tables import to_table, with_pandas_types

_FEW_BEATS = 2000  # More outweigh the cost of making a table.
_NAMES = pa.schema([BEATS.field("record")])


class _Format:
    """Sample numbers rise, so their differences are small. Readers skip row groups by record and time."""

    def __init__(self, schema: pa.Schema) -> None:
        self.schema = with_pandas_types(schema)
        self._options = {
            "column_encoding": {
                field.name: "DELTA_BINARY_PACKED" for field in schema if field.type == pa.int64()
            },
            "use_dictionary": [field.name for field in schema if field.type == pa.string()],
            "write_statistics": ["record", "sample", "time_s", "start_s"],
            "write_batch_size": GROUP_BEATS,
        }

    def write(self, file: IO[bytes], tables: Iterable[pa.Table]) -> None:
        with pq.ParquetWriter(file, self.schema, **self._options) as writer:
            for table in tables:
                writer.write_table(table)


_BEATS, _EPISODES = _Format(BEATS), _Format(EPISODES)


def beat_tables(batch: Sequence[Findings]) -> list[Iterable[pa.Table]]:
    """Each record's row groups. Those of short records are cut from one table, which is cheaper."""
    short = [found for found in batch if len(found.samples) <= _FEW_BEATS]
    cut = dict(zip(short, _cut_tables(short), strict=True)) if short else {}
    return [
        [cut[found]] if found in cut else (to_table(group, _BEATS.schema) for group in found.beat_groups())
        for found in batch
    ]


def _cut_tables(batch: Sequence[Findings]) -> Iterator[pa.Table]:
    parts = [found.beat_columns() for found in batch]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0] if name != "record"}
    table, start = to_table(joined | {"record": ""}, _BEATS.schema), 0
    for part in parts:
        names = to_table(part, _NAMES)[0]
        yield table.slice(start, len(names)).set_column(BEATS.get_field_index("record"), _NAMES[0], names)
        start += len(names)


def write_beats(file: IO[bytes], tables: Iterable[pa.Table]) -> None:
    _BEATS.write(file, tables)


def write_episodes(file: IO[bytes], found: Findings) -> None:
    if any(len(each.hr_bpm) for each in found.episodes.values()):
        _EPISODES.write(file, [to_table(found.episode_columns(), _EPISODES.schema)])
    else:
        file.write(_no_episodes())


@cache
def _no_episodes() -> bytes:
    """The file of most short records."""
    file = io.BytesIO()
    _EPISODES.write(file, [pa.Table.from_batches([], _EPISODES.schema)])
    return file.getvalue()
