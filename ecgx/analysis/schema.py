"""The columns of every result table.

Stored results must open in every later release. A new column is therefore nullable, and no column changes
its name, type or meaning.
"""

import pyarrow as pa

BEATS = pa.schema(
    [
        pa.field("record", pa.string(), nullable=False),
        pa.field("sample", pa.int64(), nullable=False),
        pa.field("time_s", pa.float64(), nullable=False),
        pa.field("rr_ms", pa.float64()),
        pa.field("hr_bpm", pa.float64()),
        pa.field("label", pa.string(), nullable=False),
    ]
)

EPISODES = pa.schema(
    [
        pa.field("record", pa.string(), nullable=False),
        pa.field("kind", pa.string(), nullable=False),
        pa.field("start_s", pa.float64(), nullable=False),
        pa.field("end_s", pa.float64(), nullable=False),
        pa.field("hr_bpm", pa.float64()),
    ]
)

SUMMARY = pa.schema(
    [
        pa.field("record", pa.string(), nullable=False),
        pa.field("source", pa.string()),
        pa.field("status", pa.string(), nullable=False),
        pa.field("message", pa.string()),
        pa.field("fs", pa.float64()),
        pa.field("leads", pa.string()),
        pa.field("duration_s", pa.float64()),
        pa.field("beats", pa.int64()),
        pa.field("hr_mean_bpm", pa.float64()),
        pa.field("usable_s", pa.float64()),
        pa.field("start_time", pa.string()),
    ]
)
