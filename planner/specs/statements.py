"""The specs of the statements that are not analyses."""

from dataclasses import replace
from enum import StrEnum
from functools import cache
from typing import Any

from kq.grammar.names import TableScan
from kq.grammar.sql import Sql
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.loading import LOAD_GRAPH, LOAD_NOUN_GRAPH, LOAD_TABLE
from kq.planner.specs.operands import Grouping, VertexSet
from kq.planner.specs.options import Option, Options, OptionType, flag
from kq.planner.specs.patterns import CREATE_PROPERTY_GRAPH, CYPHER, MATCH
from kq.planner.specs.saved_work import CREATE_QUERY, INSERT
from kq.planner.specs.statement import StatementSpec


class Shown(StrEnum):
    GRAPHS = "GRAPHS"
    TABLES = "TABLES"
    QUERIES = "QUERIES"
    SETTINGS = "SETTINGS"
    ALGORITHMS = "ALGORITHMS"


class Merge(StrEnum):
    SUM = "SUM"
    MIN = "MIN"
    MAX = "MAX"
    COUNT = "COUNT"


MERGE_WEIGHT = Option[Sql | None](
    "MERGE expression", OptionType.EXPRESSION, "What to merge, in place of weight."
)
EDGE_ROWS = Option[TableScan | None]("edge rows", OptionType.INPUT, "They take the place of the parent's.")
GRAPH_MAKERS = {spec.name: spec for spec in ALGORITHMS if spec.gives_graph}


class DeriveOptions(Options):
    vertices_where = Option[Sql | None](
        "VERTICES WHERE", OptionType.EXPRESSION, "Keep these vertices, and the edges between them."
    )
    edges_where = Option[Sql | None](
        "EDGES WHERE", OptionType.EXPRESSION, "Keep these edge rows, and all vertices."
    )
    around = Option[VertexSet | None](
        "AROUND",
        OptionType.VERTICES,
        "Keep the vertices near these, in either direction, and the edges among them.",
    )
    depth = Option[int](
        "DEPTH",
        OptionType.INTEGER,
        "The steps that AROUND takes.",
        1,
        above=0,
        inclusive=True,
        needs="AROUND",
    )
    project_onto = Option[Sql | None](
        "PROJECT ONTO",
        OptionType.EXPRESSION,
        "Join the vertices where this holds by their shared neighbours where it does not. `weight` counts those.",
    )
    contract_by = Option[Grouping | None](
        "CONTRACT BY", OptionType.GROUPING, "One vertex for each group, with its `size`."
    )
    undirected = flag("UNDIRECTED", "Drop direction.")
    reversed = flag("REVERSED", "Turn every arc round.", excludes="UNDIRECTED", directional=(True,))
    merge = Option[Merge | None](
        "MERGE",
        OptionType.CHOICE,
        "One weighted row for each set of parallel edges. An expression takes the place of `weight`.",
        choices=tuple(Merge),
        argument=MERGE_WEIGHT.name,
    )
    drop_isolated = flag("DROP ISOLATED", "Leave out the vertices with no edge to another.")
    largest_component = flag(
        "LARGEST COMPONENT", "Keep the largest weak component. A tie goes to the least id."
    )

    @property
    def merge_weight(self) -> Sql | None:
        return self[MERGE_WEIGHT]

    @classmethod
    @cache
    def declared(cls) -> tuple[Option[Any], ...]:
        """Its own, and each spec that gives a graph with that spec's options. Binding takes those out."""
        others = {
            option.name: replace(option, required=False, implies="")
            for spec in GRAPH_MAKERS.values()
            for option in (flag(spec.name, spec.meaning), *spec.options.declared())
        }
        return (*super().declared(), *others.values())


class SharedOptions(Options):
    """What any analysis of a graph takes. In a list of analyses, all but AS apply to the whole list."""

    attributes = Option[tuple[str, ...]](
        "WITH", OptionType.NAMES, "Add these vertex attributes to the rows, or all of them for *.", ()
    )
    repeated = Option[str | None](
        "FOR",
        OptionType.VALUES,
        "Run once for each value of a list, a table or a subquery, which becomes the first column. "
        "FOR ($a, $b) takes two columns. TOP applies to each run, and LIMIT to them all.",
    )
    alias = Option[str | None](
        "AS", OptionType.NAME, "Call the score of this analysis `name`, and its other columns `name_column`."
    )
    for_each = Option[Sql | None](
        "FOR EACH",
        OptionType.EXPRESSION,
        "Analyse the edge rows of each value as a graph of their own. AS name names its column.",
    )


