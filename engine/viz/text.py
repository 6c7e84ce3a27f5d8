"""Users' values as short text for a picture."""

from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from kq.engine.io.cells import as_text
from kq.engine.io.writers.xml_text import STAND_INS

MAX_CELL_LENGTH = 300
_VISIBLE = str.maketrans(STAND_INS | dict.fromkeys("\t\r\n", " "))


def printable(text: str, limit: int = 40) -> str:
    """Users' text on one short line, with a visible symbol for each control character."""
    return (text if len(text) <= limit else text[: limit - 1] + "…").translate(_VISIBLE)


def shortened(texts: Sequence[str], limit: int) -> list[str]:
    """Printable texts. Long ones that start alike lose their middles, and keep the part that differs."""
    shared = dict.fromkeys((text for text in texts if len(text) > limit), 0)
    for first, second in pairwise(sorted(shared)):
        shared[second] = next((at for at, letter in enumerate(first) if letter != second[at]), len(first))
        shared[first] = max(shared[first], shared[second])

    def cut(text: str) -> str:
        if shared.get(text, 0) < limit - 1:
            return text
        head = limit // 4
        room = limit - head - 1
        return f"{text[:head]}…{text[min(shared[text] - room // 3, len(text) - room) :]}"

    return [printable(cut(text), limit) for text in texts]


def cell_texts(column: pa.Array | pa.ChunkedArray) -> list[str | None]:
    """The stored values, with every digit."""
    texts = as_text(column).to_pylist()
    if pa.types.is_floating(column.type):  # Arrow takes to exponents at 1e10, and Python only at 1e16.
        return [text and repr(float(text)).removesuffix(".0") for text in texts]
    return [text and printable(text, MAX_CELL_LENGTH) for text in texts]


def brief(value: float, digits: int = 3) -> str:
    """A number short enough for a label."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:,.{digits}g}"


def told_apart(values: Sequence[float]) -> list[str]:
    """Short numbers, with as many digits as it takes for different values to read differently."""
    for digits in range(3, 18):
        texts = [brief(value, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            return texts
    return list(map(repr, values))
