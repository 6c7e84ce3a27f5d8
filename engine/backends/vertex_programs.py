"""Vertex programs (Malewicz et al., "Pregel", 2010), as data, and their superstep in SQL.

The state is a table with a row for every vertex: its `id`, and any other columns. In a superstep some vertices
send along their arcs, what reaches each vertex is combined, and every vertex updates its row. The SQL groups
the messages by their target and LEFT JOINs them to the state, which on Spark is one exchange and one job.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from kq.engine.backends.relational import Kept, Relational
from kq.grammar.sql import quote_name, select_list

# The column of the state that says whether a vertex is active.
ACTIVE = "active"


class Route(ABC):
    """Arcs that messages follow."""

    attributes: Sequence[str] = ()  # The columns after `target`.

    @property
    @abstractmethod
    def relation(self) -> str:
        """Each arc's `source`, `target` and perhaps `weight`."""

    @abstractmethod
    def leaving(self, senders: str) -> str:
        """A relation of the arcs out of each `id` of a query: its columns, `target` and perhaps `weight`."""


class TableRoute(Route):
    """Arcs that are the rows of a table."""

    def __init__(self, table: str, attributes: Sequence[str] = ()) -> None:
        self._table, self.attributes = table, attributes

    @property
    def relation(self) -> str:
        return self._table

    def leaving(self, senders: str) -> str:
        carried = ", ".join(f"a.{name}" for name in ("target", *self.attributes))
        return f"(SELECT s.*, {carried} FROM ({senders}) AS s JOIN {self._table} AS a ON s.id = a.source)"


class SimpleGraph(ABC):
    """What a plan that runs on either back end sees of a graph."""

    steps: Relational
    id_type: str
    directed: bool
    weighted: bool

    @property
    @abstractmethod
    def vertices(self) -> Kept:
        """The column `id`."""

    @property
    @abstractmethod
    def out(self) -> Route: ...

    @property
    @abstractmethod
    def into(self) -> Route:
        """The arcs reversed."""

    @property
    @abstractmethod
    def both(self) -> Route:
        """The arcs without direction."""

    @property
    def n(self) -> int:
        return self.vertices.count


class Aggregate(NamedTuple):
    """Any aggregate over the sender's columns and the edge's. With `sends`, it may read the receiver's too."""

    sql: str
    reads_receiver: bool = False


class Histogram(NamedTuple):
    """A statistic of how often each value arrives. It must be its program's only message.

    The mode is the least of the commonest values. The h-index is the greatest k that k of the values reach.
    """

    statistic: Literal["mode", "h-index"]
    sender: str


Message: TypeAlias = Aggregate | Histogram


@dataclass(frozen=True)
class VertexProgram:
    """Its expressions read the state from before the round.

    `update` gives the columns that change, and `active` who is active next. They also read each of `messages`
    by its name, which is NULL where nothing arrived.
    """

    messages: Mapping[str, Message]
    update: Mapping[str, str]
    active: str = ""  # Without it, the caller decides when to stop.
    senders: str = ACTIVE
    # With this, senders give only these values, so that a bare name in a message is the receiver's.
    sends: Mapping[str, str] | None = None
    # In place of `active`: a column that says whether the round changed any of some others.
    changed: tuple[str, Sequence[str]] | None = None

    @property
    def flag(self) -> str:
        """The column that a round counts."""
        return self.changed[0] if self.changed else ACTIVE if self.active else ""


