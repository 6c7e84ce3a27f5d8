"""FOR EACH on Spark: small groups run inside tasks, and each large one becomes a graph of its own."""

from dataclasses import replace
from functools import partial

from kq.engine.backends.local.groups.plan import KEY
from kq.engine.backends.local.groups.scheduling import analyse_on_executor
from kq.engine.backends.spark.graph.per_group import graph_of_edges, map_buckets
from kq.engine.session.operators.groups import BYTES_PER_ROW, PlacedGroups
from kq.engine.store.catalog import GraphEntry, TableEntry
from kq.grammar.names import GraphScan, TableScan
from kq.grammar.sql import Sql, quote_name
from kq.planner.help.explain import Steps
from kq.planner.optimizer import cost
from kq.planner.plan.clauses import joined
from kq.planner.plan.operators import Analyse, Scan, temporary_name
from kq.planner.specs.operands import Grouping, VertexSet
from kq.units import counted

# Above this many edge rows, a group is worth the whole cluster even if one task could hold it.
MOST_ROWS_IN_A_TASK = 250_000


class PlacedGroupsOnSpark(PlacedGroups):
    def forecast(self) -> Steps:
        most = counted(self._most_rows_in_a_task(), "edge row")
        strategy = f"groups of up to {most} run inside tasks, and each larger one by its analysis's own plan"
        return [*super().forecast(), ("strategy", strategy)]

    def _compute(self) -> str:
        value, most = self._groups.value.text, self._most_rows_in_a_task()
        if self._graph.statistics.rows <= most:
            return self._in_tasks(value, self._edges).key
        keyed = self._keep(f"SELECT ({value}) AS {KEY}, * FROM {self._edges}")
        large = self._keep(
            f"SELECT {KEY} AS kq_large, row_number() OVER (ORDER BY {KEY}) AS kq_number FROM "
            f"(SELECT {KEY} FROM {keyed.key} GROUP BY 1 HAVING count(*) > {most}) AS sizes"
        )
        marked = f"{keyed.key} AS edges LEFT JOIN {large.key} ON {KEY} IS NOT DISTINCT FROM kq_large"
        tables = [self._in_tasks(KEY, f"{marked} WHERE kq_number IS NULL")]
        tables += [self._on_cluster(marked, large, number + 1) for number in range(large.statistics.rows)]
        return f"({' UNION ALL '.join(f'SELECT * FROM {table.key}' for table in tables)})"

    def _most_rows_in_a_task(self) -> int:
        room = self._workspace.spark.cluster_resources(self._task).memory_per_task
        # A matching has the most vertices for its edges.
        worst = replace(self._graph.statistics, vertices=2, edges=1)
        per_row = max(cost.estimate_memory(each.analysis, worst) for each in self._analyses)
        return max(1, min(MOST_ROWS_IN_A_TASK, room // (BYTES_PER_ROW + per_row)))

    def _in_tasks(self, key: str, edges: str) -> TableEntry:
        spark, analyse = self._workspace.spark, partial(analyse_on_executor, self._plan)
        rows = self._executor.select(self._edge_rows(key, edges), spark)
        found = map_buckets(spark, rows, KEY, analyse, self._schema, self._graph.statistics.rows, self._task)
        return self._executor.temporaries.table(
            spark, replace(found, types=list(self._groups.columns.values()))
        )

    def _on_cluster(self, marked: str, large: TableEntry, number: int) -> TableEntry:
        """One large group, as a graph of its own with the usual strategies."""
        spark, temporaries = self._workspace.spark, self._executor.temporaries
        columns = ", ".join(map(quote_name, self._graph.statistics.edge_columns))
        query = Sql(f"SELECT {columns} FROM {marked} WHERE kq_number = {number}", self._groups.value.span)
        edges = self._executor.select(query, spark)
        temporaries.add(
            graph := graph_of_edges(spark, temporary_name("graph"), edges, self._graph, self._task)
        )
        tables = [self._analysed(each, graph) for each in self._analyses]
        rows = self._keep(
            f"SELECT kq_large AS {quote_name(self._groups.key)}, r.* "
            f"FROM {joined(self._groups.body, [table.key for table in tables])} AS r "
            f"CROSS JOIN {large.key} WHERE kq_number = {number}"
        )
        temporaries.drop([graph, *tables])
        return rows

    def _analysed(self, analyse: Analyse, graph: GraphEntry) -> TableEntry:
        name = GraphScan(analyse.subject.name.text, analyse.span, stored_as=graph.key)
        options = analyse.analysis.options
        for option in options.declared():
            if table := analyse.operands.get(option.name):
                inside = self._keep(
                    f"SELECT * FROM {table.key} WHERE id IN (SELECT id FROM {graph.key}.vertices)"
                )
                value = options[option]
                if not (inside.statistics.rows or isinstance(value, Grouping)):
                    local = self._workspace.local
                    return self._executor.temporaries.table(local, local.empty(analyse.columns))
                if isinstance(value, VertexSet | Grouping):
                    options = options.changed(option, replace(value, table=TableScan(inside.key, value.span)))
        analysis = replace(analyse.analysis, subject=name, options=options)
        rows = Analyse(analyse.span, Scan(name.span, name, graph.statistics), analysis)
        return self._executor.keep(rows, self._executor.place(rows))

    def _keep(self, text: str) -> TableEntry:
        spark = self._workspace.spark
        return self._executor.temporaries.table(
            spark, self._executor.select(Sql(text, self._groups.value.span), spark)
        )
