"""NumPy columns as Arrow tables, and those as DataFrames."""

import json
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ecgx.runtime.threads import side_by_side

if TYPE_CHECKING:
    import pandas as pd

#: Arrays of one length, by name. NaN stands for null, and one ``str`` or None for a column that repeats it.
Columns = Mapping[str, Any]

# NumPy's integers and booleans have no null, so pandas has types of its own for them.
_NULLABLE = {pa.int64(): "Int64", pa.bool_(): "boolean"}


def to_table(columns: Columns, schema: pa.Schema) -> pa.Table:
    """Build a table from buffers: ``pyarrow.array`` would import pandas, which takes half a second."""
    rows = next(len(values) for values in columns.values() if not isinstance(values, str | None))
    arrays = [
        _texts(columns[field.name], rows)
        if field.type == pa.string()
        else _numbers(columns[field.name], field)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def to_frame(table: pa.Table) -> "pd.DataFrame":
    """A DataFrame whose types follow from the schema alone: ``Int64`` and ``boolean`` may be null."""
    import pandas as pd

    def column(field: pa.Field, values: pa.ChunkedArray) -> Any:
        if name := _nullable_type(field):
            dtype: Any = pd.api.types.pandas_dtype(name)
            return dtype.__from_arrow__(values)
        if pa.types.is_floating(field.type) or field.type == pa.int64():
            return np.require(values.to_numpy(), requirements="W")
        return values.to_pandas().array

    calls = (partial(column, *pair) for pair in zip(table.schema, table.columns, strict=True))
    columns = side_by_side(len(table), *calls)
    return pd.DataFrame(dict(zip(table.column_names, columns, strict=True)), copy=False)


def with_pandas_types(schema: pa.Schema) -> pa.Schema:
    """The schema with a note by which ``pandas.read_parquet`` gives the same types as `to_frame`."""
    columns = [
        {"name": f.name, "field_name": f.name, "pandas_type": str(f.type), "numpy_type": to, "metadata": None}
        for f in schema
        if (to := _nullable_type(f))
    ]
    return schema.with_metadata({"pandas": json.dumps({"index_columns": [], "columns": columns})})


def _nullable_type(field: pa.Field) -> str | None:
    return _NULLABLE.get(field.type) if field.nullable else None


def _numbers(values: np.ndarray, field: pa.Field) -> pa.Array:
    missing = np.isnan(values)
    valid = _bits(~missing) if missing.any() else None
    if field.type == pa.bool_():
        return pa.Array.from_buffers(field.type, len(values), [valid, _bits(values.astype(bool))])
    kind = "i" if pa.types.is_integer(field.type) else "f"
    with np.errstate(invalid="ignore"):  # What lies under a null does not matter.
        data = np.ascontiguousarray(values, f"{kind}{field.type.byte_width}")
    return pa.Array.from_buffers(field.type, len(data), [valid, pa.py_buffer(data)])


def _bits(marks: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(marks, bitorder="little"))


def _texts(values: str | np.ndarray | None, rows: int) -> pa.Array:
    if values is None:
        return pa.nulls(rows, pa.string())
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
