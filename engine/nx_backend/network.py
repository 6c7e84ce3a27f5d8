"""A NetworkX graph as kernels see it. Vertex v is the graph's v-th node.

The structure is kept in NetworkX's cache, which its methods clear. An edit such as `G[u][v]["weight"] = 2` clears
nothing, so weights are read for each call.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import networkx as nx
import numpy as np

from kq.engine.io.objects.networkx_arcs import Arcs

if TYPE_CHECKING:
    from kq.udfs.primitives.graph import Adjacency, Graph
    from kq.udfs.runtime.arrays import Array, Floats, Ints, Vertices
    from kq.udfs.runtime.threads import ThreadRunner

Function = TypeVar("Function", bound=Callable[..., Any])
Condition = Callable[[Any, dict[str, Any]], object]

_CACHE_KEY = "kq"
# Below this total, sums of whole weights are exact, and no two are close enough for a kernel to take them as tied.
_EXACT_TOTAL = 2.0**53
_DISTINCT_LENGTHS = 1e9

MULTIGRAPHS: dict[str, Condition] = {"multigraphs": lambda graph, _: graph.is_multigraph()}
DIRECTED: dict[str, Condition] = {"directed graphs": lambda graph, _: graph.is_directed()}


class Degenerate(Exception):
    """The call is a mistake, or has nothing to compute. NetworkX's own function raises or answers."""


def require(condition: object) -> None:
    if not condition:
        raise Degenerate


def decline_if(condition: object, what: str) -> None:
    """For what only the data shows. The dispatcher then turns to NetworkX."""
    if condition:
        raise NotImplementedError(f"kq does not take {what} here")


def declines(conditions: dict[str, Condition]) -> Callable[[Function], Function]:
    """Tells `can_run` what to decline, by the graph and the arguments."""

    def mark(function: Function) -> Function:
        vars(function)["declines"] = conditions
        return function

    return mark


class Weights(NamedTuple):
    """One for each arc. `kind` is int or float, or None for a mixture."""

    array: Floats
    kind: type | None
    values: list[Any] | None  # None if no edge has an attribute, so that all weigh 1.

    @classmethod
    def of(cls, values: list[Any]) -> Weights:
        """Declines what doubles cannot add up as Python does."""
        kinds = set(map(type, values))
        decline_if(kinds - {int, float}, "weights other than int and float")
        try:
            array = np.array(values, np.float64)
        except OverflowError:
            array = np.array([np.inf])
        with np.errstate(over="ignore"):
            decline_if(not np.abs(array).sum() < _EXACT_TOTAL, "weights that are huge or not a number")
        return cls(array, None if len(kinds) > 1 else float if float in kinds else int, values)

    def checked(self, *, zero: bool = False, whole: bool = False, mixed: bool = True) -> Weights:
        """Declines negative weights and, as asked, zeros, fractions and a mixture of types."""
        if self.values:
            least = self.array.min()
            decline_if(least < 0 or (least == 0 and not zero), "weights that are not positive")
            decline_if(self.kind is None and not mixed, "a mixture of int and float weights")
            if whole:
                decline_if((self.array % 1).any(), "fractional weights")
        return self

    def typed(self, total: float) -> Any:
        """A sum of these weights as Python would give it."""
        return int(total) if self.kind is int else float(total)


class Conversion:
    """What is kept between calls. Each part is built when it is first needed."""

    def __init__(self, original: Any) -> None:
        self.original = original

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """A pickle or a deep copy of the graph holds None here, and so loads without kq."""
        return type(None), ()

    @cached_property
    def out(self) -> Arcs:
        arcs = Arcs.of(self.original)
        decline_if(arcs.nodes != list(self.original), "nodes in another order than their rows")
        return arcs

    @cached_property
    def into(self) -> Arcs:
        if not self.original.is_directed():
            return self.out
        return Arcs(self.out.nodes, list(map(self.original._pred.__getitem__, self.out.nodes)))

    @cached_property
    def edge_data(self) -> list[Any]:
        """A list tells ten times faster than the rows that no edge has an attribute."""
        return self.out.edge_data(self.original.is_directed())

    @cached_property
    def simple(self) -> Graph:
        return self.build(None)

    def build(self, weights: Floats | None) -> Graph:
        from kq.udfs.primitives.graph import build_graph

        arcs, directed = self.out, self.original.is_directed()
        listed = arcs.edges(directed)
        kept = None if weights is None else weights[listed]
        return build_graph(
            len(arcs.nodes), arcs.sources[listed], arcs.targets[listed], kept, directed=directed
        )


def conversion_of(graph: Any) -> Conversion:
    cache = _cache_of(graph)
    if cache.get(_CACHE_KEY) is None:
        cache[_CACHE_KEY] = Conversion(graph)
    conversion: Conversion = cache[_CACHE_KEY]
    return conversion


def is_converted(graph: Any) -> bool:
    return "out" in getattr(_cache_of(graph).get(_CACHE_KEY), "__dict__", ())


