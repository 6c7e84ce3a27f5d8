"""One block of a graph, and the programs that run on all the blocks in step.

A block owns a range of the vertices, in the order of their ids, and the arcs that leave them. It numbers those
vertices and their targets from 0 in that order, and calls the numbers slots. A slot that another block owns is a
copy. So a value goes along the arcs when copies send it to their owners, and against them when owners send it to
their copies (Gluon: Dathathri et al., 2018). Neither way sends an id, or more than one value for a slot.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kq.udfs.primitives.graph import Adjacency
from kq.udfs.runtime.arrays import Array, Flags, Ints, Vertices


class Parcel(NamedTuple):
    """Values for some of the slots that two blocks share. Each table's last axis runs beside the slots."""

    is_for_owner: bool
    places: Vertices | None  # Among the shared slots. None means all of them.
    tables: tuple[Array, ...]


class Post(NamedTuple):
    """What a block sends in a round. The program ends once no block sends a parcel or `goes_on`."""

    parcels: Mapping[int, Parcel] = {}  # By the number of their block.
    totals: Any = None  # For every block.
    goes_on: bool = False


class Arrived(NamedTuple):
    """What a block gets in a round, in the order of the senders, so that sums come out the same every time."""

    parcels: Sequence[tuple[Any, ...]]  # Each is its slots, and then its tables.
    totals: Sequence[Any]
    is_quiet: bool  # No block sent a parcel to any other.


class Given(NamedTuple):
    """The rows of a program's input whose vertices the block owns."""

    vertices: Ints  # Counted from the block's first.
    columns: Mapping[str, Any]  # Arrow arrays.

    def numbers(self, name: str) -> Array:
        """A column, or zeros if there is none, as when no row has come."""
        return np.asarray(self.columns[name]) if name in self.columns else np.zeros_like(self.vertices)


@dataclass(frozen=True, eq=False)
class Block:
    number: int
    first: int  # The rank of its first vertex in the whole graph.
    n: int  # The vertices of the whole graph.
    ids: Any  # Of its own vertices, as an Arrow array.
    keys: Ints  # Integers in the order of all the ids: the ids themselves, or else their ranks.
    arcs: Adjacency  # Over the slots. The row of a copy is empty.
    weighted: bool
    attributes: Any  # In a multigraph, an Arrow table with a row for each arc.
    cuts: Ints  # Block b owns the slots from cuts[b] up to cuts[b + 1].
    copied: Vertices  # The vertices that block b has copies of are copied[copied_cuts[b]:copied_cuts[b + 1]].
    copied_cuts: Ints

    @property
    def slots(self) -> int:
        return int(self.cuts[-1])

    @property
    def bounds(self) -> tuple[int, int]:
        return int(self.cuts[self.number]), int(self.cuts[self.number + 1])

    @property
    def own(self) -> slice:
        return slice(*self.bounds)

    def spread(self, values: Array, fill: Any) -> Array:
        """A table over the block's own vertices as one over all its slots."""
        table = np.full((*values.shape[:-1], self.slots), fill, values.dtype)
        table[..., self.own] = values
        return table

    def to_owners(self, chosen: Flags | None, *tables: Array) -> dict[int, Parcel]:
        """Parcels of some copies' values, or of all. The flags and the tables run over the slots."""
        sent = None if chosen is None else np.flatnonzero(chosen)
        tables = tables if sent is None else tuple(table.take(sent, -1) for table in tables)
        parcels = dict(_parcels(True, sent, self.cuts, tables))
        parcels.pop(self.number, None)
        return parcels

    def to_copies(self, chosen: Flags | None, *tables: Array) -> dict[int, Parcel]:
        """Parcels of some own vertices' values, or of all. The flags and the tables run over those vertices."""
        sent = None if chosen is None else np.flatnonzero(chosen.take(self.copied))
        vertices = self.copied if sent is None else self.copied[sent]
        return dict(_parcels(False, sent, self.copied_cuts, [table.take(vertices, -1) for table in tables]))

    def opened(self, sender: int, parcel: Parcel) -> tuple[Any, ...]:
        """The parcel's slots in this block, which are distinct, and then its tables."""
        places = slice(None) if parcel.places is None else parcel.places
        if parcel.is_for_owner:
            shared = self.copied[self.copied_cuts[sender] : self.copied_cuts[sender + 1]]
            return shared[places] + self.cuts[self.number], *parcel.tables
        return np.arange(self.cuts[sender], self.cuts[sender + 1])[places], *parcel.tables


def _parcels(
    is_for_owner: bool, sent: Ints | None, cuts: Ints, tables: Sequence[Array]
) -> Iterator[tuple[int, Parcel]]:
    starts = cuts.tolist()
    for number, (low, high) in enumerate(
        pairwise(starts if sent is None else sent.searchsorted(cuts).tolist())
    ):
        if low < high:
            places = None
            if sent is not None and high - low < starts[number + 1] - starts[number]:
                places = (sent[low:high] - starts[number]).astype(np.int32)
            yield number, Parcel(is_for_owner, places, tuple(table[..., low:high] for table in tables))


class BlockProgram(ABC):
    """Each block has an instance, which holds its state and is pickled between rounds.

    A round may be run again after a failure, so it must depend on nothing but that state and its arguments.
    """

    # The first block's goes to the driver after each job.
    status: Any = None
    # How many more rounds are sure to come, as far as is known.
    rounds_left = 0

    @abstractmethod
    def start(self, block: Block, given: Given) -> Post: ...

    @abstractmethod
    def step(self, block: Block, arrived: Arrived) -> Post: ...
