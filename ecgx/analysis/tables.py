"""NumPy columns as Arrow tables, and those as DataFrames."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd

#: Arrays of one length, by name. NaN stands for null, and one ``str`` for a column that repeats it.
Columns = Mapping[str, Any]


def to_table(columns: Columns, schema: pa.Schema) -> pa.Table:
    """Build a table from buffers: ``pyarrow.array`` would import pandas, which takes half a second."""
    rows = next(len(values) for values in columns.values() if not isinstance(values, str))
    arrays = [
        _texts(columns[field.name], rows)
        if field.type == pa.string()
        else _numbers(columns[field.name], field)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def to_frame(table: pa.Table) -> "pd.DataFrame":
    """A DataFrame whose types follow from the schema alone: integers that may be null are ``Int64``."""
    import pandas as pd

    def column(field: pa.Field, values: pa.ChunkedArray) -> Any:
        if _is_nullable_integer(field):
            return pd.Int64Dtype().__from_arrow__(values)
        if pa.types.is_floating(field.type) or field.type == pa.int64():
            return np.require(values.to_numpy(), requirements="W")
        return values.to_pandas().array

    pairs = zip(table.schema, table.columns, strict=True)
    return pd.DataFrame({field.name: column(field, values) for field, values in pairs}, copy=False)


def with_pandas_types(schema: pa.Schema) -> pa.Schema:
    """The schema with a note by which ``pandas.read_parquet`` gives the same types as `to_frame`."""
    types = {"pandas_type": "int64", "numpy_type": "Int64", "metadata": None}
    columns = [{"name": f.name, "field_name": f.name, **types} for f in schema if _is_nullable_integer(f)]
    return schema.with_metadata({"pandas": json.dumps({"index_columns": [], "columns": columns})})


def _is_nullable_integer(field: pa.Field) -> bool:
    return bool(field.nullable and field.type == pa.int64())


def _numbers(values: np.ndarray, field: pa.Field) -> pa.Array:
    missing = np.isnan(values)
    kind = "i" if pa.types.is_integer(field.type) else "f"
    with np.errstate(invalid="ignore"):  # What lies under a null does not matter.
        data = np.ascontiguousarray(values, f"{kind}{field.type.byte_width}")
    valid = pa.py_buffer(np.packbits(~missing, bitorder="little")) if missing.any() else None
    return pa.Array.from_buffers(field.type, len(data), [valid, pa.py_buffer(data)])


def _texts(values: str | np.ndarray, rows: int) -> pa.Array:
    if isinstance(values, str):
        text = values.encode(errors="backslashreplace")
        data, sizes = text * rows, np.full(rows, len(text))
    else:
        # Labels and kinds are ASCII, so each character's code is its byte; zeros pad the shorter ones.
        code = np.dtype(np.uint8 if values.dtype.kind == "S" else np.uint32)
        codes = np.ascontiguousarray(values).view(code).reshape(rows, values.itemsize // code.itemsize)
        data, sizes = codes[codes > 0].astype(np.uint8).tobytes(), np.count_nonzero(codes, axis=1)
    offsets = np.concatenate([[0], sizes.cumsum()]).astype(np.int32)
    return pa.Array.from_buffers(pa.string(), rows, [None, pa.py_buffer(offsets), pa.py_buffer(data)])
