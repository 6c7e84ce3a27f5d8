"""What a graph keeps in memory between statements, within one budget."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeVar

import psutil

if TYPE_CHECKING:
    from kq.engine.store.numbering import Numbering
    from kq.udfs.primitives.graph import Graph

Value = TypeVar("Value")


class IndexCache:
    """The numbering and the simple graph stay, since every estimate of memory counts them.

    The rest may take half of the memory that the process leaves, and the least recently used goes first.
    """

    def __init__(self) -> None:
        self.numbering: Numbering | None = None
        self.graph: Graph | None = None
        self._kept: dict[Hashable, tuple[Any, int]] = {}  # With its bytes. The latest used comes last.
        self._zone: str | None = None

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    @property
    def nbytes(self) -> int:
        return sum(size for _, size in self._kept.values())

    def use_zone(self, zone: str) -> None:
        """Weights and conditions that compare an instant with a date hold only for one time zone."""
        if self._zone not in (None, zone):
            self._kept.clear()
        self._zone = zone

    def room(self, memory_limit: float) -> float:
        """The budget, in bytes. Measuring it takes longer than many look-ups."""
        return float(memory_limit - psutil.Process().memory_info().rss + self.nbytes) / 2

    def get(
        self, key: Hashable, build: Callable[[], Value], room: Callable[[], float], size: int = 0
    ) -> Value:
        """Without a `size`, the value is an array, a tuple of arrays, or small."""
        if key in self._kept:
            self._kept[key] = self._kept.pop(key)
            known: Value = self._kept[key][0]
            return known
        self._shrink(room() - size)  # So that the old values and the new do not exceed it together.
        value = build()
        parts = value if isinstance(value, tuple) else [value]
        self._kept[key] = value, size or sum(getattr(part, "nbytes", 100) for part in parts)
        self._shrink(room())
        return value

    def _shrink(self, room: float) -> None:
        while self._kept and self.nbytes > room:
            del self._kept[next(iter(self._kept))]
