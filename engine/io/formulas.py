"""The apostrophe that keeps a spreadsheet from running a CSV cell as a formula, and its removal."""

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true

# A sign before a plain name or number, as in @ann or +4930123, can call nothing.
_FORMULA = r"(?:[=\t\r\n]|[+\-@][\pL\pM\pN _.\-]*[^\pL\pM\pN _.\-])"


def defused(text: pa.Array) -> pa.Array:
    """Text that only looks defused gets one more apostrophe, so that `restored` undoes this exactly."""
    return pc.replace_substring_regex(text, rf"^('*{_FORMULA})", r"'\1", max_replacements=1)


def restored(column: Column) -> Column:
    """A column of any type, with the apostrophes of `defused` taken off."""
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    if not (is_text and any_true(pc.starts_with(column, "'"))):
        return column
    return pc.replace_substring_regex(column, rf"^'('*{_FORMULA})", r"\1", max_replacements=1)


def restored_name(name: str) -> str:
    """`restored`, for a cell of a header."""
    return restored(pa.array([name]))[0].as_py() if name.startswith("'") else name
