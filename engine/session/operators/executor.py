"""Walks a statement's tree of operators.

Each operator is placed when it is reached, since only then are the sizes of its inputs known.
"""

from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa

from kq.engine.backends.base import Backend
from kq.engine.execution.rows import Rows
from kq.engine.execution.task import Task
from kq.engine.session.operators import relations
from kq.engine.session.operators.placed import Placed
from kq.engine.session.operators.temporaries import Temporaries
from kq.engine.session.operators.types import DuckTypes
from kq.engine.session.results import provenance
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Entry, GraphEntry, TableEntry
from kq.errors import Error
from kq.grammar.names import GraphScan
from kq.grammar.sql import Sql
from kq.planner.optimizer.rules import Tree, rewrite
from kq.planner.plan import logical
from kq.planner.plan.clauses import Clauses, analyses_of
from kq.planner.plan.operators import (
    Analyse,
    Clause,
    Derive,
    ForEach,
    Join,
    Materialize,
    Named,
    Operator,
    Pattern,
    Relation,
    Repeat,
    Select,
    Values,
)
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.planning.pivots import NeedsValues
from kq.planner.planning.scope import Scope
from kq.planner.planning.statements import NeedsIds, Planner
from kq.planner.specs.settings import BackendName


class Executor:
    """Serves one statement."""

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self.workspace = workspace
        self.task = task
        self.temporaries = Temporaries(workspace, task)
        self._guesses = False

    def plan(self, command: logical.Command) -> Operator:
        """The statement's tree. EXPLAIN runs no analysis for it, and goes on with a guess."""
        self._guesses = isinstance(command, logical.Explain) and not command.analyze
        catalog = self.workspace.catalog
        scope = Scope(catalog.schemas(), catalog.current, DuckTypes(self.workspace, self.task), self)
        return self.rewritten(self.settled(Planner(command, scope, self.task.settings.optimizer)))

    def settled(self, planner: Planner) -> Operator:
        while True:
            try:
                return planner.plan()
            except NeedsValues as wanted:
                values = self.prepare(wanted.values).run().table(self.task)
                planner.pivoted[wanted.key] = values.column(0).to_pylist()
            except NeedsIds as undecided:
                graph = self.rewritten(undecided.graph)
                if not planner.has_stand_ins and (is_plain_sql(graph) or not self._guesses):
                    planner.learn(
                        undecided.graph, self.workspace.catalog.graphs[self.entry(graph).key].statistics
                    )

    def rewritten(self, root: Tree) -> Tree:
        return rewrite(root) if self.task.settings.optimizer else root

    def sorted_rows(self, table: Materialize) -> list[tuple[object, ...]] | None:
        if self._guesses and not is_plain_sql(table):
            return None
        return list(zip(*(column.to_pylist() for column in self.sorted_table(table).columns), strict=True))

    def sorted_table(self, table: Materialize) -> pa.Table:
        query = Sql(f"SELECT * FROM {self.entry(self.rewritten(table)).key} ORDER BY ALL", table.span)
        return self.select(query, self.workspace.local).table(self.task)

    def place(self, rows: Relation) -> Placed:
        match rows:
            case Clause():
                return relations.PlacedClauses(Clauses.of(rows), self)
            case Analyse():
                return relations.PlacedAnalysis(rows, self)
            case Join():
                return relations.PlacedJoin(rows, self)
            case Select():
                return relations.PlacedSelect(rows, self)
            case Values():
                return relations.PlacedValues(rows, self)
            case ForEach():
                from kq.engine.session.operators.groups import PlacedGroups, choose_backend

                if (choice := choose_backend(rows, self)).value is BackendName.LOCAL:
                    return PlacedGroups(rows, self, choice)
                self.workspace.spark.cluster_resources(self.task)  # Says so if Spark is not installed.
                from kq.engine.session.operators.groups_on_spark import PlacedGroupsOnSpark

                return PlacedGroupsOnSpark(rows, self, choice)
            case Repeat():
                from kq.engine.session.operators.repeats import PlacedRepeat

                return PlacedRepeat(rows, self)
            case Pattern():
                from kq.engine.session.operators.patterns import PlacedPattern

                return PlacedPattern(rows, self)
        raise TypeError(type(rows).__name__)

    def prepare(self, rows: Relation) -> Placed:
        """Compute the temporaries that it reads, and place it."""
        self.compute(rows.temporaries())
        return self.place(rows)

    def compute(self, temporaries: Iterable[Named]) -> None:
        for each in temporaries:
            self.entry(each)

    def known(self, named: Named) -> Entry | None:
        catalog = self.workspace.catalog
        return (catalog.graphs if isinstance(named.name, GraphScan) else catalog.tables).get(named.name.key)

    def entry(self, named: Named) -> Entry:
        """A graph or a table of the catalog. A temporary is computed the first time that it is asked for."""
        if entry := self.known(named):
            return entry
        try:
            if isinstance(named, Derive):
                self.temporaries.add(entry := self.derive(named))
                return entry
            assert isinstance(named, Materialize)
            table = self.keep(named.input, self.prepare(named.input), named.name.key)
            self._check(named, table)
            return table
        except Error as error:
            raise named.span.placed(error) from error.__cause__

    def keep(self, rows: Relation, placed: Placed, name: str = "") -> TableEntry:
        entry = self.temporaries.table(placed.backend, placed.run(), name)
        provenance.record(entry, self.origin(rows))
        return entry

    def derive(self, graph: Derive) -> GraphEntry:
        """The new graph is not yet in the catalog."""
        workspace, task, node = self.workspace, self.task, graph.derivation
        self.compute(graph.temporaries())
        parent = workspace.catalog.graph(node.parent)
        backend = workspace.maker([parent], task)
        workspace.gather(backend, workspace.catalog.read_by_node(node), task)
        name = replace(graph.name, text=graph.name.stored_as or graph.name.text)
        entry = backend.create_graph(logical.CreateGraph(node.span, name, node), parent, task)
        entry.objects = provenance.derived_objects(node, workspace.catalog)
        return entry

    def select(self, query: Sql, backend: Backend | None = None) -> Rows:
        return self.workspace.select(query, self.task, backend)

    def origin(self, rows: Relation) -> provenance.Origin:
        catalog = self.workspace.catalog
        if isinstance(rows, Select):
            return provenance.Origin(catalog.read_by(rows.query), query=rows.query)
        if isinstance(rows, Pattern):
            return provenance.Origin(catalog.read_by(rows.subject.name, *rows.expressions), rows.ids)
        analyses = analyses_of(rows)
        if not analyses:
            return provenance.Origin()
        if isinstance(Clauses.of(rows).source, Repeat):
            # What only some runs read is gone.
            held = (
                self.known(each) for each in (analyses[0].subject, *rows.walk()) if isinstance(each, Named)
            )
            subject = analyses[0].subject.statistics
            is_undirected = isinstance(subject, GraphStatistics) and not subject.directed
            arcs = analyses[0].analysis.gives_arcs
            graphs_first = sorted(
                dict.fromkeys(filter(None, held)), key=lambda each: type(each.statistics) is not type(subject)
            )
            return provenance.Origin(
                graphs_first, rows.ids, False if arcs is None and is_undirected else arcs
            )
        reads = catalog.read_by(
            *(part for each in analyses for part in each.reads), *Clauses.of(rows).written
        )
        return provenance.Origin(reads, rows.ids, analyses[0].analysis.gives_arcs)

    def _check(self, table: Materialize, entry: TableEntry) -> None:
        for check in table.checks:
            for value in self.select(check.query).table(self.task).column(0).to_pylist():
                raise check.fault(value)
        if table.if_empty and not entry.statistics.rows:
            raise table.if_empty()


def is_plain_sql(operator: Operator) -> bool:
    """Whether it can be computed without running an analysis or a pattern."""
    return not any(isinstance(each, Analyse | Pattern) for each in operator.walk())
