"""Python's values, written into Spark's SQL."""

import math
import re
from collections.abc import Mapping

# Quoted text and names come first, so that a colon inside them is passed over.
_QUOTED_OR_MARKER = re.compile(r"""'(?:[^'\\]|\\.)*'|`[^`]*`|(?<![\w:]):(\w+)""")


def double(value: float) -> str:
    """A finite number, to the last bit."""
    return f"({float(value)!r}D)"


def text_literal(text: str) -> str:
    """With its brackets escaped, no text can be taken for a call when translated SQL is searched."""
    return "'" + re.sub(r"[\x00-\x1f\\'$(]", lambda found: f"\\u{ord(found[0]):04x}", text) + "'"


def with_values(text: str, values: Mapping[str, object]) -> str:
    """The text with a literal for each `:name`. Spark's own parameters stay unbound under Delta's parser."""
    if not values:
        return text
    return _QUOTED_OR_MARKER.sub(
        lambda found: literal(values[found[1]]) if found[1] in values else found[0], text
    )


def literal(value: object) -> str:
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value)
        case int():
            return f"({value}L)"
        case float():
            return double(value) if math.isfinite(value) else f"double('{value}')"
        case str():
            return text_literal(value)
        case list() | tuple():
            return f"array({', '.join(map(literal, value))})"
    raise TypeError(f"{type(value).__name__} has no literal in Spark's SQL")