CREATE_GRAPH = StatementSpec(
    "CREATE GRAPH",
    "CREATE GRAPH h FROM g options",
    "Derive a graph, and make it the current one. The options always apply in the order listed.",
    "CREATE GRAPH strong FROM g EDGES WHERE weight > 2 LARGEST COMPONENT",
    DeriveOptions,
)


STATEMENTS = (
    LOAD_GRAPH,
    LOAD_TABLE,
    LOAD_NOUN_GRAPH,
    INSERT,
    CREATE_GRAPH,
    CREATE_QUERY,
    CREATE_PROPERTY_GRAPH,
    MATCH,
    CYPHER,
    StatementSpec(
        "SELECT",
        "SELECT … [INTO t|'file'|'folder' FORMAT f [PARTITION BY (c, …)]|TABLE db.name [REPLACE|APPEND]]",
        "DuckDB's SQL over tables, g.vertices, g.edges and analyses in brackets. The table _ holds the last result.",
        "SELECT * FROM g.edges WHERE weight > 20",
    ),
    StatementSpec(
        "EXPORT",
        "EXPORT g TO 'file' [WITH t, …] [SIZE t.c] [COLOR t.c]",
        "Write GEXF, GraphML, node-link JSON, DOT, CSV or Parquet. Each table joins on id as vertex attributes.",
        "EXPORT g TO 'g.gexf' WITH (DEGREES, PAGERANK) SIZE (BETWEENNESS)",
    ),
    StatementSpec(
        "DRAW",
        "DRAW g [TO 'file'] [SIZE t.c] [COLOR t.c [CATEGORIES]] [X t.c Y t.c] [WIDTH e] [EDGE LABEL e] "
        "[LABELS n] [TITLE 'text']",
        "Draw the graph as HTML, SVG, PNG or PDF. SIZE, COLOR, X and Y take a vertex attribute, a table's column, "
        "or a table or subquery, which means its first column after id. X and Y place the vertices, as by longitude "
        "and latitude. EDGE LABEL draws and labels each edge row of a small graph.",
        "DRAW g TO 'g.html' SIZE (BETWEENNESS)",
    ),
    StatementSpec(
        "PLOT",
        "PLOT t [TO 'file'] [X a Y b] [TITLE 'text']",
        "Draw the chart that suits a table: degree distribution, hop plot, ranking or clusters. X and Y choose "
        "the columns, for a line, points or bars.",
        "PLOT (DEGREES) TO 'degrees.png'",
    ),
    StatementSpec(
        "EXPLAIN",
        "EXPLAIN [ANALYZE] analysis|SELECT …|MATCH …|CYPHER …",
        "Show the plan, its reasons and a forecast. ANALYZE runs it and adds what was measured.",
        "EXPLAIN CLOSENESS TOP 5",
    ),
    StatementSpec("SET", "SET name = value", "Change a setting.", "SET threads = 2"),
    StatementSpec("USE", "USE g", "Make a graph the current one.", "USE g"),
    StatementSpec(
        "DROP",
        "DROP [GRAPH|TABLE|QUERY] x",
        "Forget a graph, a table or a saved query. It is an error if x is not of the stated kind.",
        "DEGREES INTO d; DROP d",
    ),
    StatementSpec("DESCRIBE", "DESCRIBE x", "List the columns of a graph or a table.", "DESCRIBE g"),
    StatementSpec("SHOW", f"SHOW {'|'.join(Shown)}", "List what there is.", "SHOW GRAPHS"),
    StatementSpec(
        "RUN",
        "RUN 'file.kq' | RUN name(value, …) [INTO t|'file']",
        "Run the statements of a file, or a saved query, which in brackets is a table.",
        "RUN 'setup.kq'",
    ),
    StatementSpec(
        "HELP", "HELP [topic]", "Explain a statement, an algorithm or a setting.", "HELP BETWEENNESS"
    ),
)
