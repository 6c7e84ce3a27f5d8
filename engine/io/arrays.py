"""Makes and reads Arrow arrays as buffers, because PyArrow's own conversions import pandas, which is slow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.threads import in_parallel

Column: TypeAlias = pa.Array | pa.ChunkedArray

TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_TEXTS_PER_CHUNK = _ROWS_PER_TASK = 1 << 16
_arrow_type = cache(pa.from_numpy_dtype)


def to_numpy(numbers: pa.Array | pa.ChunkedArray) -> Array:
    """A read-only view of signed integers or floats, or a copy of booleans. What is under a NULL is arbitrary."""
    if numbers.type == pa.bool_():
        return to_numpy(numbers.cast(pa.int8())).astype(np.bool_)
    if isinstance(numbers, pa.ChunkedArray):
        numbers = pa.concat_arrays([pa.nulls(0, numbers.type), *numbers.chunks])
    dtype = np.dtype(f"{'f' if pa.types.is_floating(numbers.type) else 'i'}{numbers.type.byte_width}")
    if not len(numbers):
        return np.empty(0, dtype)
    return np.frombuffer(numbers.buffers()[1], dtype, len(numbers), numbers.offset * dtype.itemsize)


def from_numpy(values: Array, dtype: type[np.generic] | None = None) -> pa.Array:
    """An Arrow array, with NULL for whatever is masked."""
    plain, validity = np.asarray(values), _validity(values)
    if validity is not None and plain.dtype != (dtype or plain.dtype):
        plain = np.ma.filled(values, 0)  # What is masked, such as infinity, may not convert.
    return _as_arrow(np.ascontiguousarray(plain, dtype), validity)


def take_numbers(values: Array, positions: Array) -> pa.Array:
    """NULL for a masked position. A call of Arrow's own `take` costs more than a short search does."""
    return _as_arrow(gathered(values, np.asarray(positions)), _validity(positions))


def gathered(values: Array, rows: Array) -> Array:
    """values[rows], on all threads. A row out of range gives any value."""
    is_plain = type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "if"
    if len(rows) <= _ROWS_PER_TASK or not is_plain or values.itemsize < 4:
        return values.take(rows, 0, mode="clip")
    from kq.udfs.primitives.columns import gather

    words = np.ascontiguousarray(values).view(f"i{values.itemsize}")
    rows = np.ascontiguousarray(rows, np.int32 if rows.dtype == np.int32 else np.int64)
    taken = np.empty(len(rows), words.dtype)
    in_parallel(lambda part: gather((words, taken[part]), rows[part]), row_parts(len(rows)))
    return taken.view(values.dtype)


def row_parts(count: int) -> list[slice]:
    """Parts of a column for threads to share, each of which fits in a cache."""
    return [slice(start, start + _ROWS_PER_TASK) for start in range(0, count, _ROWS_PER_TASK)]


def _validity(values: Array) -> pa.Buffer | None:
    """Arrow's bitmap of the values that are not masked."""
    mask = getattr(values, "mask", None)
    return None if mask is None or not mask.any() else pa.py_buffer(~np.packbits(mask, bitorder="little"))


def _as_arrow(plain: Array, validity: pa.Buffer | None) -> pa.Array:
    content = np.packbits(plain, bitorder="little") if plain.dtype == np.bool_ else plain
    return pa.Array.from_buffers(_arrow_type(plain.dtype), len(plain), [validity, pa.py_buffer(content)])


def text_array(values: Sequence[str | None]) -> pa.ChunkedArray:
    starts = range(0, len(values), _TEXTS_PER_CHUNK)
    chunks = [text_column(values[at : at + _TEXTS_PER_CHUNK]).cast(pa.string()) for at in starts]
    return pa.chunked_array(chunks, pa.string())


def text_column(values: Sequence[str | None]) -> pa.Array:
    """One array of `large_string`."""
    encoded = [value.encode(errors="backslashreplace") if value else b"" for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    present = np.packbits(np.array([value is not None for value in values], bool), bitorder="little")
    buffers = [pa.py_buffer(part) for part in (present, offsets, b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(values), buffers)


def repeated_text(text: str, count: int) -> pa.Array:
    return pa.repeat(text_array([text])[0], count)


def null_where(mask: Column, column: Column) -> Column:
    return pc.if_else(mask, pa.nulls(1, column.type)[0], column) if any_true(mask) else column


def trimmed(text: Column, padding: str) -> Column:
    """Text without its padding, and NULL where nothing is left."""
    text = pc.utf8_trim(text, padding)
    return null_where(pc.invert(pc.binary_length(text).cast(pa.bool_())), text)


def any_true(mask: Column) -> bool:
    return bool(pc.any(mask).as_py())


def true_positions(mask: Column) -> list[int]:
    return list(pc.indices_nonzero(mask).to_pylist()) if len(mask) else []


def matches(column: Column, pattern: str) -> Column:
    """Whether the whole of each text matches."""
    return pc.match_substring_regex(column, f"^(?:{pattern})$")


def contains_match(data: bytes, pattern: str) -> bool:
    """Search bytes with Arrow's RE2, which takes linear time and lets other threads run."""
    offsets = pa.py_buffer(np.array([0, len(data)], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(data)])
    return any_true(pc.match_substring_regex(whole, pattern))


def chunks_of(column: Column) -> list[pa.Array]:
    return list(getattr(column, "chunks", [column]))


def in_tables(batches: Iterable[pa.RecordBatch], least_bytes: int) -> Iterator[pa.Table]:
    """The rows in order, in tables that are never empty. Only the last may be smaller than `least_bytes`."""
    waiting, size = [], 0
    for batch in filter(len, batches):
        waiting.append(batch)
        size += batch.nbytes
        if size >= least_bytes:
            yield pa.Table.from_batches(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def with_leaves(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The type with `change` applied, in order, to each part that is no list, map or struct."""

    def changed(field: pa.Field) -> pa.Field:
        return field.with_type(with_leaves(field.type, change))

    if pa.types.is_map(kind):
        return pa.map_(changed(kind.key_field), changed(kind.item_field), kind.keys_sorted)
    if pa.types.is_list(kind):
        return pa.list_(changed(kind.value_field))
    if pa.types.is_struct(kind):
        return pa.struct(map(changed, kind))
    return change(kind)