def _cache_of(graph: Any) -> dict[str, Any]:
    """Nothing is kept for a view, since a change to the graph behind it does not clear its cache."""
    cache: dict[str, Any] | None = getattr(graph, "__networkx_cache__", None)
    is_kept = nx.config.cache_converted_graphs and type(graph._adj) is dict and not hasattr(graph, "_graph")
    return cache if is_kept and cache is not None else {}


class Network:
    """The graph of one call."""

    def __init__(self, original: Any, runner: ThreadRunner) -> None:
        self.original, self.runner = original, runner
        self.conversion = conversion_of(original)
        self.arcs = self.conversion.out
        self.nodes, self.n = self.arcs.nodes, len(self.arcs.nodes)
        self.directed: bool = original.is_directed()
        self.multigraph: bool = original.is_multigraph()

    @property
    def everyone(self) -> Vertices:
        return np.arange(self.n, dtype=np.int32)

    @property
    def has_loops(self) -> bool:
        return bool((self.arcs.sources == self.arcs.targets).any())

    def numbers(self, nodes: Iterable[Any]) -> Vertices:
        """Of nodes that must all be in the graph."""
        try:
            return np.fromiter(map(self.arcs.numbers.__getitem__, nodes), np.int32)
        except (KeyError, TypeError):
            raise Degenerate from None

    def named(self, vertices: Array) -> list[Any]:
        return list(map(self.nodes.__getitem__, vertices.tolist()))

    def by_node(self, values: Array) -> dict[Any, Any]:
        return dict(zip(self.nodes, values.tolist(), strict=True))

    def chosen(self, nodes: Any) -> Vertices:
        """The distinct vertices of one of NetworkX's "nbunch" arguments."""
        if nodes is None:
            return self.everyone
        return self.numbers(dict.fromkeys(self.original.nbunch_iter(nodes)))

    def answer(self, nodes: Any, vertices: Vertices, values: list[Any]) -> Any:
        """The one value if `nodes` is a node, and otherwise a dict."""
        return values[0] if nodes in self.original else dict(zip(self.named(vertices), values, strict=True))

    def rows(self, weights: Weights | None = None, *, reverse: bool = False) -> Adjacency:
        """The arcs in NetworkX's order, with self-loops."""
        from kq.udfs.primitives.graph import Adjacency

        arcs = self.conversion.into if reverse else self.arcs
        return Adjacency(
            arcs.offsets, arcs.targets, weights.array if weights and weights.values else np.empty(0)
        )

    def simple(self, weights: Weights | None = None) -> Graph:
        return self.conversion.build(weights.array) if weights and weights.values else self.conversion.simple

    def weights(
        self,
        name: Any,
        parallel: Callable[[list[Any]], Any] = min,
        *,
        default: Any = 1,
        reverse: bool = False,
    ) -> Weights:
        """An attribute of each arc, or 1 if `name` is None. `parallel` makes one weight of a multigraph's several."""
        arcs = self.conversion.into if reverse else self.arcs
        if self.multigraph and name is None and parallel is sum:
            return Weights.of(list(map(len, arcs.data())))
        if name is None or not (self.multigraph or default != 1 or any(self.conversion.edge_data)):
            return Weights(np.broadcast_to(1.0, len(arcs.targets)), int, None)
        if not self.multigraph:
            return Weights.of([edge.get(name, default) for edge in arcs.data()])
        groups = [[edge.get(name, default) for edge in keys.values()] for keys in arcs.data()]
        kind = Weights.of([value for group in groups for value in group]).kind
        values = list(map(parallel, groups))
        return Weights(np.array(values, np.float64), kind, values)

    def lengths(self, name: Any, *, mixed: bool = True) -> Weights:
        """Weights for a result that depends on which paths tie. NetworkX compares sums as rounding leaves them."""
        weights = self.weights(name).checked(whole=True, mixed=mixed)
        if weights.values:
            longest = min(weights.array.sum(), self.n * weights.array.max())
            decline_if(longest > _DISTINCT_LENGTHS, "huge weights")
        return weights

    def strengths(self, weights: Weights) -> tuple[Floats, Floats]:
        """Each vertex's weight out and in. Without direction both are its degree, to which a self-loop adds twice."""
        sources, targets = self.arcs.sources, self.arcs.targets
        out = np.bincount(sources, weights.array, self.n).astype(np.float64)
        if self.directed:
            return out, np.bincount(targets, weights.array, self.n).astype(np.float64)
        is_loop = sources == targets
        out[sources[is_loop]] += weights.array[is_loop]
        return out, out

    def degrees(self) -> tuple[Ints, Ints]:
        out, into = self.strengths(self.weights(None, sum))
        return out.astype(np.int64), into.astype(np.int64)

    def edge_count(self) -> int:
        return int(self.degrees()[0].sum()) // (1 if self.directed else 2)


@contextmanager
def running(graph: Any) -> Iterator[Network]:
    from kq.engine.execution.machine import capacity
    from kq.udfs.runtime.threads import ThreadRunner, using_threads

    runner = ThreadRunner(capacity()[0])
    try:
        with using_threads(runner.threads):
            yield Network(graph, runner)
    except KeyboardInterrupt:
        runner.stop[0] = True
        raise