class Execution:
    """A program over a state, which it updates in place. Messages follow all of `routes` at once."""

    def __init__(self, on: Relational, program: VertexProgram, state: Kept, *routes: Route) -> None:
        self.state = state
        self._on = on
        self._program = program
        rows = str(state)
        if program.messages:
            listed, arrived = ", ".join(program.messages), self._arrived(routes)
            arrived = f"SELECT target AS kq_target, {listed} FROM ({arrived}) AS combined"
            rows += f" LEFT JOIN ({arrived}) AS arrived ON id = kq_target"
        columns = {name: quote_name(name) for name in on.columns(state.name)} | dict(program.update)
        if program.active:
            columns[ACTIVE] = program.active
        if program.changed:
            # Each update is computed once, in case it is random.
            flag, names = program.changed
            before = {f"kq_before_{at}": quote_name(name) for at, name in enumerate(names)}
            rows = f"(SELECT {select_list(columns | before)} FROM {rows}) AS updated"
            differs = " OR ".join(f"({name} IS DISTINCT FROM {old})" for old, name in before.items())
            columns = {name: quote_name(name) for name in columns} | {flag: differs}
        self._sql = f"SELECT {select_list(columns)} FROM {rows}"

    def advance(self, most: int) -> int:
        """At least one round, and at most so many. Returns how many there were."""
        self._on.update(self.state, self._sql, counting=self._program.flag)
        return 1

    def rounds(self, label: str, limit: int) -> Iterator[int]:
        """Run until no vertex is active. Until then it yields the rounds so far, so that the caller may stop."""
        done = 0
        for _ in self._on.rounds(label, limit):
            done += self.advance(limit)
            if not self.state.count:
                return
            yield done

    def finish(self, label: str, limit: int) -> Kept:
        for _ in self.rounds(label, limit):
            pass
        return self.state

    def _arrived(self, routes: Sequence[Route]) -> str:
        program, state = self._program, self.state
        own = "*" if program.sends is None else select_list({"id": "id", **program.sends})
        senders = f"SELECT {own} FROM {state} WHERE {program.senders}"
        if program.sends is not None and _reads_receiver(program.messages):
            [route] = routes
            carried = ", ".join(["target AS kq_target", *program.sends, *route.attributes])
            sent = f"(SELECT {carried} FROM {route.leaving(senders)}) AS sent JOIN {state} ON kq_target = id"
            return (
                f"SELECT kq_target AS target, {_aggregates(program.messages)} FROM {sent} GROUP BY kq_target"
            )
        return received(program.messages, senders, routes)


# `Execution`, or another way to run a program.
Executing: TypeAlias = Callable[..., Execution]


def received(messages: Mapping[str, Message], senders: str, routes: Sequence[Route]) -> str:
    """A query of each `target` that hears from the query `senders`, with a column for each message."""
    values = {f"kq_{name}": each.sender for name, each in messages.items() if isinstance(each, Histogram)}
    senders = f"SELECT {', '.join(filter(None, ['*', select_list(values)]))} FROM ({senders}) AS senders"
    arcs = (f"SELECT * FROM {route.leaving(senders)}" for route in routes)
    sent = f"({' UNION ALL '.join(arcs)}) AS sent"
    if values:
        [(name, histogram)] = messages.items()
        assert isinstance(histogram, Histogram)
        return _of_histogram(name, histogram, sent)
    return f"SELECT target, {_aggregates(messages)} FROM {sent} GROUP BY target"


def _aggregates(messages: Mapping[str, Message]) -> str:
    return select_list({name: each.sql for name, each in messages.items() if isinstance(each, Aggregate)})


def _reads_receiver(messages: Mapping[str, Message]) -> bool:
    return any(isinstance(each, Aggregate) and each.reads_receiver for each in messages.values())


def _of_histogram(name: str, histogram: Histogram, sent: str) -> str:
    """Equal values are counted before the exchange, so a hub's messages never gather in one place."""
    known = f"{sent} WHERE kq_{name} IS NOT NULL"
    counts = f"SELECT target, kq_{name} AS item, count(*) AS votes FROM {known} GROUP BY 1, 2"
    if histogram.statistic == "mode":
        window, value = "max(votes) OVER (PARTITION BY target)", "min(IF(votes = bound, item, NULL))"
    else:
        # A sum of integers would be a 128-bit one, which is slow on Spark.
        window = "sum(CAST(votes AS DOUBLE)) OVER (PARTITION BY target ORDER BY item DESC)"
        value = "max(least(item, CAST(bound AS BIGINT)))"
    bounded = f"SELECT *, {window} AS bound FROM ({counts}) AS counts"
    return f"SELECT target, {value} AS {name} FROM ({bounded}) AS bounded GROUP BY target"
