"""Compares or combines a column with a literal in Arrow. A call of DuckDB would take longer than a short read does."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.algorithms.patterns.keys import nulls_of
from kq.engine.io.arrays import from_numpy, text_array
from kq.grammar.lexer import unquote
from kq.planner.plan.ids import integer_id
from kq.planner.plan.patterns.logical import Expression
from kq.udfs.runtime.arrays import Flags

_FUNCTIONS = {
    "=": "equal",
    "<>": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
# Each name stands as N, and each text as T.
_FORM = re.compile(rf"\(*N\)*({'|'.join(_FUNCTIONS)})\(*(T|-?\d+)\)*")
_ARITHMETIC = {"+": "add_checked", "-": "subtract_checked", "*": "multiply_checked"}
# Up to this many digits, DuckDB too takes a decimal for the nearest double.
_NUMBER = re.compile(r"(?=.{1,15}$)\d+(\.\d+)?")


def combined_with_literal(value: Expression, values: pa.Array) -> pa.Array | None:
    """Its values, if it adds a number to its one column, takes one away or multiplies by one, in the column's type."""
    found = value.sql.tokens()
    if len(found) != 3 or found[1].text not in _ARITHMETIC or not (found[0].name or found[2].name):
        return None
    number = _NUMBER.fullmatch(found[2 if found[0].name else 0].text)
    if number is None or not (values.type == pa.float64() or (values.type == pa.int64() and not number[1])):
        return None
    given = from_numpy(np.array([int(number[0]) if values.type == pa.int64() else float(number[0])]))[0]
    try:
        return pc.call_function(
            _ARITHMETIC[found[1].text], [values, given] if found[0].name else [given, values]
        )
    except pa.ArrowInvalid:
        return None


def compared_with_literal(condition: Expression, values: pa.Array) -> Flags | None:
    """Which values of its one column pass, if it tests for NULL, or compares with an integer or a text."""
    found = condition.sql.tokens()
    words = [token.text.lower() for token in found if token.text not in ("(", ")")]
    if words[1:] == ["is", "not", "null"] and found[-3].name == "is":
        return ~nulls_of(values)
    form = _FORM.fullmatch("".join("N" if t.name else "T" if t.text[0] == "'" else t.text for t in found))
    if form is None:
        return None
    if form[2] == "T" and values.type == pa.string():
        value = text_array([unquote(token.text) for token in found if token.kind == "STRING"])[0]
    elif (number := integer_id(form[2])) is not None and pa.types.is_signed_integer(values.type):
        value = from_numpy(np.array([number], np.int64))[0]
    else:
        return None
    passes = pc.call_function(_FUNCTIONS[form[1]], [values, value])
    if passes.null_count:
        passes = pc.and_kleene(passes, passes.is_valid())
    bits = np.unpackbits(np.frombuffer(passes.buffers()[1] or b"", np.uint8), bitorder="little")
    return bits[passes.offset : passes.offset + len(passes)].view(np.bool_)
