"""Asks DuckDB for the columns of a query whose tables may be anywhere, or not yet computed."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing

from kq.engine.execution.task import Task
from kq.engine.session.workspace import Workspace
from kq.engine.store.catalog import Entry
from kq.engine.store.database import STORE, Database, graph_schema, runnable
from kq.engine.store.tables import make_schema
from kq.grammar.names import is_temporary
from kq.grammar.sql import Sql, no_rows, quote_name
from kq.planner.plan.operators import Columns
from kq.planner.plan.patterns.logical import ResolvedMatch
from kq.planner.plan.statistics import GraphStatistics, Schemas
from kq.planner.specs.settings import BackendName


class DuckTypes:
    """An empty view stands for each table that the session's database lacks."""

    def __init__(self, workspace: Workspace, task: Task | None) -> None:
        self._workspace = workspace
        self._task = task

    def of_sql(self, query: Sql, schemas: Schemas, written: Sequence[Sql] = ()) -> Columns:
        catalog = self._workspace.catalog
        views: dict[str, Columns] = {}
        graphs, tables = query.possible_graphs() & schemas.graphs.keys(), query.possible_tables()
        with ExitStack() as stack:
            database = self._workspace.local.database
            absent = {key for key in graphs if not _is_here(key, catalog.graphs)}
            # A named graph is a schema, and no schema can be temporary.
            if is_apart := not all(map(is_temporary, absent)):
                database = stack.enter_context(closing(Database(None)))
            cursor = stack.enter_context(database.cursor(self._task, written or [query]))
            for key in graphs if is_apart else absent:
                graph = schemas.graphs[key]
                make_schema(cursor, key)
                prefix = f"TEMP VIEW {key}_" if is_temporary(key) else f"VIEW {STORE}.{graph_schema(key)}."
                views |= {f"{prefix}vertices": graph.vertex_columns, f"{prefix}edges": graph.edge_columns}
            for key in tables & schemas.tables.keys():
                if is_apart or not _is_here(key, catalog.tables):
                    views[f"TEMP VIEW {quote_name(key)}"] = schemas.tables[key].columns
            for view, columns in views.items():
                cursor.run(f"CREATE {view} AS {no_rows(columns)}")
            # As in a table, a name that recurs gets a suffix.
            return cursor.columns(f"SELECT * FROM ({runnable(query)})")

    def of_pattern(
        self, query: ResolvedMatch, graph: GraphStatistics, schemas: Schemas, written: Sequence[Sql]
    ) -> Columns:
        from kq.engine.algorithms.patterns.previews import without_rows
        from kq.planner.optimizer.patterns.unmeasured import plan_unmeasured

        sql = without_rows(plan_unmeasured(query), graph)
        return self.of_sql(Sql(sql, written[0].span), schemas, written)


def _is_here(key: str, entries: Mapping[str, Entry]) -> bool:
    return key in entries and BackendName.LOCAL in entries[key].held
