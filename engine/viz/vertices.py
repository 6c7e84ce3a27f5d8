"""A graph's vertices with the columns of tables joined on: what WITH, SIZE, COLOR, X and Y ask for."""

from kq.engine.io.columns import distinct_names
from kq.engine.viz.data import Data, named_column
from kq.errors import suggest
from kq.grammar.names import Name
from kq.grammar.sql import find_column, quote_name
from kq.notices import inform, warn
from kq.planner.plan.logical import TableColumn
from kq.planner.plan.statistics import is_numeric_type


class JoinedVertices:
    """Builds the query. A vertex that a table lacks gets NULL, and a name in use gets a prefix."""

    def __init__(self, graph: Name, data: Data) -> None:
        self.graph = graph
        self.statistics = data.graph(graph)
        self.types = dict(self.statistics.vertex_columns)  # Of the query's columns, by name.
        self._data = data
        self._expressions = [f"v.{quote_name(name)}" for name in self.types]
        self._joins: list[str] = []
        self._aliases: dict[str, str] = {}
        self._names: dict[tuple[str, str], str] = {}

    @property
    def query(self) -> str:
        vertices = f"{quote_name(self.graph.key)}.vertices AS v"
        return " ".join(["SELECT", ", ".join(self._expressions), "FROM", vertices, *self._joins])

    def add_table(self, table: Name) -> None:
        self._join(table)
        for column in self._data.table(table).columns:
            if column.lower() != "id":
                self._add(table, column)

    def add_size(self, chosen: TableColumn | None) -> str | None:
        """Like `add_column`, for a column that must hold numbers."""
        if chosen is None:
            return None
        return self._numeric(self._column(chosen), chosen, "SIZE", "COLOR takes any column.")

    def add_coordinate(self, chosen: TableColumn, option: str) -> str:
        """Like `add_size`, but an attribute comes before a table of its name, since `x` is a common one for both."""
        own = None if chosen.column else find_column(chosen.table.text, self.statistics.vertex_columns)
        hint = f"Convert it, as in {option} (SELECT id, CAST(… AS DOUBLE) FROM g.vertices)."
        return self._numeric(own or self._column(chosen), chosen, option, hint)

    def add_column(self, chosen: TableColumn | None) -> str | None:
        """Include a table's column, or find the graph's own attribute, and give its name in the query."""
        return self._column(chosen) if chosen else None

    def ids_beside(self, name: str) -> str | None:
        """A query of `id` and that column as `named`, from the table it came from. None if their types differ."""
        relation, column = f"{quote_name(self.graph.key)}.vertices", name
        types = self.statistics.vertex_columns
        for (key, original), joined_as in self._names.items():
            if joined_as == name:
                relation, column = quote_name(key), original
                types = self._data.workspace.catalog.tables[key].statistics.columns
        id_column = find_column("id", types) or "id"
        if types[id_column] != types[column]:
            return None
        return f"SELECT {quote_name(id_column)} AS id, {quote_name(column)} AS named FROM {relation}"

    def _numeric(self, name: str, chosen: TableColumn, option: str, hint: str) -> str:
        if not is_numeric_type(self.types[name]):
            message = f"{option} needs numbers, but {name} is {self.types[name]}"
            raise (chosen.column or chosen.table).span.error(message, hint)
        return name

    def _column(self, chosen: TableColumn) -> str:
        table = chosen.table
        if table.key == self.graph.key:
            return _chosen_column(chosen, list(self.statistics.vertex_columns))
        if chosen.column is None and table.key not in self._data.workspace.catalog.tables:
            return self._attribute(table)
        self._join(table)
        return self._add(table, _chosen_column(chosen, list(self._data.table(table).columns)))

    def _attribute(self, name: Name) -> str:
        attributes = self.statistics.vertex_columns
        if found := find_column(name.text, attributes):
            return found
        known = [*attributes, *self._data.workspace.catalog.tables]
        raise name.span.error(
            f"There is no table called {name.text}, and {self.graph.text} has no such vertex attribute",
            suggest(name.text, known, f"Its attributes are {', '.join(attributes)}."),
        )

    def _add(self, table: Name, column: str) -> str:
        if (table.key, column) not in self._names:
            name = column
            if find_column(column, self.types):
                name = distinct_names([f"{table.text}_{column}"], self.types)[0]
                inform(f"The vertices have a {column} already, so that of {table.text} is called {name}.")
            self._names[table.key, column] = name
            self.types[name] = self._data.table(table).columns[column]
            self._expressions.append(f"{self._aliases[table.key]}.{quote_name(column)} AS {quote_name(name)}")
        return self._names[table.key, column]

    def _join(self, table: Name) -> None:
        if table.key in self._aliases:
            return
        statistics = self._data.table(table)
        id_column = find_column("id", statistics.columns)
        if id_column is None:
            raise table.span.error(
                f"{table.text} has no id column to join to the vertices",
                f"Its columns are {', '.join(statistics.columns)}. Rename one with SELECT … AS id … INTO t.",
            )
        alias = self._aliases[table.key] = f"t{len(self._aliases)}"
        relation = f"{quote_name(table.key)} AS {alias}"
        ours, theirs = "v.id", f"{alias}.{quote_name(id_column)}"
        repeated = self._data.value(
            f"SELECT {theirs} FROM {relation} WHERE {theirs} IS NOT NULL "
            f"GROUP BY {theirs} HAVING count(*) > 1 ORDER BY {theirs} LIMIT 1"
        )
        if repeated is not None:
            raise table.span.error(
                f"{table.text} has more than one row for the id {repeated!r}",
                "A vertex takes one value from each column. Make one row for each id with GROUP BY id.",
            )
        if not (is_numeric_type(self.statistics.id_type) and is_numeric_type(statistics.columns[id_column])):
            ours, theirs = f"CAST({ours} AS VARCHAR)", f"CAST({theirs} AS VARCHAR)"  # 7 is not 007.
        join = f"JOIN {relation} ON {ours} = {theirs}"
        self._joins.append(f"LEFT {join}")
        # No error: a subgraph may rightly hold none of a table's vertices.
        if not self._data.value(f"SELECT count(*) FROM {quote_name(self.graph.key)}.vertices AS v {join}"):
            warn(f"No id in {table.text} is a vertex of {self.graph.text}.")


def _chosen_column(chosen: TableColumn, columns: list[str]) -> str:
    if chosen.column:
        return named_column(chosen.column, chosen.table, columns)
    at = columns.index(find_column("id", columns) or columns[0])
    others = columns[at + 1 :] + columns[:at]
    if not others:
        raise chosen.table.span.error(f"{chosen.table.text} has no column but id")
    return others[0]
